# SPDX-License-Identifier: GPL-3.0-or-later
"""The scheduling and the tags of every block that turns whole frames into whole frames."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..stream.frame_grid import FrameGrid, Run, marks_of, telling_starts
from ..stream.radio_clock import RadioClock
from ..stream.tags import TIMING_KEYS, Tag
from .base import WORK_CALLED_PRODUCE, Arrays, Block, vector, view
from .frame_outputs import FrameOutputs, frame_items
from .frame_outputs import Port as Port
from .tags import read_starts_and_tags, write_tag

# A call costs about as much as detecting 100 frames of the paper's system, so it should bring far
# more. The limit in items keeps the buffers of small systems from holding seconds of signal.
BYTES_A_CALL = 4 << 20
ITEMS_A_CALL = 1 << 15
# The frames in one SIMD batch.
FEWEST_FRAMES_A_CALL = 16
# Frames as large as an OFDM grid are batches in themselves.
MOST_BYTES_A_CALL = 32 << 20


def items_a_call(item_bytes: int) -> int:
    """For blocks that work item by item."""
    return max(min(BYTES_A_CALL // item_bytes, ITEMS_A_CALL), FEWEST_FRAMES_A_CALL)


def antenna_ports(antennas: int, as_vector: bool) -> list[Any]:
    return [vector(np.complex64, antennas)] if as_vector else [np.complex64] * antennas


class FrameBlock(Block):
    """Frames of `length` items on the `framed` inputs become a fixed count on each output.

    `beside` are further inputs that bring a fixed count for every frame that is not dropped.
    With a `clock`, rx_time tags reveal gaps. `grid` takes the place of a plain one, and may
    hold back `look_ahead` frames. A subclass writes process().
    """

    def __init__(
        self,
        name: str,
        framed: Sequence[Any],
        length: int,
        outputs: Sequence[Port],
        *,
        overlap: int = 0,
        beside: Sequence[Port] = (),
        optional_outputs: int = 0,
        clock: RadioClock | None = None,
        grid: FrameGrid | None = None,
        look_ahead: int = 0,
    ) -> None:
        frame_bytes = max(
            length * sum(np.dtype(item).itemsize for item in framed),
            *(np.dtype(port.item).itemsize * port.per_frame for port in outputs),
        )
        frames = min(BYTES_A_CALL // frame_bytes, ITEMS_A_CALL // length)
        frames = max(frames, min(FEWEST_FRAMES_A_CALL, MOST_BYTES_A_CALL // frame_bytes), 1)
        self._outputs = FrameOutputs(outputs, frames)
        super().__init__(
            name,
            [*framed, *(port.item for port in beside)],
            [port.item for port in outputs],
            optional_outputs=optional_outputs,
            output_multiple=self._outputs.multiple,
            input_items=2 * (frames + look_ahead) * length,
            output_items=self._outputs.buffer_items,
        )
        self._framed, self._length, self._beside = len(framed), length, beside
        self._grid = grid or FrameGrid(length, overlap)
        self._clock = clock
        self._tags: deque[Tag] = deque()
        self._orphans: dict[str, Tag] = {}
        self._consumed = self._scanned = 0
        self._reported: dict[str, int] = {}

    def process(self, ports: list[object], run: Run, beside: Arrays, outputs: Arrays) -> None:
        """Fill the connected outputs. run.first counts from the start of the raw framed ports."""
        raise NotImplementedError

    def frames_of(self, ports: list[object], run: Run) -> NDArray[Any]:
        """The run as (frames, length, ...), for frames that do not overlap.

        Several ports become a last axis.
        """
        end = run.first + run.frames * self._length
        items = [view(port, self.in_types[0], end)[run.first :] for port in ports]
        joined = items[0] if len(items) == 1 else np.stack(items, axis=-1)
        return joined.reshape(run.frames, self._length, -1)

    @property
    def frames(self) -> int:
        """Frames put out."""
        return self._grid.frames

    @property
    def dropped_frames(self) -> int:
        """Partial frames dropped at a frame_start tag, a gap or a restart."""
        return self._grid.dropped_frames

    @property
    def dropped_samples(self) -> int:
        """The samples of one antenna in the dropped frames."""
        return self._grid.dropped_samples

    @property
    def pending_samples(self) -> int:
        """Samples that wait for the rest of their frame. After a run, the stream's cut-off tail."""
        return self._grid.pending_samples

    @property
    def gaps(self) -> int:
        """Losses that rx_time or lost_samples tags told of."""
        return self._grid.gaps

    def losses(self) -> dict[str, int]:
        return {
            "dropped_frames": self.dropped_frames,
            "dropped_samples": self.dropped_samples,
            "gaps": self.gaps,
        }

    def statistics(self) -> dict[str, int]:
        """Every counter by name."""
        return {"frames": self.frames, "pending_samples": self.pending_samples} | self.losses()

    def start(self) -> bool:
        if self.gateway.nitems_read(0) == 0:
            self.restart()
        return super().start()

    def restart(self) -> None:
        """Begin on new buffers, whose offsets count from 0."""
        self._grid.restart()
        self._outputs.restart()
        self._orphan_tags_before(self._scanned)
        self._consumed = self._scanned = 0
        self.needed = [1] * self._framed + [0] * len(self._beside)
        if self._clock:
            self._clock.restart()

    def stop(self) -> bool:
        losses = {name: count for name, count in self.losses().items() if count}
        if losses != self._reported:
            counts = ", ".join(f"{name.replace('_', ' ')} {n}" for name, n in losses.items())
            self.report(f"frames {self.frames}, {counts}")
            self._reported = losses
        return super().stop()

    def work_on_ports(
        self, room: int, available: list[int], inputs: list[object], outputs: list[object]
    ) -> int:
        gateway, framed, start = self.gateway, self._framed, self._consumed
        end = start + min(available[:framed])
        self._scan_tags(end)

        sides = list(zip(inputs[framed:], self._beside, available[framed:], strict=True))
        most = min(
            [self._outputs.frames_for(room, len(outputs))]
            + [items // port.per_frame for _, port, items in sides]
        )
        done = 0
        for run in self._grid.runs(end, most):
            self.process(
                inputs[:framed],
                Run(run.first - start, run.frames, run.after_break),
                [frame_items(raw, port, done, run.frames) for raw, port, _ in sides],
                self._outputs.arrays(outputs, done, run.frames),
            )
            if self._tags or self._orphans:
                self._pass_tags(run, done, len(outputs))
            done += run.frames

        self._consumed = min(self._grid.needed, end)
        self._orphan_tags_before(min(self._grid.position, end))
        if sides:
            for index in range(framed):
                gateway.consume(index, self._consumed - start)
            for index, port in enumerate(self._beside, framed):
                gateway.consume(index, done * port.per_frame)
        else:
            gateway.consume_each(self._consumed - start)
        for index, count in enumerate(self._outputs.finish(outputs, room, done)):
            gateway.produce(index, count)

        # Asking for one more item, not for a frame, lets the counters see the end of a stream. The
        # inputs beside are awaited only with a frame at hand: dropped samples bring nothing there.
        left, at_hand = end - self._consumed, end - self._grid.position >= self._length
        self.needed = [self._length if at_hand else left + 1] * framed + [
            port.per_frame if at_hand else 0 for port in self._beside
        ]
        if self._outputs.waiting:
            self.needed = [0] * len(self.needed)
        return WORK_CALLED_PRODUCE

    def _scan_tags(self, end: int) -> None:
        starts, tags = read_starts_and_tags(self.gateway, self._framed, self._scanned, end)
        self._scanned = end
        self._tags.extend(tags)
        if len(starts) > 2 and not any(tag.name in TIMING_KEYS for tag in tags):
            starts = telling_starts(starts, self._grid.hop)
        if starts or tags:
            self._grid.marks.extend(marks_of(starts, tags, self._clock))

    def _orphan_tags_before(self, offset: int) -> None:
        """Keep the newest tag of each key from dropped samples, for the next frame."""
        while self._tags and self._tags[0].offset < offset:
            tag = self._tags.popleft()
            self._orphans[tag.name] = tag

    def _pass_tags(self, run: Run, done: int, outputs: int) -> None:
        self._orphan_tags_before(run.first)
        placed = [(done, tag) for tag in self._orphans.values()]
        self._orphans.clear()
        hop = self._grid.hop
        end = run.first + run.frames * hop
        while self._tags and self._tags[0].offset < end:
            tag = self._tags.popleft()
            placed.append((done + (tag.offset - run.first) // hop, tag))
        for index, port in enumerate(self._outputs.ports[:outputs]):
            written = self.gateway.nitems_written(index)
            for frame, tag in placed:
                write_tag(self.gateway, index, written + frame * port.per_frame, tag)
