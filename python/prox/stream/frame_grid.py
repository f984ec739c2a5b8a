# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the frames lie in a stream that has frame_start marks and gaps.

A frame_start tag that moves the grid is taken as a loss, which the next rx_time must not apply
again. It is not if it is the stream's first, or if the signal was seen to end before it, as between
bursts. Tags alone leave two doubts. If such a tag moved the grid and the next rx_time shows a loss
that this explains up to whole frames, nothing more is dropped. And a File Meta Sink cannot show a
tag that repeats its earlier value at the very start of a segment that the sink began by itself.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise
from typing import NamedTuple, Protocol

from .radio_clock import RadioClock
from .tags import RX_TIME, TIMING_KEYS, Tag, values_by_name


class Mark(NamedTuple):
    """Something known about the sample at offset."""

    offset: int
    starts_frame: bool
    lost: int | None = 0  # samples missing before it; None if there may be some
    timed: bool = False  # lost is from rx_time, and so covers all since the last such mark


class Run(NamedTuple):
    """Consecutive whole frames."""

    first: int  # the offset of the first sample
    frames: int
    after_break: bool  # they do not follow on from the frames before


class Finder(Protocol):
    """Checks the grid against the samples, of which it may still read those from `needed` on."""

    needed: int

    def begin(self, position: int, doubted: bool) -> None:
        """The grid has been set anew, and its next frame starts at position."""

    def settle(self, limit: int, closed: bool) -> tuple[int, int | None]:
        """The offset up to which the grid holds, and where frames start after that if it ends.

        Only samples before limit may be read. closed says that no more will follow them.
        """


def telling_starts(starts: list[int], hop: int) -> list[int]:
    """Ordered frame starts with no loss between them, less those that the one before implies."""
    return [starts[0], *(at for before, at in pairwise(starts) if (at - before) % hop)]


def marks_of(starts: Iterable[int], tags: Iterable[Tag], clock: RadioClock | None) -> list[Mark]:
    """The marks for the offsets of frame_start tags, and for the other tags in their order."""
    marks = {offset: Mark(offset, True) for offset in starts}
    if clock:
        timing = (tag for tag in tags if tag.name in TIMING_KEYS)
        for offset, here in groupby(timing, lambda tag: tag.offset):
            values = values_by_name(here)
            timed = RX_TIME in values
            lost = clock.lost_before(offset, values)
            if timed or lost != 0:
                marks[offset] = Mark(offset, offset in marks, lost, timed)
    return sorted(marks.values())


class FrameGrid:
    """Cuts a stream into frames of `length` samples, of which `overlap` belong to the next too.

    `position` is the first sample of the next frame. Add marks to `marks` in order of offset.

    A frame_start mark or the finder may move the grid before an rx_time tag reveals the loss that
    made it move, and that loss must not be applied again. But a move is no sign of a loss if the
    grid was not right before it. `trusted` says that it was: frame_start sets it, and so may an
    owner that watches the frames. That owner also sets `idle` while the frames hold no signal, as
    between bursts, each of which starts on a grid of its own.
    """

    def __init__(self, length: int, overlap: int = 0, finder: Finder | None = None) -> None:
        self.hop, self.overlap = length - overlap, overlap
        self.frames = self.dropped_frames = self.dropped_samples = self.gaps = self.jumps = 0
        self.marks: deque[Mark] = deque()
        self._finder = finder
        self.position = self._accounted = self._end = 0
        self._after_break = True
        self.restart()

    @property
    def pending_samples(self) -> int:
        """Samples seen that are neither in a frame nor dropped yet."""
        return self._end - self._accounted

    @property
    def needed(self) -> int:
        """The first sample that must still be kept."""
        return min(self.position, self._finder.needed) if self._finder else self.position

    def restart(self) -> None:
        """Begin a new stream at offset 0. What the old one left over counts as dropped."""
        self.dropped_frames += -(-self.pending_samples // self.hop)
        self.dropped_samples += self.pending_samples
        self.marks.clear()
        self._accounted = self._end = 0
        self.trusted = self.idle = False
        # The moves since the last timed mark, as losses: from a trusted grid, and from any.
        self._moved = self._all_moved = 0
        self._resume_at(0, doubted=True)

    def runs(self, end: int, most: int, final: bool = False) -> Iterator[Run]:
        """Take up to `most` frames from the samples before offset `end`, the last ones if final."""
        self._end = end
        marks = self.marks
        while True:
            while marks and self._changes_nothing(marks[0]):
                self._note(marks.popleft())
            limit = marks[0].offset if marks else end
            self._drop_up_to(min(self.position, limit))
            jump = None
            if self._finder:
                limit, jump = self._finder.settle(limit, final or bool(marks))
            whole = max(0, (limit - self.position - self.overlap) // self.hop)
            frames = min(whole, most)
            if frames:
                run = Run(self.position, frames, self._after_break)
                self._after_break = False
                self.position += frames * self.hop
                self._accounted = self.position + self.overlap
                self.frames += frames
                most -= frames
                yield run
            if frames < whole or (jump is None and not marks):
                return
            if jump is None:
                self._follow(marks.popleft())
            else:
                self._jump(jump)

    def _changes_nothing(self, mark: Mark) -> bool:
        return mark.lost == 0 and (not mark.starts_frame or self._on_grid(mark.offset))

    def _on_grid(self, offset: int) -> bool:
        return (offset - self.position) % self.hop == 0

    def _note(self, mark: Mark) -> None:
        self.trusted |= mark.starts_frame
        if mark.timed or mark.lost is None:
            self._moved = self._all_moved = 0

    def _drop_up_to(self, offset: int) -> None:
        if offset > self._accounted:
            self.dropped_samples += offset - self._accounted
            self._accounted = offset

    def _resume_at(self, position: int, doubted: bool = False) -> None:
        self.position, self._after_break = position, True
        if self._finder:
            self._finder.begin(position, doubted)

    def _count_move(self, start: int, lost: int, trusted: bool) -> None:
        """A frame starts at `start`, where the grid and a known loss would not have put one."""
        unexplained = (self.position - start - lost) % self.hop
        self._all_moved += unexplained
        self._moved = self._moved + unexplained if trusted and not self.idle else 0

    def _jump(self, start: int) -> None:
        self._count_move(start, 0, trusted=self.frames > 0)
        self.jumps += 1
        self.dropped_frames += -(-(start - self._accounted) // self.hop)
        self._drop_up_to(start)
        self._resume_at(start, doubted=True)

    def _not_yet_applied(self, lost: int) -> int:
        """What is left of a timed mark's loss after the moves that may have been part of it."""
        for moved in (self._moved, self._all_moved):
            if 0 < moved <= lost and (lost - moved) % self.hop == 0:
                return 0
        return lost - self._moved if self._moved <= lost else lost

    def _follow(self, mark: Mark) -> None:
        self.gaps += bool(mark.lost)
        lost, intact = max(mark.lost or 0, 0), mark.lost is None
        if mark.timed and lost:
            lost = self._not_yet_applied(lost)
            intact = not lost
        if mark.starts_frame:
            self._count_move(mark.offset, lost, self.trusted)
        self._note(mark)
        if intact and (not mark.starts_frame or self._on_grid(mark.offset)):
            self._resume_at(self.position, doubted=mark.lost is None)
            return
        resume = mark.offset
        # Overlapping frames have no pilot, and may start anywhere.
        if not mark.starts_frame and not self.overlap:
            resume += (self.position - mark.offset - lost) % self.hop
        self.dropped_frames += mark.offset > self._accounted or resume > mark.offset
        self._drop_up_to(mark.offset)
        self._resume_at(resume)
