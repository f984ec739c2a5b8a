# SPDX-License-Identifier: GPL-3.0-or-later
"""What the search has seen of signals that it refused, to say later what they are."""

from typing import NamedTuple

import numpy as np

from ...align.spectra import power
from ...arrays import Samples
from .narrowband import Candidate, Narrowband
from .settings import TINY, Settings

# The signals that are kept of those with a clock, and of those without.
_KEPT = 3
# A clock of this score comes by chance once in 100,000 examinations.
_CERTAIN_CLOCK = 18


class Sighting(NamedTuple):
    """A signal near the nominal baud that is not of the wanted kind.

    carrier is in cycles per sample, and period in samples per symbol. modulation is a kind as which
    it does lock, and order the number of that kind's points. They are None and 0 if there is none.
    """

    carrier: float
    period: float
    order: int
    score: float
    modulation: str | None = None


class Glimpse(NamedTuple):
    """A beam's samples, `step` of the input's apart, whose 0 Hz is at the input's `middle`."""

    samples: Samples
    step: float
    middle: float
    sighting: Sighting
    rank: float

    @property
    def has_clock(self) -> bool:
        return self.sighting.score > 0


class Glimpses:
    """The best look at each of a few carriers: by its clock's score, or else by its contrast."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.kept: list[Glimpse] = []

    def add(
        self, band: Narrowband, heard: Samples, centre: float, candidate: Candidate | None
    ) -> None:
        settings = self._settings
        period, score = settings.sps, 0.0
        if candidate and candidate.score > _CERTAIN_CLOCK:
            period, score = candidate.course.period, float(candidate.score)
        powers = power(heard)
        rank = score or float(powers.mean() / (np.quantile(powers[::4], 1 / 8) + TINY))
        alike = [glimpse for glimpse in self.kept if glimpse.has_clock == (score > 0)]
        same = [old for old in alike if settings.same_carrier(old.sighting.carrier, centre)]
        if rivals := same or (alike if len(alike) == _KEPT else []):
            weakest = min(rivals, key=lambda glimpse: glimpse.rank)
            if weakest.rank >= rank:
                return
            self.kept = [glimpse for glimpse in self.kept if glimpse is not weakest]
        sighting = Sighting(centre, period / settings.waveform.symbols_per_period, 0, score)
        glimpse = Glimpse(
            band.stream(heard, centre, band.WHOLE), band.step, band.middle, sighting, rank
        )
        self.kept = sorted([*self.kept, glimpse], key=lambda kept: (not kept.has_clock, -kept.rank))
