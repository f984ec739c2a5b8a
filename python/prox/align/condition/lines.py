# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells spurs from the spectral lines that belong to a signal.

A spur is steady, and independent of all else. Let r be the rest of the band, turned so that the
line lies at 0 Hz. Beside a spur, r has no preferred phase. Beside a signal's own line it has: the
sidebands of AM make the mean of r² differ from 0, and whatever has a constant envelope (FM, FSK,
PSK with skewed or repeating data) does so for the mean of r |r|².
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._core import spatial
from ...arrays import Samples
from ..spectra import Band, phasors, power
from ..wanted import Wanted
from .survey import GROUP, Survey

# A line has this many times the continuum's power. The continuum's own scatter raises the rate of
# false alarms from 10^-11 to about 10^-7 per bin.
_LINE = 25
# Another antenna lacks a line if it has no more there than noise does in 999 bins of 1,000, and
# that is at least 13 dB less.
_ABSENT, _FAR_WEAKER = spatial.power_limit(1, 1e-3), 20
# A line's keying fills this many groups, and beyond them is at least this much weaker.
_OWN_GROUPS, _SKIRT = 6, 4
# A mean over the block is taken in pieces, whose scatter gives its error.
_PIECES = 16
# A spur passes for dependent in one survey of 400, with the error estimated from the pieces.
_DEPENDENT = spatial.power_limit(1, 3e-4)
# A steady line's pieces scatter by less than this share of its power, as they would if 2 % of it
# were missing, plus what the continuum gives them in 999 blocks of 1,000.
_UNSTEADY, _SCATTER = 0.02, spatial.power_limit(_PIECES / 2, 1e-3)
# More lines than this within one signal's width are a periodic signal's.
_MOST_NEIGHBOURS = 4
# A line with under this share of a signal's power (12 dB down) is too faint to show whether it is a
# recurring preamble's, as on the POWDER recordings, and too faint to prevent a lock.
_FAINT = 0.06
# The strongest lines of an antenna that are examined. Each that is cancelled costs 2 ns a sample.
_MOST_LINES = 8
# A line this near to 0 Hz, in bins, is a DC offset. The weakest line's frequency errs by 0.1.
_DC_BINS = 0.25


class Verdict(Enum):
    SPUR = auto()
    SIGNAL = auto()
    DOUBTFUL = auto()
    """It is not taken for a spur now, but stays one if it has been."""
    UNSTEADY = auto()
    """The same, but it would be a spur if it were steady, as it may be in the next block."""


class Line(NamedTuple):
    """share is the line's power over that of all else."""

    frequency: float
    verdict: Verdict
    share: float = 0


def _apart(a: np.ndarray | float, b: float) -> np.ndarray:
    return abs((np.asarray(a) - b + 0.5) % 1 - 0.5)


class LineJudge:
    """`protected` is where a receiver is locked."""

    def __init__(self, survey: Survey, wanted: Wanted, protected: Band | None) -> None:
        self._survey, self._wanted, self._protected = survey, wanted, protected
        continuum = survey.continuum
        # A signal's edge would stand out from a group that is mostly noise.
        beside = np.maximum(np.roll(continuum, 1, axis=1), np.roll(continuum, -1, axis=1))
        self._around = np.maximum(continuum, beside)
        groups = survey.powers.reshape(len(continuum), -1, GROUP)
        self._heights = (groups / self._around[..., None]).reshape(survey.powers.shape)
        self._signal = survey.signal(surely=wanted.lines)
        if band := wanted.band:
            centres = (np.arange(continuum.shape[1]) + 0.5) / continuum.shape[1]
            self._signal &= _apart(centres, band.centre) < band.width / 2

    def lines(self, antenna: int) -> list[Line]:
        """Strongest first."""
        survey, powers = self._survey, self._survey.powers[antenna]
        bins = np.flatnonzero(self._heights[antenna] > _LINE)
        if not len(bins):
            return []
        left, right = powers[bins - 1], powers[(bins + 1) % survey.length]
        peaks = (powers[bins] > left) & (powers[bins] >= right)
        peaks &= (bins <= survey.length // 2) | ~survey.real[antenna]
        bins, left, right = bins[peaks], np.sqrt(left[peaks]), np.sqrt(right[peaks])
        # Exact for a tone under a Hann window.
        places = bins + 2 * (right - left) / (left + right + 2 * np.sqrt(powers[bins]))
        frequencies = (np.where(abs(places) < _DC_BINS, 0, places) / survey.length + 0.5) % 1 - 0.5
        return [
            self._judged(antenna, int(bins[index]), float(frequencies[index]), frequencies)
            for index in np.argsort(-powers[bins])[:_MOST_LINES]
        ]

    def _judged(self, antenna: int, place: int, frequency: float, others: np.ndarray) -> Line:
        if not self._wanted.lines:
            suspect = self._is_alone(antenna, place, frequency, others)
        elif frequency:
            # Among many stations, one may well reach a single antenna.
            suspect = not self._wanted.signal_width and self._is_birdie(
                antenna, place, frequency, len(others)
            )
            if self._is_elsewhere(antenna, place):
                return Line(frequency, Verdict.SIGNAL)
        else:
            # If nothing else is there, a constant may be the carrier of a silent station.
            suspect = self._signal[antenna].any() or not (self._wanted.dc and self._in_band(0))
        if not suspect:
            return Line(frequency, Verdict.DOUBTFUL)
        run, length = self._survey.runs[antenna], self._survey.length
        turned = run * phasors(-frequency * np.arange(length))
        pieces = turned.reshape(_PIECES, -1).mean(axis=1)
        level, time = pieces.mean(), np.linspace(-1, 1, _PIECES)
        # The frequency's error turns the line steadily.
        turn = (pieces @ time / (time @ time) / (level + 1e-30)).imag
        scatter = power(pieces - level * np.exp(1j * turn * time)).mean()
        chance = _SCATTER * self._around[antenna, place // GROUP] * _PIECES / length
        if scatter > _UNSTEADY * abs(level) ** 2 + chance:
            return Line(frequency, Verdict.UNSTEADY)
        rest = turned - level * phasors(turn / (2 * np.pi) * np.linspace(-1, 1, length))
        if self._is_dependent(rest, self._survey.real[antenna] and not frequency):
            return Line(frequency, Verdict.SIGNAL)
        return Line(frequency, Verdict.SPUR, abs(level) ** 2 / (power(rest).mean() + 1e-30))

    def _in_band(self, frequency: float) -> bool:
        band = self._wanted.band
        return not band or bool(
            _apart(frequency, band.centre) < band.width * (1 + band.rolloff) / 2
        )

    def _is_alone(self, antenna: int, place: int, frequency: float, others: np.ndarray) -> bool:
        """Whether a line is neither one of a periodic signal's nor an idle carrier."""
        width = self._wanted.bandwidth + 2 / self._survey.length
        neighbours = np.count_nonzero(_apart(others, frequency) <= width) - 1
        if self._signal[antenna, place // GROUP]:
            powers = self._survey.powers[antenna]
            near = powers[_apart(fft.fftfreq(len(powers)), frequency) <= width].sum()
            faint = powers.take(range(place - 1, place + 2), mode="wrap").sum() < _FAINT * near
            return neighbours < _MOST_NEIGHBOURS and not (faint and frequency)
        # An idle signal is nothing but lines: one at its carrier, or two that are a baud apart.
        band = self._protected
        locked = band and _apart(frequency, band.centre) < band.width * (1 + band.rolloff) / 2
        return not (locked or neighbours)

    def _is_elsewhere(self, antenna: int, place: int) -> bool:
        """Whether another antenna has the line, with its I and Q either way round."""
        heights = np.delete(self._heights[:, [place, -place]], antenna, axis=0)
        return bool((heights > _LINE).any())

    def _is_birdie(self, antenna: int, place: int, frequency: float, lines: int) -> bool:
        """Whether the other antennas lack the line, and the band holds another signal."""
        others = np.arange(len(self._signal)) != antenna
        limit = min(_ABSENT, self._heights[antenna, place] / _FAR_WEAKER)
        absent = (self._heights[others, place] < limit).all()
        # A line's own keying stands above the floor too, but fades away from it.
        beside = self._survey.continuum[antenna][self._signal[antenna]]
        wide = (
            len(beside) > _OWN_GROUPS
            and np.median(beside) > self._around[antenna, place // GROUP] / _SKIRT
        )
        common = np.flatnonzero((self._heights > _LINE).sum(axis=0) > 1) / self._survey.length
        carrier = any(self._in_band(f) for f in common if _apart(f, 0) * self._survey.length > 2)
        # Where this antenna alone hears the signal, several lines in it may be its pilots.
        wanted = (wide and lines < _MOST_NEIGHBOURS) or carrier or self._signal[others].any()
        return bool(self._in_band(frequency) and others.any() and absent and wanted)

    def _is_dependent(self, rest: Samples, real: bool) -> bool:
        half = int(np.ceil(self._wanted.bandwidth * len(rest) / _PIECES)) * _PIECES
        if 2 * half < len(rest):
            spectrum = fft.fft(rest)
            rest = fft.ifft(np.r_[spectrum[:half], spectrum[-half:]])
        # The line was fitted to these samples, and the second term carries that fit's error.
        squares, powers = rest * rest, power(rest)
        moments = [rest * powers - (2 * powers.mean() * rest + squares.mean() * rest.conj())]
        # BPSK has a mean square at its carrier, whether or not a line there is its own.
        if self._wanted.lines and not real:
            moments.append(squares)
        pieces = np.reshape(moments, (len(moments), _PIECES, -1)).mean(axis=2, dtype=complex)
        variances = pieces.var(axis=1, ddof=1) / _PIECES
        return bool((abs(pieces.mean(axis=1)) ** 2 > _DEPENDENT * variances).any())
