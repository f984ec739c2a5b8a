# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells a burst that was heard twice from one that was sent twice."""

from dataclasses import dataclass

import numpy as np

from .packet import Packet


@dataclass
class _Heard:
    packet: Packet
    end: float
    passes: set[int]


def _share_antennas(one: Packet, other: Packet) -> bool:
    a, b = (abs(packet.channel).astype(float) for packet in (one, other))
    return bool(a @ b > 0.5 * np.linalg.norm(a) * np.linalg.norm(b))


class Repeats:
    """A burst is heard twice if some antennas are up to `reach` samples late, or if the receiver
    makes another pass over the last `memory` samples.
    """

    def __init__(self, reach: int, memory: int) -> None:
        self._reach, self._memory = reach, memory
        self._recent: list[_Heard] = []

    def is_new(self, packet: Packet, length: float, pass_number: int) -> bool:
        """Whether this packet, whose burst is `length` samples long, has not come out before."""
        end = packet.offset + length
        if self._recent and self._recent[0].end < end - 2 * (self._reach + self._memory):
            self._recent = [h for h in self._recent if h.end >= end - self._reach - self._memory]
        for heard in self._recent:
            apart = abs(heard.packet.offset - packet.offset)
            if apart > self._reach or heard.packet.payload != packet.payload:
                continue
            # A transmitter's bursts cannot overlap, and they all reach the same antennas.
            overlap = apart < 0.9 * length
            if (
                pass_number not in heard.passes
                or overlap
                or not _share_antennas(heard.packet, packet)
            ):
                heard.passes.add(pass_number)
                return False
        self._recent.append(_Heard(packet, end, {pass_number}))
        return True
