# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the frames of a ZMQ stream in step across lost samples."""

import numpy as np

from ..errors import Warn
from .tags import FRAME_START, Message, Piece, Tag

GAP = "gap"
MAX_FILL = 2**20


class GapMender:
    """Turns messages into pieces of a stream in which a `gap` tag holds each jump's size.

    Where the next frame's start is known, from frame_length or from the sender's tags, the stream
    resumes there under a frame_start tag, and `skipped_items` counts what is passed over. If not,
    zeros stand in for the lost items so that counting stays right, and `filled_items` counts them.
    """

    def __init__(self, frame_length: int, warn: Warn) -> None:
        self._frame_length, self._warn = frame_length, warn
        self.skipped_items = self.filled_items = 0
        # The sender's offset of some frame's start.
        self._origin = 0
        # The tags of gaps after which the stream has not yet resumed.
        self._gaps: list[Tag] = []

    def mend(self, message: Message) -> list[Piece]:
        items, tags, offset, jump = message
        if offset is None:
            return [(items, tags)]
        starts = [tag.offset for tag in tags if tag.name == FRAME_START]
        if jump:
            jump += sum(tag.value for tag in self._gaps)
            self._gaps = [Tag(0, GAP, max(-(2**63), min(jump, 2**63 - 1)))]
        if message.jump < 0:
            self._origin = 0
        if starts:
            self._origin = offset + starts[-1]
        if not self._gaps:
            return [(items, tags)]
        if self._frame_length:
            origin = offset + starts[0] if starts else self._origin
            return self._resume(message, (origin - offset) % self._frame_length)
        if starts or offset == 0:
            return self._resume(message, starts[0] if starts else 0)
        return self._fill(message, jump)

    def _resume(self, message: Message, first: int) -> list[Piece]:
        self.skipped_items += min(first, len(message.items))
        if first >= len(message.items):
            return []
        tags = [t._replace(offset=t.offset - first) for t in message.tags if t.offset >= first]
        if not any(tag.offset == 0 and tag.name == FRAME_START for tag in tags):
            tags.insert(0, Tag(0, FRAME_START))
        gaps, self._gaps = self._gaps, []
        return [(message.items[first:], gaps + tags)]

    def _fill(self, message: Message, lost: int) -> list[Piece]:
        items, tags = message[:2]
        if 0 < lost <= MAX_FILL:
            self.filled_items += lost
            zeros = np.broadcast_to(np.zeros(1, items.dtype), (lost, items.shape[1]))
            gaps, self._gaps = self._gaps, []
            return [(zeros, gaps), (items, tags)]
        if not len(items):
            return []
        self._warn(
            "frames may be out of step after this gap; set frame_length to keep them in step"
        )
        gaps, self._gaps = self._gaps, []
        return [(items, gaps + tags)]
