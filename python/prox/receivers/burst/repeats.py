# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells a burst that was heard twice from one that was sent twice."""

from typing import NamedTuple

import numpy as np

from .packet import Packet


class Copy(NamedTuple):
    """One reception of a burst that is `length` samples long."""

    packet: Packet
    length: float
    pass_number: int

    @property
    def end(self) -> float:
        return self.packet.offset + self.length

    def follows(self, other: "Copy") -> bool:
        """Whether the two are surely different bursts: one after the other on the same antennas."""
        apart = abs(self.packet.offset - other.packet.offset)
        if self.pass_number != other.pass_number or apart < 0.9 * self.length:
            return False
        a, b = (abs(copy.packet.channel).astype(float) for copy in (self, other))
        return bool(a @ b > 0.5 * np.linalg.norm(a) * np.linalg.norm(b))


class Repeats:
    """A burst is heard twice if some antennas are up to `reach` samples late, or if the receiver
    makes another pass over the last `memory` samples.
    """

    def __init__(self, reach: int, memory: int) -> None:
        self._reach, self._memory = reach, reach + memory
        self._recent: list[list[Copy]] = []

    def is_new(self, copy: Copy) -> bool:
        """Whether this packet has not come out before."""
        self._recent = [c for c in self._recent if c[0].end >= copy.end - self._memory]
        for copies in self._recent:
            first = copies[0]
            if (
                (first.packet.payload, first.length) == (copy.packet.payload, copy.length)
                and abs(first.packet.offset - copy.packet.offset) <= self._reach
                and not any(map(copy.follows, copies))
            ):
                copies.append(copy)
                return False
        self._recent.append([copy])
        return True
