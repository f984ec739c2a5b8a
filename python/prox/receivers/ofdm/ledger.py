# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets from two passes over the same samples: each once, in order, with the losses counted."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ...arrays import Samples
from ...names import same_as

# What the core's Packet::Outcome counts as.
OUTCOMES = ("packets", "crc_errors", "bad_headers", "truncated")
# An antenna that fades misses this many packets in a row far more rarely than one that is late.
_HEARINGS = 6


@dataclass
class OfdmPacket:
    payload: bytes
    number: int
    """The transmitter's count of packets, modulo 4096, or as much of it as the header holds."""
    offset: int
    """The packet's first sample in the stream, to within the cyclic prefix."""
    carrier_offset: float
    """In carrier spacings."""
    snr_db: float
    """Of the payload, per antenna and carrier."""
    equalised: Samples
    """The payload's combined symbols, on the scale of prox.constellation."""

    antenna_snr_db = same_as("snr_db")
    soft_symbols = same_as("equalised")


@dataclass
class _Entry:
    outcome: str
    packet: OfdmPacket
    heard: int
    """A byte for each antenna, which is not 0 if the packet was heard there."""
    matched: bool = False


class Ledger:
    """The first pass decides what counts as lost. The second can only add packets to it.

    reach: how far apart, in samples, two antennas or the two passes may have the same packet.
    closest: the least distance between two packets that were sent.
    """

    def __init__(self, reach: int, closest: int, number_bits: int) -> None:
        self.counts = dict.fromkeys(OUTCOMES, 0)
        self.rescued = 0
        # What the first pass has lost, rescued or not.
        self.setbacks = 0
        # The antennas that heard each of its latest packets, as in _Entry.
        self.heard: deque[int] = deque(maxlen=_HEARINGS)
        self._reach, self._closest, self._numbers = reach, closest, 1 << number_bits
        self._recent: deque[_Entry] = deque()
        self._by_content: dict[tuple[int, bytes], list[_Entry]] = {}
        self._held: list[OfdmPacket] = []
        self._last: OfdmPacket | None = None
        self._last_of_first: OfdmPacket | None = None
        self._skipped = 0

    @property
    def missed(self) -> int:
        """Packets of which nothing was seen but a gap in the numbers."""
        return max(self._skipped - sum(self.counts[name] for name in OUTCOMES[1:]), 0)

    def enter(self, found: Iterable[tuple[Any, ...]], second: bool) -> None:
        for outcome, heard, *fields in found:
            entry = _Entry(OUTCOMES[outcome], OfdmPacket(*fields), int.from_bytes(heard, "little"))
            entry.packet.offset = max(entry.packet.offset, 0)
            if not second:
                self._note(entry)
            elif outcome:
                continue
            if not outcome:
                same = self._by_content.setdefault((entry.packet.number, entry.packet.payload), [])
                if same and self._is_repeat(entry, same, second):
                    continue
                if second:
                    entry.matched = True
                    self._rescue(entry.packet)
                same.append(entry)
                self._held.append(entry.packet)
            self.counts[entry.outcome] += 1
            self._recent.append(entry)

    def _note(self, entry: _Entry) -> None:
        self.heard.append(entry.heard)
        if entry.outcome == "packets":
            self.setbacks += self._gap(self._last_of_first, entry.packet)
            self._last_of_first = entry.packet
        else:
            self.setbacks += entry.outcome != "truncated"

    def _gap(self, before: OfdmPacket | None, packet: OfdmPacket) -> int:
        """More packets between two than there was time for mean that the transmitter restarted."""
        if before is None or before.number == packet.number:
            return 0
        gap = (packet.number - before.number - 1) % self._numbers
        return gap if gap * self._closest < packet.offset - before.offset else 0

    def _is_repeat(self, entry: _Entry, same: list[_Entry], second: bool) -> bool:
        """A transmitter may repeat a packet too, but the same antennas then hear it again."""
        for other in sorted(same, key=lambda other: abs(other.packet.offset - entry.packet.offset)):
            apart = abs(other.packet.offset - entry.packet.offset)
            elsewhere = entry.heard and other.heard and not entry.heard & other.heard
            if apart < self._closest or (
                apart <= self._reach and (elsewhere or (second and not other.matched))
            ):
                other.matched |= second
                return True
        return False

    def _rescue(self, packet: OfdmPacket) -> None:
        self.rescued += 1
        losses = [
            entry for entry in self._recent if entry.outcome != "packets" and not entry.matched
        ]
        loss = min(losses, key=lambda entry: abs(entry.packet.offset - packet.offset), default=None)
        if loss and abs(loss.packet.offset - packet.offset) <= self._reach:
            loss.matched = True
            self.counts[loss.outcome] -= 1

    def release(self, before: float) -> list[OfdmPacket]:
        """The packets that begin before this sample and have not been given out yet."""
        ready = sorted((p for p in self._held if p.offset < before), key=lambda p: p.offset)
        self._held = [packet for packet in self._held if packet.offset >= before]
        for packet in ready:
            if self._last and packet.offset < self._last.offset:
                self._skipped -= 1
                continue
            self._skipped += self._gap(self._last, packet)
            self._last = packet
        return ready

    def forget(self, before: float) -> None:
        """Neither pass will bring a packet that begins before this sample."""
        while self._recent and self._recent[0].packet.offset < before - self._reach:
            entry = self._recent.popleft()
            if entry.outcome == "packets":
                key = (entry.packet.number, entry.packet.payload)
                self._by_content[key].pop(0)
                if not self._by_content[key]:
                    del self._by_content[key]
