# SPDX-License-Identifier: GPL-3.0-or-later
"""Delays from a signal's spectral lines, as of FM by a test tone.

The correlator flattens the spectrum, so that a carrier cannot hide a signal, and misses those.
"""

import numpy as np
from scipy import fft

from .alignment import Alignment
from .correlation import EQUAL
from .occupancy import Occupancy, occupied_level
from .spectra import Band, Spectra, power

# A lag must gain this many times the noise's power, which noise does at one lag in 10^13.
_GAIN = 30
# Every bin of a strong signal is above the floor, and gains that much by chance. So the reference's
# lines must also explain this share of the other antenna's.
_EXPLAINED = 0.3
# Two lines have a phase difference at any delay, but only three can disagree with one.
_FEWEST_LINES = 3


def match_tones(
    spectra: Spectra,
    occupancy: Occupancy,
    band: Band,
    before: Alignment,
    known: Alignment,
    reach: int,
) -> Alignment:
    """`known`, with the antennas that it has not found. The spectra are those of `before`."""
    powers, bins = occupancy.powers, band.bins(spectra.length) % spectra.length
    is_line = powers[:, bins] > occupied_level(1)
    strengths = np.sum(powers[:, bins] * is_line, axis=1)
    reference = int(np.argmax(strengths * (known.found if known.found.any() else 1)))
    lines = bins[is_line[reference]]
    if len(lines) < _FEWEST_LINES or known.swapped[reference] != before.swapped[reference]:
        return known
    values = spectra.values[:, lines]
    values *= np.sqrt(powers[:, lines] / (power(values) + 1e-30))
    products = np.zeros(powers.shape, np.complex64)
    products[:, lines] = values * values[reference].conj() / np.linalg.norm(values[reference])
    lags = np.arange(-reach, reach + 1)
    scores = power(fft.ifft(products, norm="forward").take(lags, axis=1, mode="wrap"))
    best = scores.max(axis=1)
    # Of the equal peaks of a periodic signal, the nearest wins.
    nearest = np.argmax(scores * (1 - (EQUAL - 1) * abs(lags) / len(lags)), axis=1)
    shifts = np.where(best > EQUAL * scores[:, reach] + _GAIN, lags[nearest], 0)
    # A fading carrier is one line that covers several bins. Their phases tell nothing of a delay.
    if 1 + np.count_nonzero(np.diff(lines) > 2) < _FEWEST_LINES:
        shifts[:] = 0
    alike = best > np.maximum(_GAIN, _EXPLAINED * power(values).sum(axis=1))
    matched = ~known.found & alike & (known.swapped == before.swapped)
    if (known.found | matched).sum() < 2:
        return known
    common = known.delays[reference] - before.delays[reference]
    delays = np.where(matched, before.delays + shifts + common, known.delays)
    return Alignment(delays, known.swapped, known.found | matched)
