# SPDX-License-Identifier: GPL-3.0-or-later
"""What is known of the antennas' delays and I/Q order."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
Reals = NDArray[np.float64]

# In samples, about what a correlation's peak errs by.
ROUGH = 0.25


@dataclass(frozen=True, eq=False)
class Alignment:
    """Antenna b's sample t + delays[b] belongs to instant t, and is conjugated if swapped[b].

    found[b] says that the antenna was seen to share a signal with another.
    """

    delays: Reals
    swapped: Mask
    found: Mask

    @classmethod
    def none(cls, antennas: int) -> "Alignment":
        return cls(np.zeros(antennas), np.zeros(antennas, bool), np.zeros(antennas, bool))

    def moved_from(self, other: "Alignment", tolerance: float = 0) -> Mask:
        """The antennas whose I/Q order differs, or whose delay does by more than tolerance."""
        moved: Mask = (abs(self.delays - other.delays) > tolerance) | (
            self.swapped != other.swapped
        )
        return moved

    def anchored(self, before: "Alignment", limit: float, by_latest: bool = False) -> "Alignment":
        """The same differences between delays, on the time axis of `before`, and within ±limit.

        Lost samples make an antenna early, so of the antennas found both times, the later half
        keeps its place. If there are none, the first antenna does, or the latest.
        """
        if not self.found.any():
            return self
        change = self.delays - before.delays
        if len(known := np.sort(change[self.found & before.found])):
            common = known[len(known) // 2]
        else:
            common = change[self.found].max() if by_latest else change[self.found][0]
        delays = np.where(self.found, self.delays - common, self.delays)
        if abs(common) > ROUGH:
            # Antennas that all seemed to move alike were still, and keep their exact delays.
            delays = np.where(abs(delays - before.delays) < ROUGH, before.delays, delays)
        low, high = delays[self.found].min(), delays[self.found].max()
        delays[self.found] -= max(high - limit, 0) + min(low + limit, 0)
        return replace(self, delays=delays).limited(limit)

    def limited(self, limit: float) -> "Alignment":
        return replace(self, delays=np.clip(self.delays.round(6), -limit, limit))

    def upside_down(self, in_a_tie: bool | None = None) -> bool:
        """Whether most antennas are taken as swapped. By default the first breaks a tie."""
        votes = self.swapped[self.found]
        if not len(votes):
            return False
        return bool(2 * votes.sum() + (votes[0] if in_a_tie is None else in_a_tie) > len(votes))

    def mirrored(self) -> "Alignment":
        return replace(self, swapped=self.swapped ^ self.found)
