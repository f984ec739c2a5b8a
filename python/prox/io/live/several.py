# SPDX-License-Identifier: GPL-3.0-or-later
"""Several radios or pipes, side by side as the antennas of one source."""

from __future__ import annotations  # NumPy 1.21 cannot subscript its types

import math
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...arrays import Samples
from ...errors import DataError, Warn
from .radio import Radio
from .source import CHUNK_ROWS, Chunk, Gap, Source

# One writer may fill the pipes in turn, with this many samples each.
_READ_AHEAD = 1 << 20
# The share of the buffer for which the others wait for a radio that has gone quiet.
_PATIENCE = 0.25
# The samples by which the antennas' backlogs in the receiver may differ before they are evened out.
_UNEVENNESS = 2048


class _Member:
    """A source, and the rows that it has given and that have not gone out yet."""

    def __init__(self, source: Source, antennas: int) -> None:
        self.source, self.antennas = source, antennas
        self._pieces: deque[Samples] = deque()
        self.held = 0
        #: Whether the others wait for it.
        self.present = True
        self._connected = True
        # The zeros that stood in for it during a stall, and the rows left for it to catch up in.
        self._owed, self._grace = 0, math.inf

    def arrived(self, connected: bool, patience: float) -> None:
        """After a stall, the samples that zeros stood in for may still come, and are too late."""
        self._connected, self._owed = connected, self._owed * connected
        late = min(self._owed, self.held)
        self.take(late)
        self._owed -= late
        self._grace = min(self._grace, patience) if self._owed else math.inf
        self.present = connected and not self._owed

    def passed_over(self, count: int) -> int:
        """Of the next count rows, how many it does not have."""
        missing = max(count - self.held, 0)
        self._grace -= missing
        # A radio that sends again but does not catch up has lost those samples itself.
        self._owed = self._owed + missing if self._connected and self._grace > 0 else 0
        return missing

    def add(self, rows: Samples) -> None:
        self._pieces.append(rows)
        self.held += len(rows)

    def add_silence(self, count: int) -> None:
        self.add(np.broadcast_to(np.zeros(1, np.complex64), (count, self.antennas)))

    def take(self, count: int, target: Samples | None = None) -> None:
        """Move up to count rows to the start of target, or discard them."""
        done = 0
        while done < count and self._pieces:
            piece = self._pieces.popleft()
            if len(piece) > count - done:
                self._pieces.appendleft(piece[count - done :])
                piece = piece[: count - done]
            if target is not None:
                target[done : done + len(piece)] = piece
            done += len(piece)
        self.held -= done


class _Several(Source):
    def __init__(self, sources: Sequence[Source], warn: Warn) -> None:
        super().__init__(", ".join(source.name for source in sources))
        self._sources, self._warn = sources, warn
        self._members: list[_Member] = []
        #: Gives each antenna's samples that wait in the receiver for those of the others.
        self.backlog: Callable[[], NDArray[np.int64]] | None = None

    def close(self) -> None:
        for source in self._sources:
            source.close()

    def _joined(self, count: int, gap: Gap) -> Chunk:
        """count rows, and more of any antenna whose clock runs fast."""
        rows, first = np.zeros((count, self.antennas), np.complex64), 0
        extras = self._extras(count)
        surplus: list[Samples] = []
        for member, extra in zip(self._members, extras, strict=True):
            member.take(count, rows[:, first : first + member.antennas])
            member.take(extra, more := np.zeros((extra, member.antennas), np.complex64))
            surplus += list(more.T)
            first += member.antennas
        return Chunk(rows, gap, self.frequency, surplus=surplus if any(extras) else None)

    def _extras(self, count: int) -> list[int]:
        """A fast clock's samples would pile up here, and the others' as fast in the receiver."""
        if not self.backlog or len(self._members) != self.antennas:
            return [0] * len(self._members)
        waiting = self.backlog()
        short = waiting.max() - waiting - _UNEVENNESS
        pairs = zip(short.tolist(), self._members, strict=True)
        return [max(min(lack, member.held - count, count), 0) for lack, member in pairs]


class SeveralPipes(_Several):
    """With pad, a pipe that ends early is followed by zeros. Without, it ends them all."""

    def __init__(self, pipes: Sequence[Source], pad: bool, warn: Warn) -> None:
        super().__init__(pipes, warn)
        self._members = [_Member(pipe, pipe.antennas) for pipe in pipes]
        self.antennas, self._pad = sum(pipe.antennas for pipe in pipes), pad
        self.real, self.has_full_scale = pipes[0].real, all(pipe.has_full_scale for pipe in pipes)

    def __enter__(self) -> SeveralPipes:
        with ExitStack() as opened:
            for source in self._sources:
                opened.enter_context(source)
            opened.pop_all()
        return self

    def _next(self, timeout: float) -> Chunk | None:
        starved = any(not member.held and not member.source.ended for member in self._members)
        for member in sorted(self._members, key=lambda member: member.held):
            if not member.source.ended and member.held < (_READ_AHEAD if starved else CHUNK_ROWS):
                if chunk := member.source.read(min(timeout, 0.01) * starved):
                    member.add(chunk.samples)
                timeout = 0
        going = [member for member in self._members if member.held or not member.source.ended]
        if not going or (len(going) < len(self._members) and not self._pad):
            if any(member.held for member in going) and not self.ended:
                self._warn(
                    f"the pipes are of unequal length; the first {self.samples} samples are read"
                )
            self.ended = True
            return None
        count = min(CHUNK_ROWS, *(member.held for member in going))
        return self._joined(count, Gap()) if count else None


class SeveralRadios(_Several):
    """Their samples are paired in the order of arrival. A radio that is away gives zeros, so it may
    join and leave without disturbing the others. `absent` counts those zeros for each radio.
    """

    is_radio = True

    def __init__(self, radios: Sequence[Radio], warn: Warn) -> None:
        super().__init__(radios, warn)
        self._radios = radios
        self.absent = [0] * len(radios)
        self._gap = Gap()

    def __enter__(self) -> SeveralRadios:
        with ExitStack() as failing:
            failing.callback(self.close)
            for radio in self._radios:
                radio.start()
            failures = [radio.first_failure() for radio in self._radios]
            if all(failures):
                raise DataError("; ".join(failures))
            failing.pop_all()
        for radio, failure in zip(self._radios, failures, strict=True):
            if failure:
                self._warn(f"{failure}; going on without it until it connects")
            else:
                self.sample_rate = self.sample_rate or radio.sample_rate
                self.frequency = self.frequency or radio.frequency
            self._members.append(_Member(radio, 1 if failure else radio.antennas))
            self._members[-1].arrived(not failure, 0)
        self.antennas = sum(member.antennas for member in self._members)
        self._limit = self._radios[0].settings.buffer * (self.sample_rate or 1)
        self._patience = _PATIENCE * self._limit
        return self

    @property
    def state(self) -> str:
        return "streaming" if any(member.present for member in self._members) else "disconnected"

    @property
    def waiting(self) -> int:
        return max(member.held + member.source.waiting for member in self._members)

    def tune(self, frequency: float | None = None, gain: float | None = None) -> None:
        for radio in self._radios:
            radio.tune(frequency, gain)

    def _collect(self, member: _Member, timeout: float) -> Gap:
        """Take all that a radio has. What it misses is made up with zeros, to keep it in step."""
        gaps, radio = Gap(), member.source
        while chunk := radio.read(timeout):
            if (radio.antennas, radio.sample_rate) != (member.antennas, self.sample_rate):
                raise DataError(
                    f"{radio.name} gives {radio.antennas} channel(s) at {radio.sample_rate} S/s, "
                    f"where {member.antennas} at {self.sample_rate} are needed"
                )
            if gap := chunk.gap:
                gaps += gap
                member.add_silence(gap.samples)
            member.add(chunk.samples)
            member.arrived(bool(len(chunk.samples) or gap.calibration), self._patience)
            self.frequency, timeout = chunk.frequency or self.frequency, 0
        return gaps

    def _next(self, timeout: float) -> Chunk | None:
        members = sorted(self._members, key=lambda member: (not member.present, member.held))
        wait = 0 if members[0].held else min(timeout, 0.05)
        own = sum((self._collect(m, wait * (m is members[0])) for m in members), Gap())
        # One radio's loss is no gap in the stream of all.
        self.gaps += replace(own, retunes=0, dropped=0)
        most = max(member.held for member in members)
        for member in members:
            member.present &= bool(member.held) or most <= self._patience
        count = min((member.held for member in members if member.present), default=most)
        self._gap += Gap(retunes=min(own.retunes, 1))
        if count > self._limit or own.dropped:
            self._gap += Gap(dropped=count)
            for member in members:
                member.take(count)
            return None
        if not (count := min(count, CHUNK_ROWS)):
            return None
        for index, member in enumerate(self._members):
            self.absent[index] += member.passed_over(count)
        gap, self._gap = self._gap, Gap()
        return self._joined(count, gap)
