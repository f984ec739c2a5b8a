# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the frames lie in a stream that has frame_start marks and gaps."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple


class Mark(NamedTuple):
    """Something known about the sample at offset."""

    offset: int
    starts_frame: bool
    lost: int | None = 0  # samples missing before it; None if there may be some


class Run(NamedTuple):
    """Consecutive whole frames."""

    first: int  # the offset of the first sample
    frames: int
    after_break: bool  # they do not follow on from the frames before


class FrameGrid:
    """Cuts a stream into frames of `length` samples, of which `overlap` belong to the next too.

    `position` is the first sample that is still needed. Add marks to `marks` in order of offset.
    """

    def __init__(self, length: int, overlap: int = 0) -> None:
        self.hop, self.overlap = length - overlap, overlap
        self.frames = self.dropped_frames = self.dropped_samples = self.gaps = 0
        self.marks: deque[Mark] = deque()
        self.position = self._accounted = self._end = 0
        self._after_break = True

    @property
    def pending_samples(self) -> int:
        """Samples seen that are neither in a frame nor dropped yet."""
        return self._end - self._accounted

    def restart(self) -> None:
        """Begin a new stream at offset 0. What the old one left over counts as dropped."""
        self.dropped_frames += -(-self.pending_samples // self.hop)
        self.dropped_samples += self.pending_samples
        self.marks.clear()
        self.position = self._accounted = self._end = 0
        self._after_break = True

    def runs(self, end: int, most: int) -> Iterator[Run]:
        """Take up to `most` frames from the samples before offset `end`."""
        self._end = end
        marks = self.marks
        while True:
            while marks and marks[0].lost == 0 and self._on_grid(marks[0].offset):
                marks.popleft()
            limit = marks[0].offset if marks else end
            self._drop_up_to(min(self.position, limit))
            whole = max(0, (limit - self.position - self.overlap) // self.hop)
            frames = min(whole, most)
            if frames:
                yield Run(self.position, frames, self._after_break)
                self._after_break = False
                self.position += frames * self.hop
                self._accounted = self.position + self.overlap
                self.frames += frames
                most -= frames
            if frames < whole or not marks:
                return
            self._follow(marks.popleft())

    def _on_grid(self, offset: int) -> bool:
        return (offset - self.position) % self.hop == 0

    def _drop_up_to(self, offset: int) -> None:
        if offset > self._accounted:
            self.dropped_samples += offset - self._accounted
            self._accounted = offset

    def _follow(self, mark: Mark) -> None:
        self._after_break = True
        self.gaps += bool(mark.lost)
        if mark.lost is None and (not mark.starts_frame or self._on_grid(mark.offset)):
            return
        resume = mark.offset
        # Overlapping frames have no pilot, and may start anywhere.
        if not mark.starts_frame and not self.overlap:
            resume += (self.position - mark.offset - max(mark.lost or 0, 0)) % self.hop
        self.dropped_frames += mark.offset > self._accounted or resume > mark.offset
        self._drop_up_to(mark.offset)
        self.position = resume
