# SPDX-License-Identifier: GPL-3.0-or-later
"""Delays and I/Q swaps from the peaks of cross-correlations.

Each spectrum is flattened first (the smoothed coherence transform), so that a carrier or a strong
narrow signal cannot hide the peak of a wide one. A correlation's score is its squared magnitude
over the variance that independent antennas would give it, so noise scores Exp(1) at every lag.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from .._core import spatial
from ..arrays import Samples
from .alignment import Alignment, Mask, Reals
from .spectra import Band, Gains, Spectra, phasors, power

# With this much above the logarithm of the number of trials, noise moves one window in 10^6.
_MARGIN = 14
# Another lag or I/Q order must beat the present one by this factor. A periodic signal has many
# peaks of equal height, and BPSK on a carrier of 0 Hz equals its own mirror image.
BETTER = 1.3
# Peaks within this factor count as equal. A periodic signal's differ by that much.
EQUAL = 1.05
# A lag beyond max_delay needs both antennas to be off, in opposite ways, and must score 4 dB more.
_UNLIKELY = 0.4
# A peak under this share of one that is out of reach may be only a side lobe of it.
_SIDE_LOBE = 0.5
# The antennas that are tried as the reference. With half of them deaf, one in eight windows fails.
_REFERENCES = 3
# The stretches of a window that have a phase of their own when a move is checked.
_STRETCHES = 8
# A move has passed the threshold already, so it is checked at a mild rate of false alarms.
_CHECKED = spatial.normal_limit(1e-2) * np.sqrt(2 * _STRETCHES)
# A group of bins counts for more if it stands this many standard deviations above the median.
_PROMINENT = spatial.normal_limit(1e-3)
# No bin counts for more than this times its group's level, which noise exceeds in 2 % of the bins.
_LOUDEST_BIN = 4
# An empty stopband, this far under the mean, holds only rounding errors and leakage.
_EMPTY = 1e-5


def flattened(values: Samples, group: int) -> tuple[Samples, Gains]:
    """Each group of bins at unit power, and each group's power over its row's noise floor."""
    grouped = values.reshape(len(values), -1, group)
    powers = power(grouped)
    level = powers.mean(axis=2)
    level += _EMPTY * level.mean(axis=1, keepdims=True) + 1e-30
    floor = spatial.noise_floors(level, group).astype(np.float32)[:, None]
    # A carrier holds all of its group's power in one bin, so bins are limited as well.
    scale = 1 / np.sqrt(np.maximum(level[..., None], powers / _LOUDEST_BIN))
    return (grouped * scale).reshape(values.shape), level / floor


def _burstiness(values: Samples) -> Gains:
    """Each row's kurtosis in time, over that of steady noise. Antennas that are loud at the same
    moments correlate by chance that much more.
    """
    powers = power(fft.ifft(values, fft.next_fast_len(values.shape[1]), norm="ortho"))
    ratio: Gains = (powers**2).mean(axis=1) / (2 * powers.mean(axis=1) ** 2 + 1e-30)
    return np.maximum(ratio, 1)


def _nearest_peak(score: Gains) -> int:
    """Of the peaks that are about as high as the highest, the one nearest to the middle."""
    high = np.flatnonzero(EQUAL * score >= score.max())
    nearest = high[np.argmin(abs(high - len(score) // 2))]
    # Noise makes many small peaks of one broad one, which ends only where the score halves.
    hills = np.cumsum(2 * score < score[nearest])
    return int(np.argmax(score * (hills == hills[nearest])))


class Correlator:
    """Finds where each antenna of a window matches a reference, within ±reach samples.

    Lags within ±near are preferred, in case the signal repeats. `without` is left out of the band.
    """

    def __init__(
        self, spectra: Spectra, band: Band, near: int, reach: int, without: Band | None = None
    ) -> None:
        bins = band.bins(spectra.length)
        self._group = group = min(max(len(bins) // 128, 16), len(bins))
        self._bins = bins = bins[: len(bins) // group * group]
        self._frequencies = bins / spectra.length
        self._passband = band.gains(self._frequencies) ** 2
        if without:
            apart = abs((self._frequencies - without.centre + 0.5) % 1 - 0.5)
            self._passband *= apart > without.width * (1 + without.rolloff) / 2
        direct, self._excess = flattened(spectra.take(bins), group)
        self._orders = [direct]
        if not spectra.real:
            self._orders.append(flattened(spectra.take(bins, mirrored=True), group)[0])
        self._powers = [power(order) for order in self._orders]
        self._burstiness = _burstiness(direct)

        self._size = fft.next_fast_len(3 * len(bins) // 2)
        self._step = spectra.length / self._size
        most = min(int(np.ceil(reach / self._step)), self._size // 2 - 1)
        self._lags = np.arange(-most, most + 1)
        is_near = abs(self._lags) * self._step <= near + self._step
        self._preference = np.where(is_near, 1, _UNLIKELY)
        self._threshold = np.log(2 * len(self._lags) * len(direct)) + _MARGIN

        self.shifts: Reals = np.zeros(len(direct))
        self.flips: Mask = np.zeros(len(direct), bool)
        self.found: Mask = np.zeros(len(direct), bool)
        self._alive: Mask = spectra.gains > 0

    def _match(self, reference: Samples, rows: Mask) -> int:
        """Place those of the rows that match the weighted reference. Returns their number."""
        antennas = np.flatnonzero(rows & self._alive)
        if not len(antennas):
            return 0
        scores = np.empty((len(antennas), len(self._orders), len(self._lags)), np.float32)
        highest = np.zeros(len(antennas))
        for index, order in enumerate(self._orders):
            sums = fft.ifft(order[antennas] * reference.conj(), self._size, norm="forward")
            variance = self._powers[index][antennas] @ power(reference) + 1e-30
            variance *= self._burstiness[antennas]
            powers = power(sums)
            scores[:, index] = powers.take(self._lags, axis=1) / variance[:, None]
            highest = np.maximum(highest, powers.max(axis=1) / variance)
        present = len(self._lags) // 2
        for antenna, score, anywhere in zip(antennas, scores, highest, strict=True):
            if score.max() < _SIDE_LOBE * anywhere:
                continue
            flip = int(score[1:].max(initial=0) > BETTER * score[0].max())
            place = _nearest_peak(score[flip] * self._preference)
            shift = self._peak(score[flip], place)
            stands_out = score[flip, place] > BETTER * score[0, present] + self._threshold
            if stands_out and self._holds(antenna, reference, flip, shift):
                self.shifts[antenna], self.flips[antenna], self.found[antenna] = shift, flip, True
            elif stands_out or score[0, present] > _MARGIN:
                self.found[antenna] = True
        return int(self.found[antennas].sum())

    def _holds(self, antenna: int, reference: Samples, flip: int, shift: float) -> bool:
        """Whether a move is still a gain when each stretch of time may have a phase of its own.

        A channel that fades can cancel the true peak over a whole window, and leave a false one.
        """
        moved = self._orders[flip][antenna] * phasors(shift * self._frequencies)
        size = _STRETCHES * fft.next_fast_len(len(reference) // _STRETCHES + 1)
        streams = fft.ifft(np.stack([self._orders[0][antenna], moved, reference]), size)
        products = (streams[:2] * streams[2].conj()).reshape(2, _STRETCHES, -1)
        # Independent antennas score 1 in each stretch, once their bands' shapes are allowed for.
        scores = power(products.sum(axis=2)).sum(axis=1) * _STRETCHES * size**2
        variance = self._powers[0][antenna] @ power(reference) * self._burstiness[antenna]
        here, there = scores / (variance + 1e-30) - _STRETCHES
        return bool(there > BETTER * here + _CHECKED)

    def _peak(self, score: Gains, place: int) -> float:
        """The lag of the parabola's vertex, in samples."""
        offset = 0.0
        if 0 < place < len(score) - 1:
            left, middle, right = np.sqrt(score[place - 1 : place + 2])
            offset = (right - left) / max(4 * middle - 2 * (left + right), 1e-9)
        return float((self._lags[place] + np.clip(offset, -0.5, 0.5)) * self._step)

    def _sum_of_found(self, reference: Samples) -> Samples:
        """The antennas that were found, in step and in phase with the reference."""
        rows = np.flatnonzero(self.found)
        placed = np.where(self.flips[rows, None], self._orders[-1][rows], self._orders[0][rows])
        if self.shifts.any():
            np.multiply(placed, phasors(np.outer(self.shifts[rows], self._frequencies)), out=placed)
        likeness = placed.conj() @ reference
        # The reference's likeness to itself includes its noise, so it gets the runner-up's weight.
        limit = np.sort(abs(likeness))[-2:][0]
        total: Samples = (likeness / np.maximum(abs(likeness), limit)) @ placed
        return total

    def _weightings(self) -> list[Gains]:
        """The passband, and the part of it that stands above the noise, for a narrow signal."""
        excess = self._excess[self._alive].mean(axis=0)
        spread = 1 / np.sqrt(self._group * self._alive.sum())
        above = np.maximum(1 - (np.median(excess) * (1 + _PROMINENT * spread)) / excess, 0)
        if not above.any():
            return [self._passband]
        return [self._passband, self._passband * np.repeat(above, self._group)]

    def match_each_other(self, trusted: Mask) -> None:
        """Blindly. Any one antenna may be deaf, so a few are tried as the reference."""
        if self._alive.sum() < 2:
            return
        prominence = np.log(self._excess).mean(axis=1) + 1e3 * trusted - 1e6 * ~self._alive
        untried = self._alive.copy()
        weightings = self._weightings()
        for antenna in np.argsort(-prominence, kind="stable")[:_REFERENCES]:
            untried[antenna] = False
            for weights in weightings:
                reference = self._orders[0][antenna] * weights
                if self._match(reference, untried & ~self.found):
                    self.found[antenna] = True
                    if (self._alive & ~self.found).any():
                        self._match(self._sum_of_found(reference) * weights, ~self.found)
            if self.found.any():
                return

    def match_known(self, waveform: Samples, trusted: Mask) -> None:
        """Against the wanted signal itself, which reaches antennas too weak to match each other."""
        spectrum = fft.fft(waveform).take(self._bins, mode="wrap")[None]
        reference = flattened(spectrum, self._group)[0][0] * self._passband
        # Under a strong interferer, the antennas are far more like each other than like the signal.
        if not self._match(reference, ~self.found):
            self.match_each_other(trusted)
        elif (self._alive & ~self.found).any():
            self._match(self._sum_of_found(reference) * self._passband, ~self.found)

    def applied_to(self, alignment: Alignment) -> Alignment:
        """The alignment of the window's samples, corrected by what was found."""
        return replace(
            alignment,
            delays=alignment.delays + self.shifts,
            swapped=alignment.swapped ^ self.flips,
            found=self.found.copy(),
        )
