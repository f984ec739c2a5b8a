# SPDX-License-Identifier: GPL-3.0-or-later
"""The delay aligner, for a signal whose band may be unknown, narrow or shared with another."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import fft

from ..._core import combine as _combine
from ...align import Aligner, Alignment, Band
from ...align.alignment import Reals
from ...align.spectra import WHOLE_BAND, Gains, Spectra, power
from ...arrays import Samples

# A group of bins is occupied if it stands this many standard deviations above the lower quartile.
_GROUPS, _SIGNIFICANT = 128, 6
# A bin is a line if it has this many times the noise's power, and a lag must gain this many times
# the noise's power. Noise alone does the one in 10^7 bins, and the other at one lag in 10^13.
_LINE, _GAIN = 16, 30
_PARTS = 3


class CarefulAligner(Aligner):
    """band is the wanted signal's lowest and highest frequency in cycles per sample, or None."""

    # A change or a rise in power starts a search at once, so these only delay a weak signal's.
    _SETTLED, _INCOMPLETE, _SILENT = 256, 48, 48

    def __init__(self, antennas: int, max_delay: int, band: tuple[float, float] | None) -> None:
        low, high = band or (-0.5, 0.5)
        given = Band((low + high) / 2, high - low) if high - low < 0.8 else None
        super().__init__(antennas, max_delay, given)
        self._in_vain = self._rest = 0

    def steps(self) -> list[Samples]:
        """What feed() has completed since the last call, without the copy that joins it."""
        ready, self._ready = self._ready, []
        return ready

    def _search_is_due(self) -> bool:
        """Fading looks like a change at every step, so searches that move nothing space out."""
        self._rest -= 1
        if self._rest >= 0:
            return False
        due = super()._search_is_due()
        self._in_vain = min(self._in_vain + 1, 7) if due else max(self._in_vain - 1, 0)
        self._rest = 2 ** (self._in_vain - 3) if due and self._in_vain > 3 else 0
        return due

    def _estimate(self, spectra: Spectra) -> Alignment:
        before, powers = self.alignment, _over_floor(spectra)
        band = _occupied(powers) if self._band is WHOLE_BAND else self._band
        proposed = self._buffer.estimate(self.position, spectra, band)
        if proposed is before or not proposed.found[spectra.gains > 0].all():
            proposed = self._by_lines(proposed, spectra, powers, band)
        if proposed.moved_from(before).any() and self._is_worse(proposed, band):
            return replace(before, found=proposed.found)
        if proposed.moved_from(before, 1).any():
            self._in_vain = self._rest = 0
        return proposed

    def _by_lines(self, known: Alignment, spectra: Spectra, powers: Gains, band: Band) -> Alignment:
        """Places the antennas that are left by the signal's spectral lines, as of a test tone.

        The aligner flattens the spectrum, so that a carrier cannot hide a signal, and misses them.
        """
        before, bins = self.alignment, band.bins(spectra.length) % spectra.length
        placed = known.found & (known is not before)
        strengths = np.sum(powers[:, bins] * (powers[:, bins] > _LINE), axis=1)
        reference = int(np.argmax(strengths * (placed if placed.any() else 1)))
        lines = bins[powers[reference, bins] > _LINE]
        if len(lines) < 3 or not self._buffer.max_delay:
            return known
        values = spectra.values[:, lines] * np.sqrt(
            powers[:, lines] / (power(spectra.values[:, lines]) + 1e-30)
        )
        products = np.zeros(powers.shape, np.complex64)
        products[:, lines] = values * values[reference].conj() / np.linalg.norm(values[reference])
        # Lags in order of size, so that of the equal peaks of a periodic signal the nearest wins.
        lags = np.arange(self._buffer.limit + 1).repeat(2)[1:] * (-1) ** np.arange(
            2 * self._buffer.limit + 1
        )
        scores = power(fft.ifft(products, norm="forward")[:, lags])
        best = scores.max(axis=1)
        nearest = np.argmax(scores * (1 - 0.05 * abs(lags) / len(lags)), axis=1)
        shifts = np.where(best > 1.05 * scores[:, 0] + _GAIN, lags[nearest], 0)
        matched = ~placed & (best > _GAIN) & (known.swapped == before.swapped)
        if not matched.any() or known.swapped[reference] != before.swapped[reference]:
            return known
        common = known.delays[reference] - before.delays[reference]
        delays = np.where(matched, before.delays + shifts + common, known.delays)
        return Alignment(delays, known.swapped, placed | matched).anchored(
            before, self._buffer.limit
        )

    def _is_worse(self, proposed: Alignment, band: Band) -> bool:
        """Whether the antennas are less alike than before over short times and parts of the band.

        A correlation's peak is not the delay if the channel fades within its window, or if two
        sources lie side by side in the spectrum.
        """
        gains = self._log_dets(self.alignment, band) - self._log_dets(proposed, band)
        return bool(gains.mean() < -2 * gains.std() / np.sqrt(len(gains)))

    def _log_dets(self, alignment: Alignment, band: Band) -> Reals:
        """Of the antennas' coherence in each stretch of time: the lower, the more alike."""
        rows = self._buffer.rows(self.position, 2 * self.step, alignment)
        edges = band.centre + band.width * np.linspace(-0.5, 0.5, _PARTS + 1)
        matrices = np.stack([_combine.loud_covariances(rows, part) for part in pairwise(edges)])
        if self.antennas > 4:
            matrices = matrices[:, ::2] + matrices[:, 1::2]
        levels = np.sqrt(np.einsum("pfii->pfi", matrices).real) + 1e-150
        coherence = matrices / (levels[..., None] * levels[..., None, :])
        np.einsum("pfii->pfi", coherence)[...] = 1 + 1e-5
        log_dets: Reals = np.linalg.slogdet(coherence)[1].sum(axis=0)
        return log_dets


def _over_floor(spectra: Spectra) -> Gains:
    """Each antenna's power in each bin, over the lower quartile of its groups of bins."""
    powers = power(spectra.values)
    groups = powers.reshape(len(powers), _GROUPS, -1).mean(axis=2)
    powers /= np.partition(groups, _GROUPS // 4, axis=1)[:, _GROUPS // 4, None] + np.float32(1e-10)
    return powers


def _occupied(powers: Gains) -> Band:
    """The span of all that stands above the noise. Delays are far more exact within it."""
    levels = fft.fftshift(powers.mean(axis=0).reshape(_GROUPS, -1).mean(axis=1))
    chance = _SIGNIFICANT * np.sqrt(_GROUPS / powers.size)
    occupied = np.flatnonzero(levels > np.sort(levels)[_GROUPS // 4] * (1 + chance))
    if not len(occupied) or occupied[-1] - occupied[0] > _GROUPS // 2:
        return WHOLE_BAND
    low, high = np.array([occupied[0] - 1, occupied[-1] + 2]) / _GROUPS - 0.5
    return Band((low + high) / 2, high - low)
