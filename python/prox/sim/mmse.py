# SPDX-License-Identifier: GPL-3.0-or-later
"""The minimum mean square error (MMSE) combiner, w = Q⁻¹ h, as a bound and as a rival.

Q is the covariance of noise and interference. Whitening by Q and then combining by maximum ratio
is the same thing, and is how both are computed.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from ..arrays import Samples
from ..modulations import pilot
from .baselines import Decisions, known_channel
from .channels import Frames

Matrices = NDArray[np.complex128]
# The rival estimates Q from as many frames as interference="null" does, and as often.
WINDOW, BLOCK = 64, 16


def whitening(covariance: Matrices) -> Matrices:
    """W with W Q Wᴴ = I, for (..., B, B). The floor keeps a noiseless Q invertible."""
    floor = 1e-9 * np.einsum("...bb->...", covariance).real[..., None, None] + 1e-30
    factor = np.linalg.cholesky(covariance + floor * np.eye(covariance.shape[-1]))
    return np.asarray(np.linalg.inv(factor), np.complex128)


def whitened(frames: Frames, matrices: Matrices) -> Frames:
    """frames as seen through W, which is (1, B, B) or one per frame."""
    transposed = matrices.swapaxes(-1, -2)
    y, channel = frames.y @ transposed, (frames.channel[:, None] @ transposed)[:, 0]
    return Frames(y.astype(np.complex64), frames.symbols, channel.astype(np.complex64))


def restored(channel: Samples, matrices: Matrices) -> Samples:
    """Whitened channels, (F, B), back at the antennas."""
    return (np.linalg.inv(matrices) @ channel[..., None])[..., 0].astype(np.complex64)


def known_mmse(
    frames: Frames, covariance: Matrices, modulation: str, signalling: str, soft: bool
) -> Decisions:
    """With the true channel and covariance."""
    white = whitened(frames, whitening(covariance))
    return known_channel(white, modulation, 1.0, signalling, soft)._replace(channel=frames.channel)


def _filter_pilots(pilots: NDArray[Any], correlation: float, variance: float) -> NDArray[Any]:
    """The steady-state Kalman filter for a known correlation from frame to frame."""
    error = 1.0
    for _ in range(WINDOW):
        predicted = correlation**2 * error + 1 - correlation**2
        gain = predicted / (predicted + variance)
        error = (1 - gain) * predicted
    pole = correlation * (1 - gain)
    weights = lfilter([1], [1, -pole], np.ones(len(pilots)))[:, None]
    return np.asarray(lfilter([1], [1, -pole], pilots, axis=0) / weights)


def pilot_mmse(
    frames: Frames,
    earlier: Frames,
    modulation: str,
    correlation: float,
    variance: float,
    soft: bool,
) -> Decisions:
    """Trained on the pilots, given the fading's correlation and the SNR to tune its filter by.

    On a channel that lasts, h is the filtered pilots and Q is from their prediction errors. On
    one that does not, h is the frame's pilot, and Q is the noise and whatever directions stand
    out of the covariance of all that is received.
    earlier has at least WINDOW frames from before.
    """
    y = np.concatenate([earlier.y, frames.y]).astype(complex)
    pilots = y[:, 0] / pilot(modulation)
    channels = _filter_pilots(pilots, correlation, variance + 1e-12)
    errors = y
    if correlation > 0.9:
        errors = (pilots - correlation * np.roll(channels, 1, axis=0))[:, None]
    matrices = []
    for first in range(len(earlier.y), len(y), BLOCK):
        rows = errors[first - WINDOW : first].reshape(-1, y.shape[-1])
        covariance = rows.T @ rows.conj() / len(rows)
        if errors is y:
            # The wanted signal is white here, and would otherwise hide the noise under it.
            values, vectors = np.linalg.eigh(covariance)
            values[values < 2.5 * values[(len(values) - 1) // 2]] = 0
            covariance = (vectors * values) @ vectors.conj().T
        # Loading at the noise level is the usual remedy for a short training.
        matrices.append(whitening(covariance + variance * np.eye(len(covariance))))
    estimated = frames._replace(channel=channels[len(earlier.y) :].astype(np.complex64))
    white = whitened(estimated, np.repeat(matrices, BLOCK, axis=0)[: len(frames.y)])
    return known_channel(white, modulation, 1.0, "pilot", soft)._replace(channel=estimated.channel)
