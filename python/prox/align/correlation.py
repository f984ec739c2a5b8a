# SPDX-License-Identifier: GPL-3.0-or-later
"""Delays and I/Q swaps from the peaks of cross-correlations.

Each spectrum is flattened first (the smoothed coherence transform), so that a carrier or a strong
narrow signal cannot hide the peak of a wide one. A correlation's score is its squared magnitude
over the variance that independent antennas would give it, so noise scores Exp(1) at every lag.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from ..arrays import Samples
from .alignment import Alignment, Mask, Reals
from .spectra import Band, Gains, Spectra, phasors, power

# With this much above the logarithm of the number of trials, noise moves one window in 10^6.
_MARGIN = 14
# Another lag or I/Q order must beat the present one by this factor. A periodic signal has many
# peaks of equal height, and BPSK on a carrier of 0 Hz equals its own mirror image.
_BETTER = 1.3
_REFERENCES = 3


def _flattened(values: Samples, group: int) -> tuple[Samples, Gains]:
    """Each group of bins at unit power, and each group's power over its row's noise floor."""
    grouped = values.reshape(len(values), -1, group)
    powers = power(grouped)
    level = powers.mean(axis=2)
    # The floor under the level keeps an empty stopband's rounding errors from counting.
    level += 1e-5 * level.mean(axis=1, keepdims=True) + 1e-30
    floor = np.sort(level, axis=1)[:, level.shape[1] // 4, None]
    # A carrier holds all of its group's power in one bin, so bins are limited as well.
    scale = 1 / np.sqrt(np.maximum(level[..., None], powers / 4))
    return (grouped * scale).reshape(values.shape), level / floor


def _burstiness(values: Samples) -> Gains:
    """Each row's kurtosis in time, over that of steady noise. Antennas that are loud at the same
    moments correlate by chance that much more.
    """
    powers = power(fft.ifft(values, fft.next_fast_len(values.shape[1]), norm="ortho"))
    ratio: Gains = (powers**2).mean(axis=1) / (2 * powers.mean(axis=1) ** 2 + 1e-30)
    return np.maximum(ratio, 1)


class Correlator:
    """Finds where each antenna of a window matches a reference, within ±reach samples.

    Lags within ±near are preferred, in case the signal repeats.
    """

    def __init__(self, spectra: Spectra, band: Band, near: int, reach: int) -> None:
        bins = band.bins(spectra.length)
        self._group = group = min(max(len(bins) // 128, 16), len(bins))
        self._bins = bins = bins[: len(bins) // group * group]
        self._frequencies = bins / spectra.length
        self._passband = band.gains(self._frequencies) ** 2
        direct, self._excess = _flattened(spectra.take(bins), group)
        self._orders = [direct]
        if not spectra.real:
            self._orders.append(_flattened(spectra.take(bins, mirrored=True), group)[0])
        self._powers = [power(order) for order in self._orders]
        self._burstiness = _burstiness(direct)

        self._size = fft.next_fast_len(3 * len(bins) // 2)
        self._step = spectra.length / self._size
        most = min(int(np.ceil(reach / self._step)), self._size // 2 - 1)
        self._lags = np.arange(-most, most + 1)
        self._preference = np.where(abs(self._lags) * self._step <= near + self._step, 1, 0.4)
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
        for index, order in enumerate(self._orders):
            sums = fft.ifft(order[antennas] * reference.conj(), self._size, norm="forward")
            variance = self._powers[index][antennas] @ power(reference) + 1e-30
            variance *= self._burstiness[antennas]
            scores[:, index] = power(sums.take(self._lags, axis=1)) / variance[:, None]
        present = len(self._lags) // 2
        for antenna, score in zip(antennas, scores, strict=True):
            flip, place = divmod(int(np.argmax(score * self._preference)), len(self._lags))
            if flip and score[1, place] < _BETTER * score[0].max():
                flip, place = 0, int(np.argmax(score[0] * self._preference))
            if score[flip, place] > _BETTER * score[0, present] + self._threshold:
                self.shifts[antenna] = self._peak(score[flip], place)
                self.flips[antenna] = flip
                self.found[antenna] = True
            elif score[0, present] > _MARGIN:
                self.found[antenna] = True
        return int(self.found[antennas].sum())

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
        above = np.maximum(1 - (np.median(excess) * (1 + 3 * spread)) / excess, 0)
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
        reference = _flattened(spectrum, self._group)[0][0] * self._passband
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
