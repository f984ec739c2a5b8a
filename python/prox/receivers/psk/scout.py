# SPDX-License-Identifier: GPL-3.0-or-later
"""Says at which carriers a window is worth examining, so that a busy band costs little.

There are four kinds of look, each several times as dear as the one before:

- the survey of every window, which finds what is new in the band (lib/receivers/psk/survey.h);
- a glance at one carrier for a clock line, on the survey's own spectra;
- a census of the signals that have been there all along, with a glance at each;
- an examination, which is `search`'s work.

News always gets a glance. All else is paid from allowances that fill with time. They are full at a
stream's start and after each lock, so only looks that keep failing are spaced out.
"""

from collections.abc import Iterator
from enum import Enum
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._core import survey as _survey
from ...align import Alignment, FrontEnd
from .humps import HumpSearch
from .narrowband import REACH, Glance, Narrowband
from .settings import SAME_CARRIER, Settings, wrapped

HOP_STEPS = 5
"""Of a window's eight steps of 128 periods. Each burst of up to three is whole in one window."""

# In standard deviations. Noise gets a vain glance in about one window of 3,000 per baud.
_NEWS = 5
# The carriers of a window that get a glance as news, and that get an examination.
_MOST_NEWS, _MOST_LEADS = 6, 3
# News with a clock is examined whatever the allowance, until that has failed this often at its
# carrier. A signal's start is news for about as many windows. One failure is forgiven in 64.
_VAIN_LOOKS, _FORGIVEN = 4, 1 / 64
# A hump that has grown by 1 dB since it was last examined is news, as a rising satellite is.
_GROWN = 1.26
# In bauds: the error of a centre from cells half a baud wide, and the neighbours that can hide a
# signal at the given carrier.
_ROUGH, _NEIGHBOURHOOD = 0.35, 1
# The windows that earn a census, and an examination, at 4 samples per period on five antennas. Each
# then costs less than the survey does. A glance is half a census.
_CENSUS_WAIT, _EXAMINATION_WAIT, _GLANCE = 24, 192, 0.5
# With more samples per period the survey costs more, and the waits shrink by up to this factor.
_QUICKEST = 2


class Purpose(Enum):
    """Why a carrier is examined. The value is what must be left of the allowance, so that looks
    which promise less cannot use up those which promise more."""

    NAMING = 7
    """A signal without our clock is examined once, so that the user can be told what it is."""
    UNSURE = 5
    NEWS = 4
    """A short burst's clock may be too weak for a glance."""
    CLOCK = 1
    FAINT = -1


class Lead(NamedTuple):
    """centre is in cycles per sample. doubtful says that the antennas may be out of step there."""

    centre: float
    doubtful: bool


class Allowance:
    """A token bucket that counts looks."""

    FULL = 8

    def __init__(self, wait: float) -> None:
        self._income, self.left = 1 / wait, float(self.FULL)

    def earn(self) -> None:
        self.left = min(self.left + self._income, self.FULL)

    def spend(self, kept: float, cost: float = 1) -> bool:
        """Pays for a look if more than `kept` is left."""
        allowed = self.left > kept
        self.left -= cost * allowed
        return allowed


class Scout:
    """`length` is a window's samples, and `hop` those from one window to the next."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        cells = fft.next_fast_len(round(2 * settings.sps))
        self._size = size = cells * _survey.CELL_BINS
        self._first_bin = -size // 2
        if settings.carrier is not None:
            reach = settings.carrier_range * settings.sps + _NEIGHBOURHOOD + REACH
            cells = min(cells, 2 * int(np.ceil(2 * reach)))
            self._first_bin = round(settings.carrier * size) - cells * _survey.CELL_BINS // 2
        self._bins = cells * _survey.CELL_BINS
        self._survey = _survey.Survey(settings.antennas, size, self._first_bin, cells)
        self._humps = HumpSearch(settings, size, self._bins)
        self.length = _survey.STEPS * _survey.SEGMENTS * size
        self.hop = HOP_STEPS * _survey.SEGMENTS * size
        pace = min(max(settings.sps / 4, 1), _QUICKEST)
        self._censuses = Allowance(_CENSUS_WAIT / pace)
        self.examinations = Allowance(_EXAMINATION_WAIT / pace)
        self._alignment = Alignment.none(settings.antennas)
        self._next: int | None = None
        self._windows = self._turn = 0
        self._real = False
        # For each place in the band, half a baud wide: when its failures will all be forgiven, and
        # the greatest prominence that it has been examined at.
        self._forgiven_at: dict[int, float] = {}
        self._records: dict[int, float] = {}

    def rewarded(self) -> None:
        """A signal was found, so more of it is likely."""
        self._censuses.left = self.examinations.left = Allowance.FULL
        self._forgiven_at.clear()
        self._turn = 0

    def adopt(self, alignment: Alignment) -> None:
        """Watch with this alignment, if the old one is more than a quarter of a period off."""
        if alignment.moved_from(self._alignment, self._settings.sps / 4).any():
            self._alignment, self._next = alignment, None
            self._survey.restart(True)

    def leads(
        self, front: FrontEnd, first: int, known: float | None, awaited: float | None
    ) -> list[Lead]:
        """The carriers to examine in the window from instant `first`.

        known is that of a track that has just ended. The signal at `awaited` is to get a longer
        window, and needs no look until then unless it changes.
        """
        self._windows += 1
        self._censuses.earn()
        self.examinations.earn()
        count = self.hop if first == self._next else self.length
        if count == self.length:
            self._survey.restart(False)
        runs = front.runs(first + self.length - count, count, self._alignment)
        news, self._next = self._survey.add(runs, _NEWS), first + self.hop
        census = self._censuses.spend(0)
        if not (news or census):
            return []
        self._real = not runs.imag[:, :: count // 64 | 1].any()
        standing = self._standing() if census else {}
        same, leads = self._settings.same_carrier, list[float]()
        if known is not None and (news or standing):
            leads.append(known)
        new = [c for c in self._new(news, standing) if not any(same(c, lead) for lead in leads)]
        taken = [*leads, *new, *([] if awaited is None else [awaited])]
        old = [c for c in standing if not any(same(c, other) for other in taken)]
        chosen = islice(self._chosen(new, old), _MOST_LEADS - len(leads))
        return [*(Lead(centre, True) for centre in leads), *chosen]

    def _centre(self, place: float) -> float:
        """Real samples have every signal twice, and the given carrier says which one counts."""
        centre = wrapped((self._first_bin + place) / self._size)
        return float(np.copysign(centre, self._settings.carrier or 1)) if self._real else centre

    def _place(self, centre: float) -> int:
        return round(2 * centre * self._settings.sps)

    def _standing(self) -> dict[float, float]:
        """The humps' prominences by their centres: the greatest first, or the nearest."""
        settings, found = self._settings, dict[float, float]()
        for hump in self._humps(self._survey.read(0, self._bins)):
            centre = self._centre(hump.place)
            if not any(settings.same_carrier(centre, other) for other in found):
                found[centre] = hump.prominence
        if (given := settings.carrier) is None:
            return found
        allowed = sorted(filter(settings.allows, found), key=lambda c: abs(wrapped(c - given)))
        # Beside a strong neighbour, the wanted signal may be only a shoulder.
        crowded = any(settings.allows(centre, _NEIGHBOURHOOD) for centre in found)
        if crowded and not any(settings.same_carrier(centre, given) for centre in allowed):
            allowed.append(given)
        return {centre: found.get(centre, 0) for centre in allowed}

    def _new(self, news: list[float], standing: dict[float, float]) -> list[float]:
        """The centres of the news, as exactly as they are known, and of humps that have grown."""
        settings, centres = self._settings, list[float]()
        for rough in map(self._centre, news):
            near = (c for c in standing if abs(wrapped(c - rough)) * settings.sps < _ROUGH)
            centre = next(near, rough)
            repeated = any(settings.same_carrier(centre, other) for other in centres)
            if settings.allows(centre, SAME_CARRIER) and not repeated:
                centres.append(centre)
        for centre, prominence in standing.items():
            record = self._records.setdefault(self._place(centre), prominence)
            if prominence > _GROWN * record and centre not in centres:
                centres.append(centre)
                self._records[self._place(centre)] = prominence
        return sorted(centres, key=lambda centre: self._failures(centre) >= _VAIN_LOOKS)[
            :_MOST_NEWS
        ]

    def _failures(self, centre: float) -> float:
        return max(self._forgiven_at.get(self._place(centre), 0) - self._windows, 0) * _FORGIVEN

    def _chosen(self, new: list[float], old: list[float]) -> Iterator[Lead]:
        """The leads that are worth their price, the most promising first."""
        spend, others = self.examinations.spend, list[tuple[Purpose, Lead]]()
        for centre in new:
            if (glance := self._glance(centre)) is not Glance.CLOCK:
                others.append((Purpose.NEWS, Lead(centre, glance is Glance.UNSURE)))
            elif (failures := self._failures(centre)) < _VAIN_LOOKS:
                self._forgiven_at[self._place(centre)] = self._windows + (failures + 1) / _FORGIVEN
                yield Lead(centre, False)
            elif spend(Purpose.CLOCK.value):
                yield Lead(centre, False)
        # The most prominent signal is tried first, and after a failure each of the others in turn.
        start = self._turn % max(len(old), 1)
        for centre in old[start:] + old[:start]:
            if self.examinations.left <= Purpose.CLOCK.value:
                break
            self._censuses.left -= _GLANCE
            if (glance := self._glance(centre)) is Glance.UNSURE:
                others.append((Purpose.UNSURE, Lead(centre, True)))
            elif glance is Glance.NO_CLOCK:
                others.append((Purpose.NAMING, Lead(centre, False)))
            elif spend(Purpose.CLOCK.value):
                self._turn = old.index(centre) + 1
                yield Lead(centre, False)
        others.sort(key=lambda other: other[0].value)
        yield from (lead for purpose, lead in others if spend(purpose.value))

    def _glance(self, centre: float) -> Glance:
        settings, size = self._settings, self._size
        middle, half = round(centre * size), Narrowband.half_width(settings, size)
        spectra = self._survey.read((middle - self._first_bin) % size - half, 2 * half)
        return Narrowband(settings, spectra, 0, size, middle).glance(centre)
