# SPDX-License-Identifier: GPL-3.0-or-later
"""The output ports of a block that puts out a fixed count of items per frame on each."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .base import Arrays, view

# A buffer is whole pages, which for some item sizes means 512 items. GNU Radio warns when it has to
# more than double what was asked for.
FEWEST_ITEMS = 256
# A port's buffer may be this large, however little the port needs.
SPARE_BYTES = 16 << 20


class Port(NamedTuple):
    item: Any
    per_frame: int = 1


def frame_items(raw: object, port: Port, first: int, frames: int) -> NDArray[Any]:
    return view(raw, port.item, (first + frames) * port.per_frame)[first * port.per_frame :]


class FrameOutputs:
    """Sizes the buffers for calls of `frames` frames, and hands out the arrays to fill.

    The scheduler tells a block one room for all its ports, the least of theirs. To take whole
    frames directly, every port therefore needs as many items as the one with the most. Where that
    would waste memory, results wait here instead and leave in as many calls as they take.
    """

    def __init__(self, ports: Sequence[Port], frames: int) -> None:
        self.ports, self._frames = ports, frames
        self._widest = max(port.per_frame for port in ports)
        alike = max(2 * frames * self._widest, FEWEST_ITEMS)
        own = [
            max(
                2 * frames * port.per_frame,
                SPARE_BYTES // np.dtype(port.item).itemsize,
                FEWEST_ITEMS,
            )
            for port in ports
        ]
        self.buffer_items = [min(alike, items) for items in own]
        self._direct = min(own) >= alike
        self.multiple = self._widest if self._direct else 1
        self.restart()

    def restart(self) -> None:
        self._waiting: list[Arrays] = []
        self._queues: Arrays = []

    @property
    def waiting(self) -> bool:
        return any(map(len, self._queues))

    def frames_for(self, room: int, connected: int) -> int:
        """How many frames a call with this room may take."""
        if self._direct:
            return room // max(port.per_frame for port in self.ports[:connected])
        return 0 if self.waiting else self._frames

    def arrays(self, raw: list[object], first: int, frames: int) -> Arrays:
        """For the connected ports, where the call's frames from `first` on are to be written."""
        pairs = zip(raw, self.ports, strict=False)
        if self._direct:
            return [frame_items(buffer, port, first, frames) for buffer, port in pairs]
        self._waiting.append([np.empty(frames * port.per_frame, port.item) for _, port in pairs])
        return self._waiting[-1]

    def finish(self, raw: list[object], room: int, frames: int) -> list[int]:
        """The items that each connected port puts out, at the end of a call that took frames."""
        ports = self.ports[: len(raw)]
        if self._direct:
            return [frames * port.per_frame for port in ports]
        if self._waiting:
            self._queues = [np.concatenate(parts) for parts in zip(*self._waiting, strict=True)]
            self._waiting = []
        if not self.waiting:
            return [0] * len(raw)
        # All ports keep the same pace, since a reader of several may wait for the slowest.
        longest = max(map(len, self._queues))
        counts = [len(queue) * min(room, longest) // longest for queue in self._queues]
        for index, (buffer, port, count) in enumerate(zip(raw, ports, counts, strict=True)):
            view(buffer, port.item, count)[:] = self._queues[index][:count]
            self._queues[index] = self._queues[index][count:]
        return counts
