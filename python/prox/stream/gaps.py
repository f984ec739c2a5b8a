# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the frames of a ZMQ stream in step across lost messages, for any block downstream."""

from itertools import pairwise

import numpy as np

from ..errors import Warn
from .frame_grid import FrameGrid, Mark, marks_of
from .radio_clock import RadioClock
from .tags import FRAME_START, LOST_SAMPLES, RX_TIME, Message, Piece, Tag

GAP = "gap"
MAX_FILL = 2**20


class GapRepair:
    """Turns messages into pieces of a stream in which a `gap` tag holds each jump's size.

    Where the next frame's start is known, from frame_length or from the sender's tags, the stream
    resumes there under a frame_start tag, and `skipped_items` counts what is passed over. If not,
    zeros stand in for the lost items so that counting stays right, and `filled_items` counts them.
    Whatever is then missing from the stream is told by a lost_samples tag.
    """

    def __init__(self, frame_length: int, warn: Warn) -> None:
        self._frame_length, self._warn = frame_length, warn
        self.skipped_items = self.filled_items = 0
        # The sender's frames, in the sender's offsets, which no lost message disturbs.
        self._grid, self._clock = FrameGrid(frame_length or 1), RadioClock()
        # Since the stream last went on: the sum of the jumps, the items that are missing (None if
        # the sender started again), and the newest tag of each key from skipped items.
        self._jump: int | None = None
        self._missing: int | None = 0
        self._orphans: dict[str, Tag] = {}

    def repair(self, message: Message) -> list[Piece]:
        items, tags, offset, jump = message
        if offset is None:
            return [(items, tags)]
        if jump:
            self._jump = (self._jump or 0) + jump
            self._missing = None if jump < 0 or self._missing is None else self._missing + jump
        if jump < 0:
            self._grid.restart()
            self._clock.restart()
        starts = [tag.offset for tag in tags if tag.name == FRAME_START]
        placed = (tag._replace(offset=offset + tag.offset) for tag in tags)
        marks = marks_of((offset + start for start in starts), placed, self._clock)
        if self._jump is None:
            self._follow(marks, offset + len(items))
            return [(items, tags)]
        if self._frame_length:
            return self._resume(message, marks, self._first_frame(marks, offset, len(items)))
        if starts or offset == 0:
            return self._resume(message, marks, starts[0] if starts else 0)
        return self._fill(message)

    mend = repair

    def _follow(self, marks: list[Mark], end: int) -> None:
        self._grid.marks.extend(marks)
        for _ in self._grid.runs(end, end):
            pass

    def _first_frame(self, marks: list[Mark], offset: int, count: int) -> int:
        """Where in a message its first frame starts, or count if none does."""
        changes = [mark for mark in marks if mark.lost != 0 or mark.starts_frame]
        edges, first = [offset, *(mark.offset for mark in changes), offset + count], count
        for index, (begin, end) in enumerate(pairwise(edges)):
            # The sender's first frame_start tag is surer than a count from its offset 0.
            tagged = index == 0 and changes and changes[0].starts_frame and changes[0].lost == 0
            if tagged and (not self._grid.trusted or end - begin < self._frame_length):
                known = changes[0].offset
            else:
                self._follow([mark for mark in marks if mark.offset <= begin], begin)
                marks = [mark for mark in marks if mark.offset > begin]
                known = self._grid.position
            if (start := begin + (known - begin) % self._frame_length) < end:
                first = start - offset
                break
        self._follow(marks, offset + count)
        return first

    def _resume(self, message: Message, marks: list[Mark], first: int) -> list[Piece]:
        self.skipped_items += first
        # The tags of the skipped items may have told of the sender's own losses.
        told = [mark.lost for mark in marks if mark.offset < (message.offset or 0) + first]
        counts = [count for count in (self._missing, first, *told) if count is not None]
        self._missing = sum(counts) if len(counts) == len(told) + 2 else None
        tags = []
        for tag in message.tags:
            if tag.offset >= first:
                tags.append(tag._replace(offset=tag.offset - first))
            elif tag.name not in (FRAME_START, LOST_SAMPLES, RX_TIME):
                self._orphans[tag.name] = tag._replace(offset=0)
        if first == len(message.items):
            return []
        if not any(tag.offset == 0 and tag.name == FRAME_START for tag in tags):
            tags.insert(0, Tag(0, FRAME_START))
        return [(message.items[first:], self._gap_tags() + tags)]

    def _fill(self, message: Message) -> list[Piece]:
        items, tags = message[:2]
        if (lost := self._missing) and lost <= MAX_FILL:
            self.filled_items += lost
            self._missing = 0
            zeros = np.broadcast_to(np.zeros(1, items.dtype), (lost, items.shape[1]))
            return [(zeros, self._gap_tags()), (items, tags)]
        if not len(items):
            return []
        self._warn(
            "frames may be out of step after this gap; set frame_length to keep them in step"
        )
        return [(items, self._gap_tags() + tags)]

    def _gap_tags(self) -> list[Tag]:
        tags = [Tag(0, GAP, max(-(2**63), min(self._jump or 0, 2**63 - 1)))]
        if self._missing != 0:
            countable = self._missing is not None and abs(self._missing) < 2**63
            tags.append(Tag(0, LOST_SAMPLES, self._missing if countable else None))
        tags += self._orphans.values()
        self._jump, self._missing, self._orphans = None, 0, {}
        return tags
