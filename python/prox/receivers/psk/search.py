# SPDX-License-Identifier: GPL-3.0-or-later
"""Examines a window at the scout's carriers, and gives a track what it needs to start."""

from typing import NamedTuple

import numpy as np

from ...align import Alignment, FrontEnd
from ...align.spectra import WHOLE_BAND, Spectra, fast_length
from .course import Levels
from .impostors import EdgeRecord
from .narrowband import Narrowband
from .scout import Lead, Purpose, Scout
from .seed import Seed, Trial
from .settings import FRAME, TINY, Settings, wrapped
from .sighting import Glimpses

# In windows. QPSK at 1.5 dB needs 2,500 periods to give its carrier's line the score.
_LONGEST = 4
# A clock of this score per period is from an SNR of 6 dB or more. What kept it from locking may
# then be gone in the next window, which should not wait for a long one.
_WEAK_CLOCK = 0.07
# A long window costs this many examinations.
_LONG_COST = 2
# The windows with doubtful leads from one alignment over the whole band to the next. Only that
# nulls a wideband interferer which hides the signal, so that the signal makes a hump at all.
_WHOLE_BAND_EVERY = 4
# Such an interferer fills the band, so these samples are enough, or four times the range of lags.
_WHOLE_BAND_SAMPLES = 1 << 14
# In frames: how exactly a track's end places the loss of an antenna's samples.
_CHANGE_DOUBT = 2


class Window(NamedTuple):
    """`length` instants from `first` on, and the carriers at which they are to be examined."""

    first: int
    length: int
    leads: list[Lead]


class _Faint(NamedTuple):
    """A clock at `centre` has been seen since instant `since`. A long window may end at `due`."""

    centre: float
    since: int
    due: int
    weak: bool


class Search:
    """`longest` is the most samples in a window."""

    def __init__(self, settings: Settings, scout: Scout, front: FrontEnd, longest: int) -> None:
        self._settings, self._scout, self._front, self._longest = settings, scout, front, longest
        self._until_whole_band = 0
        self._period = 0.0
        self._faint: _Faint | None = None
        self._before = front.alignment
        self._kept: tuple[int, Alignment, Spectra] | None = None
        self.glimpses, self._edges = Glimpses(settings), EdgeRecord()

    @staticmethod
    def longest_window(scout: Scout, periods_held: float, sps: float) -> int:
        """In samples, for a receiver that holds that many periods anyway."""
        return scout.length * min(max(round(periods_held * sps / scout.length), 1), _LONGEST)

    def windows(self, first: int, fresh: int, last: Seed | None) -> list[Window]:
        """What to examine at instant `first`: its own window, and a long one that ends with it.

        Nothing before `fresh` is of interest. last is how a track ended, if that was just now.
        """
        scout, front, end = self._scout, self._front, first + self._scout.length
        self._before, self._kept = front.alignment, None
        if last:
            self._faint, self._period = None, last.course.period
            scout.rewarded()
            scout.adopt(front.alignment)
        elif self._until_whole_band <= 0:
            self._until_whole_band = _WHOLE_BAND_EVERY
            length = min(scout.length, max(_WHOLE_BAND_SAMPLES, fast_length(4 * front.limit + 1)))
            self._align(Window(end - length, length, []), max(fresh, first - scout.hop), None)
            scout.adopt(front.alignment)
        leads = scout.leads(front, first, last.course.frequency if last else None, self._awaited)
        self._until_whole_band -= any(lead.doubtful for lead in leads)
        found = [Window(first, scout.length, leads)] * bool(leads)
        if (faint := self._faint) and end >= min(faint.due, front.length):
            self._faint = None
            end = int(min(end, front.length))
            length = fast_length(max(min(end - max(faint.since, fresh), self._longest), 1))
            if length > scout.length and scout.examinations.spend(Purpose.FAINT.value, _LONG_COST):
                found.insert(0, Window(end - length, length, [Lead(faint.centre, False)]))
        return found

    @property
    def _awaited(self) -> float | None:
        return self._faint.centre if self._faint and self._faint.weak else None

    def __call__(self, window: Window, fresh: int, until: float, last: Seed | None) -> Seed | None:
        """A seed from the part of the window before the instant `until`."""
        for index, (centre, doubtful) in enumerate(window.leads):
            if doubtful or not self._front.alignment.found.all():
                centre = self._align(window, fresh, centre)
            before = self._before if last else self._front.alignment
            levels = self._levels(self._spectra(window), before, window.first)
            if seed := self._examine(window, until, levels, centre, None if index else last):
                return self._upright(window, until, seed)
        return None

    def _spectra(self, window: Window) -> Spectra:
        alignment, kept = self._front.alignment, self._kept
        if not kept or kept[0] != window.length or alignment.moved_from(kept[1]).any():
            self._kept = kept = window.length, alignment, self._front.spectra(*window[:2])
        return kept[2]

    def _align(self, window: Window, fresh: int, centre: float | None) -> float:
        """Returns where the alignment leaves the signal at centre, which it may mirror."""
        settings, front = self._settings, self._front
        band = WHOLE_BAND if centre is None else settings.band(centre)
        if front.antennas == 1:
            return band.centre
        wide = max(fast_length(window.length + front.limit), window.length)
        start = max(window.first - (wide - window.length) // 2, min(fresh, window.first))
        front.align(start, wide, band)
        in_a_tie = False if settings.carrier else None
        if front.alignment.upside_down(in_a_tie) and (centre is None or settings.allows(-centre)):
            front.alignment = front.alignment.mirrored()
            return -band.centre
        return band.centre

    def _upright(self, window: Window, until: float, seed: Seed) -> Seed | None:
        """Where half of the antennas are swapped, the given carrier's side says which half."""
        front, frequency = self._front, wrapped(seed.course.frequency)
        if (self._settings.carrier or 0) * frequency >= 0 or not front.alignment.upside_down(True):
            return seed
        front.alignment = front.alignment.mirrored()
        return self._examine(window, until, seed.levels, -frequency, None)

    def _levels(self, spectra: Spectra, before: Alignment, change: int) -> Levels:
        """before is the alignment that held until about the instant `change`."""
        # A dead antenna may come to life, and then probably at the others' level.
        alive = spectra.gains > 0
        usual = np.median(spectra.gains[alive]) if alive.any() else 0
        # An antenna that has become early by n samples has nothing for the next n instants.
        sps, lost = self._settings.sps, before.delays - self._front.alignment.delays
        doubt = _CHANGE_DOUBT * FRAME * sps
        missing = tuple(
            (int(antenna), change - doubt, change + lost[antenna] + doubt)
            for antenna in np.flatnonzero((lost > sps) & before.found)
        )
        return Levels(np.where(alive, spectra.gains, usual), missing)

    def _examine(
        self, window: Window, until: float, levels: Levels, centre: float, last: Seed | None
    ) -> Seed | None:
        settings, (first, length, _) = self._settings, window
        middle, half = round(centre * length), Narrowband.half_width(settings, length)
        values = self._spectra(window).take(np.arange(middle - half, middle + half))
        band = Narrowband(settings, np.ascontiguousarray(values.T)[:, None], first, length, middle)
        if not (directions := band.directions(centre)):
            return None
        beams = directions.starts
        if last and settings.antennas > 1:
            gains = levels.gains / (last.levels.gains + TINY)
            beams = [directions.towards(last.channel * gains), *beams]
        trial = Trial(
            settings, self._front, levels, band, directions.space, self._period, self._edges
        )
        for beam in (beam / (np.linalg.norm(beam) + TINY) for beam in beams):
            heard = band.heard(beam)
            own = band.centre_of(heard, centre)
            candidates = list(band.candidates(heard, own, min((until - first) / length, 1)))
            for candidate in candidates:
                seed = trial.run(candidate, beam)
                if seed and (last or settings.allows(seed.course.frequency)):
                    return seed
                self.glimpses.add(band, heard, own, candidate)
            if not candidates:
                self.glimpses.add(band, heard, own, None)
        if trial.faint and not self._faint:
            # After a long window, the next may overlap it by half.
            wait = self._longest if length == self._scout.length else length + self._longest // 2
            self._faint = _Faint(centre, first, first + wait, trial.faint < _WEAK_CLOCK)
        return None
