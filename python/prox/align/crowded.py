# SPDX-License-Identifier: GPL-3.0-or-later
"""Delays in a band with many signals, each from a direction of its own.

Their unrelated phases give the correlation false peaks around the true one, and look like a slope
across the band. So a peak is only a starting point, and the delay is the slope within signals.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .._core import spatial
from .alignment import Alignment, Mask, Reals
from .correlation import BETTER, flattened
from .slope import fit_delays, is_coherent
from .spectra import Band, Spectra, power

# The bins of a group. Its phase errs by 5° at 3 dB, and it shows delays up to 1/128 of the window.
_GROUP = 64
# The standard deviations by which a delay must be wrong. Each move turns every signal's phase.
_WRONG = spatial.normal_limit(3e-6)
# A smaller error, in samples, still allows a null 48 dB deep across a tenth of the band.
_HARMLESS = 0.02
# The groups that a quick look takes, and how many of them chance makes coherent once in 10^5.
_SAMPLED, _FEWEST_SHARED = 32, 3


def _coherence(spectra: Spectra, reference: int) -> NDArray[np.complex128]:
    values = fft.fftshift(spectra.values, axes=1)[:, : spectra.length // _GROUP * _GROUP]
    groups = flattened(values, _GROUP)[0].reshape(len(values), -1, _GROUP)
    powers = power(groups).sum(axis=2, dtype=float)
    cross = (groups * groups[reference].conj()).sum(axis=2, dtype=complex)
    return np.asarray(cross / np.sqrt(powers * powers[reference] + 1e-30))


def _shared(coherence: NDArray[np.complex128]) -> Reals:
    squared = abs(coherence) ** 2
    return np.asarray((squared * is_coherent(squared, _GROUP)).sum(axis=1))


def shares_more(spectra: Spectra, band: Band) -> bool:
    """Whether antennas that are roughly in step have anything in common outside a band."""
    centres = (np.arange(_SAMPLED) + 0.5) / _SAMPLED
    outside = abs((centres - band.centre + 0.5) % 1 - 0.5) > band.width * (1 + band.rolloff) / 2
    firsts = (centres[outside] * spectra.length).astype(int)
    groups = spectra.take((firsts[:, None] + np.arange(_GROUP)).ravel())
    groups = groups.reshape(len(groups), -1, _GROUP).swapaxes(0, 1)
    groups = groups / (abs(groups) + np.float32(1e-30))
    coherence = np.triu(power(groups @ groups.conj().swapaxes(1, 2)), 1) / _GROUP**2
    return bool(is_coherent(coherence, _GROUP).sum(axis=0).max() >= _FEWEST_SHARED)


def fit_crowded(
    peaks: Alignment, before: Alignment, spectra: Spectra, read: Callable[[Alignment], Spectra]
) -> Alignment:
    """The spectra are those of `before`. The first antenna that was found keeps its delay."""
    reference = int(np.argmax(peaks.found))
    coherence, delays = _coherence(spectra, reference), before.delays
    better: Mask = np.zeros(len(delays), bool)
    if peaks.moved_from(before).any():
        at_peaks = _coherence(read(peaks), reference)
        better = peaks.found & (_shared(at_peaks) > BETTER * _shared(coherence) + 1)
        coherence = np.where(better[:, None], at_peaks, coherence)
        common = peaks.delays[reference] - before.delays[reference]
        delays = np.where(better, peaks.delays - common, delays)
    errors, variances = fit_delays(coherence, _GROUP)
    # An antenna that has just moved is wrong anyway. One that is in place needs more evidence.
    cautious = fit_delays(coherence, _GROUP, blended=True)[1]
    wrong = peaks.found & (errors**2 > np.where(better, variances, _WRONG**2 * cautious))
    flips = peaks.swapped ^ before.swapped
    return replace(
        peaks,
        delays=delays + errors * (wrong & (abs(errors) > _HARMLESS)),
        swapped=before.swapped ^ (better & (flips ^ flips[reference])),
    )
