# SPDX-License-Identifier: GPL-3.0-or-later
"""What the stages share: the wanted signal's description, and the grid of frames."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..._core import align as _align
from ...align import Band
from ...modulations import constellation

FRAME = 16
"""Symbols per frame, the detector's K. Channels and signal presence are estimated per frame."""

BAUD_RANGE = 0.023
"""The true baud may be 2 % off the nominal one; this leaves its spectral line some room."""

MAX_DRIFT = 1e-4
"""The carrier's largest rate of change, in cycles per squared symbol period."""

_filter = lru_cache(maxsize=16)(_align.MatchedFilter)


@dataclass(frozen=True)
class Settings:
    """sps is the nominal number of samples per symbol, and carrier is in cycles per sample."""

    antennas: int
    sps: float
    modulation: str
    rolloff: float
    carrier: float | None
    null: bool
    threads: int

    @cached_property
    def order(self) -> int:
        return len(constellation(self.modulation))

    @cached_property
    def reach(self) -> float:
        """The symbol periods to either side that the matched filter needs for this roll-off."""
        return float(np.clip(np.ceil(2 / max(self.rolloff, 0.01)), 6, 24))

    def band(self, centre: float) -> Band:
        return Band(centre, 1 / self.sps, self.rolloff)

    def matched_filter(self, period: float) -> _align.MatchedFilter:
        """For a symbol period in samples, which is rounded so that filters can be used again."""
        ratio = 1 + round(clamp(period / self.sps - 1, 0.03) * 250) / 250
        return _filter(max(self.sps * ratio, 2), self.rolloff, self.reach)

    def allows(self, carrier: float) -> bool:
        """Whether a carrier is within one baud of the given one, if one is given."""
        return self.carrier is None or abs(wrapped(carrier - self.carrier)) <= 1 / self.sps


def clamp(value: float, limit: float) -> float:
    return float(min(max(value, -limit), limit))


def wrapped(cycles: float) -> float:
    return (cycles + 0.5) % 1 - 0.5
