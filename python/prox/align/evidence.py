# SPDX-License-Identifier: GPL-3.0-or-later
"""Whether one alignment fits better than another, without assuming one steady channel.

A correlation's peak is not the delay if the channel fades within its window, or if two sources lie
side by side in the spectrum: either turns the phase as a delay would. So the window is cut into
tiles of time and frequency, each with a channel of its own. The log-likelihood of a tile is minus
the log-determinant of the antennas' coherence in it, and the tiles' scatter gives the error.
"""

import numpy as np
from scipy import fft

from ..arrays import Samples
from .alignment import Reals
from .spectra import Band, Spectra, power

_PARTS, _STRETCHES = 3, 16
# A tile has at least this many bins per antenna, or its coherence would be mostly chance.
_BINS_PER_ANTENNA = 4
# Keeps the coherence of noiseless antennas from being singular in single precision.
_LOADING = 1e-5
# A waveform repeats if an earlier part of it explains this share of a later one.
_REPEATED = 0.5


def _log_dets(spectra: Spectra, band: Band) -> Reals:
    """For each stretch of time, summed over the parts of the band: the lower, the more alike."""
    values, _ = spectra.filtered(band)
    antennas, per_part = len(values), values.shape[1] // _PARTS
    stretches = int(np.clip(per_part // (_BINS_PER_ANTENNA * antennas), 2, _STRETCHES))
    size = fft.next_fast_len(per_part // stretches + 1)
    parts = values[:, : per_part * _PARTS].reshape(antennas, _PARTS, per_part)
    tiles = fft.ifft(parts, size * stretches).reshape(antennas, _PARTS, stretches, size)
    tiles = tiles.transpose(1, 2, 0, 3)
    matrices = (tiles @ tiles.conj().swapaxes(2, 3)).astype(complex)
    levels = np.sqrt(np.einsum("psii->psi", matrices).real) + 1e-150
    coherence = matrices / (levels[..., None] * levels[..., None, :])
    np.einsum("psii->psi", coherence)[...] = 1 + _LOADING
    log_dets: Reals = np.linalg.slogdet(coherence)[1].sum(axis=0)
    return log_dets


def likeness_gain(before: Spectra, after: Spectra, band: Band) -> float:
    """How much more alike the antennas are `after`, in standard deviations of that gain."""
    if len(band.bins(before.length)) < _PARTS:
        return 0
    gains = _log_dets(before, band) - _log_dets(after, band)
    return float(gains.mean() * np.sqrt(len(gains) - 1) / (gains.std() + 1e-12))


def repeats(waveform: Samples, band: Band) -> bool:
    """Whether a waveform matches itself at another lag, so that it shows no delay."""
    lags = np.arange(int(4 / band.width), len(waveform) * 3 // 4)
    spectrum = fft.fft(waveform, fft.next_fast_len(2 * len(waveform)))
    products = fft.ifft(power(spectrum))
    likeness = power(products[lags]) / (1 - lags / len(waveform)) ** 2
    return bool((likeness > _REPEATED * power(products[:1])).any())
