# SPDX-License-Identifier: GPL-3.0-or-later
"""What the stages share: the wanted signal's description, and the grid of frames."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..._core import align as _align
from ...align import Band
from .waveforms import Pulse, Waveform

FRAME = 16
"""Periods per frame, the detector's K. Channels and signal presence are estimated per frame."""

BAUD_RANGE = 0.023
"""The true baud may be 2 % off the nominal one; this leaves its spectral line some room."""

MAX_DRIFT = 1e-4
"""The carrier's largest rate of change, in cycles per squared period."""

SAME_CARRIER = 0.2
"""In bauds: a search at one carrier finds a signal that is this far from it."""

TINY = 1e-30
"""Keeps a quotient of powers finite. Antennas are scaled to a level near 1, so it is negligible."""

# The filter is made for periods on this grid, where its mismatch is 55 dB down.
_PERIOD_STEP = 0.004
# A root-raised cosine's tail is 50 dB down at 2 / rolloff periods. More than 24 cost too much.
_TAIL, _REACHES = 2, (6, 24)

_filter = lru_cache(maxsize=16)(_align.MatchedFilter)


@dataclass(frozen=True)
class Settings:
    """sps is the nominal number of samples per period, and carrier is in cycles per sample."""

    antennas: int
    sps: float
    waveform: Waveform
    rolloff: float
    carrier: float | None = None
    null: bool = True
    threads: int = 1

    @property
    def order(self) -> int:
        return self.waveform.order

    @cached_property
    def pulse(self) -> Pulse:
        """The matched filter, with no more roll-off than the sample rate holds."""
        width, rolloff = self.waveform.pulse or Pulse(1, self.rolloff)
        return Pulse(width, min(rolloff, self.sps / width - 1))

    @cached_property
    def reach(self) -> float:
        """The periods to either side that the matched filter needs."""
        return float(np.clip(np.ceil(_TAIL / self.pulse.rolloff), *_REACHES))

    @property
    def carrier_range(self) -> float:
        """One of the user's bauds, in cycles per sample."""
        return self.waveform.symbols_per_period / self.sps

    def band(self, centre: float) -> Band:
        return Band(centre, self.pulse.width / self.sps, self.pulse.rolloff)

    def matched_filter(self, period: float) -> _align.MatchedFilter:
        """For a period in samples, which is rounded so that filters can be used again."""
        steps = round(clamp(period / self.sps - 1, BAUD_RANGE) / _PERIOD_STEP)
        sps = self.sps * (1 + steps * _PERIOD_STEP) / self.pulse.width
        return _filter(sps, self.pulse.rolloff, self.reach)

    def allows(self, carrier: float, spare: float = 0) -> bool:
        """Whether a carrier is within one baud of the given one, and `spare` more."""
        if self.carrier is None:
            return True
        return abs(wrapped(carrier - self.carrier)) <= self.carrier_range + spare / self.sps

    def same_carrier(self, one: float, other: float) -> bool:
        return abs(wrapped(one - other)) * self.sps <= SAME_CARRIER


def clamp(value: float, limit: float) -> float:
    return float(min(max(value, -limit), limit))


def wrapped(cycles: float) -> float:
    return (cycles + 0.5) % 1 - 0.5
