# SPDX-License-Identifier: GPL-3.0-or-later
"""Conditions a delay line's samples in place, one block behind the newest.

The line blanks clicks as samples arrive. Images and spurs are looked for in a survey of one block
now and then, and are cancelled in every block. Where there are none, that costs nothing.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._core import align as _align
from ..alignment import Reals
from ..report import Spur
from ..schedule import Hint, Schedule
from ..spectra import Band
from ..wanted import Wanted
from .images import Image, measure_image
from .lines import Line, LineJudge, Verdict
from .survey import GROUP, Survey

# A block holds this many of the signal's inverse bandwidths. Fitting a spur to it takes two of them
# along, which is 27 dB down, and less in each further block.
_BLOCK_SYMBOLS = 1024
_LONGEST_BLOCK = 1 << 18
# In a block with fewer, the signal itself would look like a line.
_FEWEST_SYMBOLS = 256
# The schedule's unit. Routine surveys then come every 120 blocks, and take 2 % of the time.
_BLOCKS_PER_WINDOW = 5
# A rise in level by this factor calls for a survey. A new spur gives it from 6 dB under the rest.
_RISEN = 1.12
# A line within this many bins of a spur is that spur.
_SAME_BINS = 1.5
# The spurs of each antenna that are cancelled, and that the report remembers.
_MOST_SPURS = 8


class Removed(NamedTuple):
    """As in FrontReport, but frequencies are in cycles per sample."""

    clicks: NDArray[np.int64]
    spurs: tuple[Spur, ...]
    image_db: Reals


@dataclass
class _Spur:
    canceller: _align.SpurCanceller
    share: float
    active: bool = True


class Conditioner:
    """Samples are final `lag` behind the end of `line`, which keeps `kept` more.

    `block` is the fewest samples of a block.
    """

    def __init__(self, antennas: int, kept: int, wanted: Wanted, block: int) -> None:
        self._wanted = wanted
        self._block = wanted.samples_for(_BLOCK_SYMBOLS, min(block, _LONGEST_BLOCK), _LONGEST_BLOCK)
        self.lag = self._block + _align.CLICK_LAG
        self.line = _align.DelayLine(antennas, max(kept + self.lag, _align.CLICK_HISTORY))
        self.line.blank_clicks(wanted.most_crest)
        self.protected: Band | None = None
        self._position = 0
        self._schedule = Schedule(_BLOCKS_PER_WINDOW * self._block)
        self._risen: Reals = np.full(antennas, math.inf)
        self._troubled_surveys = 0
        self._images = [Image()] * antennas
        self._spurs: list[list[_Spur]] = [[] for _ in range(antennas)]
        self._affected: list[int] = []

    @property
    def room(self) -> int:
        """The samples that may be appended before the next call of advance()."""
        return self._position + self.lag - self.line.end

    def advance(self, length: float) -> None:
        """Condition the next block, if it is complete. The stream has `length` samples."""
        if self.room:
            return
        first, count = self._position, int(min(self._block, max(length - self._position, 0)))
        self._position += self._block
        if not count:
            return
        if (self.line.levels() > self._risen).any():
            # A spur that begins in this block is steady only in the next.
            self._troubled_surveys = 2
        if self._schedule.due(first, Hint.TROUBLE if self._troubled_surveys else Hint.FINE):
            self._survey(first, count)
        for antenna in self._affected:
            self._cancel(antenna, first, count)

    def removed(self) -> Removed:
        spurs = tuple(
            Spur(antenna, spur.canceller.frequency(), float(10 * np.log10(spur.share)))
            for antenna, listed in enumerate(self._spurs)
            for spur in listed
        )
        image_db = 20 * np.log10([abs(image.ratio) or np.nan for image in self._images])
        return Removed(self.line.clicks().astype(np.int64), spurs, image_db)

    def _cancel(self, antenna: int, first: int, count: int) -> None:
        if ratio := self._images[antenna].ratio:
            self.line.cancel_image(ratio, antenna, first, count)
        for spur in self._spurs[antenna]:
            if spur.active and not self.line.cancel_spur(spur.canceller, antenna, first, count):
                spur.active, self._troubled_surveys = False, 2

    def _survey(self, first: int, count: int) -> None:
        self._risen = _RISEN * self.line.levels()
        self._troubled_surveys = max(self._troubled_surveys - 1, 0)
        count -= count % (2 * GROUP)
        if count * self._wanted.bandwidth >= _FEWEST_SYMBOLS:
            none = np.zeros(len(self._images))
            survey = Survey(self.line.runs(none, none, first, count))
            for antenna in np.flatnonzero(survey.alive):
                self._images[antenna] = self._images[antenna].updated(
                    measure_image(survey, antenna)
                )
                if self._images[antenna].ratio:
                    survey.cancel_image(antenna, self._images[antenna].ratio)
            judge = LineJudge(survey, self._wanted, self.protected)
            for antenna in np.flatnonzero(survey.alive):
                self._update_spurs(antenna, judge.lines(antenna), count, bool(survey.real[antenna]))
        self._affected = [
            antenna
            for antenna, spurs in enumerate(self._spurs)
            if self._images[antenna].ratio or any(spur.active for spur in spurs)
        ]
        self._schedule.searched(news=False, moved=False, complete=False)

    def _update_spurs(self, antenna: int, lines: list[Line], bins: int, real: bool) -> None:
        spurs = self._spurs[antenna]
        for spur in spurs:
            spur.active &= spur.canceller.present()
        for line in lines:
            same = [
                spur
                for spur in spurs
                if abs(spur.canceller.frequency() - line.frequency) * bins < _SAME_BINS
            ]
            if line.verdict is Verdict.SIGNAL:
                for spur in same:
                    spur.active = False
            elif line.verdict is Verdict.UNSTEADY and not same:
                self._troubled_surveys = max(self._troubled_surveys, 1)
            elif line.verdict is Verdict.SPUR and not any(spur.active for spur in same):
                spurs = [spur for spur in spurs if spur not in same]
                spurs.append(_Spur(_align.SpurCanceller(line.frequency, real), line.share))
        # The strongest go first, so that they do not disturb the fits of the others.
        spurs.sort(key=lambda spur: (not spur.active, -spur.share))
        self._spurs[antenna] = spurs[:_MOST_SPURS]
