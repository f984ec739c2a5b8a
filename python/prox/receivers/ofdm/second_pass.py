# SPDX-License-Identifier: GPL-3.0-or-later
"""A second pass over the samples, behind the shared front end, for as long as packets are lost."""

import math
from collections import deque
from enum import IntEnum

import numpy as np

from ..._core import ofdm_packets
from ...align import Aligner, FrontReport, Wanted
from ...arrays import Samples
from .ledger import Ledger

# The pieces of the stream that are kept, so that the front end can start before the first loss.
_HISTORY = 6
# It goes on for this many after the last sign of trouble.
_PATIENCE = 32
# The receiver goes on for this many of the front end's steps after the last that was changed.
_LINGER = 8


class Need(IntEnum):
    """Conditioning costs about as much as receiving, and aligning up to twenty times as much."""

    NOTHING = 0
    CONDITIONING = 1
    ALIGNMENT = 2


class SecondPass:
    """Takes the stream in pieces, and enters what it finds in the ledger."""

    def __init__(
        self,
        receiver: ofdm_packets.Receiver,
        ledger: Ledger,
        antennas: int,
        max_delay: int,
        crest: float,
    ) -> None:
        self._receiver, self._ledger, wanted = receiver, ledger, Wanted(crest=crest)
        self._fronts = {
            Need.CONDITIONING: Aligner(antennas, 0, wanted, find_swaps=False),
            Need.ALIGNMENT: Aligner(antennas, max_delay, wanted),
        }
        self._state, self._front = Need.NOTHING, self._fronts[Need.CONDITIONING]
        self._history: deque[Samples] = deque(maxlen=_HISTORY)
        self._end = self._pieces_left = self._steps_left = 0
        # What the front end has yet to give back, from which sample on, and its steps before that.
        self._awaited: deque[Samples] = deque()
        self._position = 0
        self._earlier: deque[Samples] = deque(maxlen=_LINGER)

    def report(self) -> FrontReport:
        return self._front.report()

    @property
    def settled(self) -> float:
        """While it is finding packets, none that is yet to come begins before this sample."""
        return self._receiver.settled if self._steps_left else math.inf

    @property
    def earliest(self) -> int:
        """The first sample that it may yet go back to."""
        kept = self._end - sum(map(len, self._history))
        stepped = self._position - sum(map(len, self._earlier)) if self._state else kept
        return int(min(kept, stepped, self.settled))

    def take(self, piece: Samples, need: Need) -> None:
        self._history.append(piece)
        self._end += len(piece)
        self._pieces_left = _PATIENCE if need >= self._state else self._pieces_left - 1
        if need > self._state:
            self._stop()
            self._state, self._front = need, self._fronts[need]
            self._position = self._end - sum(map(len, self._history))
            for kept in self._history:
                self._feed(kept)
        elif self._state:
            self._feed(piece)
            if not self._pieces_left:
                self._stop()

    def flush(self) -> None:
        self._stop()
        self._history.clear()

    def _stop(self) -> None:
        if self._state:
            self._receive(self._front.flush())
            self._stop_receiving()
            self._awaited.clear()
            self._earlier.clear()
        self._state = Need.NOTHING

    def _feed(self, piece: Samples) -> None:
        self._awaited.append(piece)
        self._front.feed(piece)
        for step in self._front.steps():
            self._receive(step)

    def _receive(self, step: Samples) -> None:
        """The first pass has done all that can be done with samples that are as they were."""
        if self._was_changed(step):
            if not self._steps_left:
                self._receiver.restart(self._position - sum(map(len, self._earlier)))
                for earlier in self._earlier:
                    self._ledger.enter(self._receiver.take(earlier), second=True)
            self._steps_left = _LINGER
        if self._steps_left:
            self._ledger.enter(self._receiver.take(step), second=True)
            self._earlier.clear()
            if self._steps_left == 1:
                self._stop_receiving()
            else:
                self._steps_left -= 1
        else:
            self._earlier.append(step)
        self._position += len(step)

    def _stop_receiving(self) -> None:
        if self._steps_left:
            self._ledger.enter(self._receiver.flush(), second=True)
        self._steps_left = 0

    def _was_changed(self, step: Samples) -> bool:
        changed = False
        while len(step) and self._awaited:
            raw = self._awaited.popleft()
            if len(raw) > len(step):
                self._awaited.appendleft(raw[len(step) :])
            raw, same, step = raw[: len(step)], step[: len(raw)], step[len(raw) :]
            changed = changed or not np.array_equal(raw.view(np.uint64), same.view(np.uint64))
        return changed
