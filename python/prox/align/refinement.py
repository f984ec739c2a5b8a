# SPDX-License-Identifier: GPL-3.0-or-later
"""Delays to a small fraction of a sample, as a deep null needs them.

Antennas in step are as dependent as they can be, so the delays τ minimise log det R(τ), where R is
the antennas' covariance. That is the maximum-likelihood estimate for any number of signals, which
a correlation's peak is not. With the moments Rk = mean(ω^k x xᴴ) over the bins, ω counted from the
spectrum's centroid, and P = R0⁻¹, Newton's method for tr(P R(τ)) goes downhill with

    gradient = 2 Im diag(P R1),    Hessian = 2 Re(P ∘ R2ᵀ - diag(P R2))
"""

import numpy as np
from scipy import fft

from ..arrays import Samples
from .alignment import Mask, Reals
from .spectra import Band, Spectra, phasors, power

# Segments are short, so that the channel is constant within each even if it fades.
_FEWEST_BINS, _BINS_PER_ANTENNA = 128, 16
_ROUNDS = 8


def _derivatives(segments: Samples, omega: Reals) -> tuple[Reals, Reals]:
    """The log-likelihood's gradient in each of the (S, B, bins) segments, and its Hessian."""
    adjoint, turned = segments.conj().swapaxes(1, 2), segments * omega.astype(np.float32)
    r0, r1, r2 = (
        (left @ adjoint).astype(complex)
        for left in (segments, turned, turned * omega.astype(np.float32))
    )
    antennas = np.arange(r0.shape[1])
    own = r0[:, antennas, antennas].real
    r0[:, antennas, antennas] += 1e-5 * own + 1e-9 * own.max() + 1e-30
    p = np.linalg.inv(r0)
    hessian = (p * r2.conj()).real.sum(axis=0)
    hessian[antennas, antennas] -= hessian.sum(axis=1)
    # The taper leaves about half of the bins independent.
    return len(omega) * (p * r1.conj()).imag.sum(axis=2), len(omega) * hessian


def _segments(values: Samples, bins: int) -> Samples:
    """(B, F) spectra as the spectra of overlapping, tapered pieces of time: (S, B, bins)."""
    stream = fft.ifft(values)
    pieces = np.lib.stride_tricks.sliding_window_view(stream, bins, axis=1)[:, :: bins * 3 // 4]
    taper = np.sin(np.pi * (np.arange(bins, dtype=np.float32) + 0.5) / bins)
    spectra: Samples = fft.fft(pieces.swapaxes(0, 1) * taper)
    return spectra


def refine(spectra: Spectra, band: Band, rows: Mask, rough: Mask, significance: float) -> Reals:
    """What to add to the delays of the rows, which are within about 0.3 / band.width already.

    A delay is moved only if it is wrong by `significance` standard deviations, so that antennas
    that are in step stay exactly so. Rows marked as rough are moved in any case.
    """
    shifts = np.zeros(len(rows))
    values, frequencies = spectra.filtered(band)
    values, rough = values[rows], rough[rows]
    if len(values) < 2 or len(frequencies) < 4 * len(values):
        return shifts
    values /= np.sqrt(power(values).mean(axis=1, keepdims=True)) + 1e-30
    bins = min(max(_FEWEST_BINS, _BINS_PER_ANTENNA * len(values)), len(frequencies))
    segments = _segments(values, bins)
    # Bins with noise alone would only add to the gradient's variance.
    excess = power(segments).mean(axis=(0, 1))
    passed = band.gains(frequencies[np.arange(bins) * len(frequencies) // bins]) ** 2
    excess /= np.maximum(passed, 0.1) * np.percentile(excess[passed > 0.9], 15) + 1e-30
    segments *= np.sqrt(np.clip(excess - 1, 0.05, 0.5))
    offsets = (np.arange(bins) / bins - 0.5) * len(frequencies) / spectra.length
    offsets -= np.average(offsets, weights=power(segments).sum(axis=(0, 1)) + 1e-30)
    total, largest = np.zeros(len(values)), 0.3 / band.width
    for _ in range(_ROUNDS):
        gradients, hessian = _derivatives(segments, 2 * np.pi * offsets)
        # Only differences between delays can be seen, so the best placed antenna stays.
        free = np.arange(len(values)) != np.argmax(np.diag(hessian))
        curvatures, axes = np.linalg.eigh(hessian[np.ix_(free, free)])
        covariance = axes / np.maximum(abs(curvatures), 1 / largest**2) @ axes.T
        step, deviation = np.zeros((2, len(values)))
        shares = -gradients[:, free] @ covariance
        # Where the model does not hold, the segments scatter more than it says.
        variance = np.maximum(np.diag(covariance), 1.5 * len(shares) * shares.var(axis=0))
        step[free], deviation[free] = shares.sum(axis=0), np.sqrt(variance)
        doubt = significance * np.maximum(deviation, deviation[free].min()) + 3e-3 * largest
        if not rough.any() and (abs(total + step) <= doubt).all():
            return shifts
        step = np.clip(step, -largest, largest)
        total += step
        if (abs(step) <= deviation / 2 + 1e-3 * largest).all():
            break
        segments = np.multiply(segments, phasors(np.outer(step, offsets)))
    if not rough.all():
        total -= np.sort(total[~rough])[np.sum(~rough) // 2]
    shifts[rows] = np.where(rough | (abs(total) > doubt), total, 0)
    return shifts
