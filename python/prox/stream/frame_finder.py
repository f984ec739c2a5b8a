# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the frame grid from the signal, ahead of the frames that are detected.

Two properties single out the right grid. Where the channel changes between frames, only a whole
frame is one channel vector times a row of symbols, so a detector leaves the least residual there.
Where the channel lasts, the pilot gives successive channel estimates a steady phase, while at any
other offset a data symbol turns them at random.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from ..detector import Detector
from .frame_fit import CONFIRMED, Ports
from .nulled_fit import frame_fit

# Frames are checked in blocks. A block in doubt is searched together with those after it.
BLOCK_FRAMES = 32
LOOK_AHEAD_FRAMES = 5 * BLOCK_FRAMES
# Searches that find nothing, as in noise, become this many times rarer while the fit stays alike.
_MOST_SKIPPED = 15
_ALIKE = 0.2


class Jump(NamedTuple):
    """The frames go on from `sample`, `shift` samples (1 to K) before the old grid has one."""

    sample: int
    shift: int
    ambiguous: bool

    def __str__(self) -> str:
        text = f"the frames go on from sample {self.sample:,}, {self.shift} before the old grid"
        doubt = "; that may be wrong, since some data slots are as constant as the pilot"
        return text + doubt * self.ambiguous


class FrameFinder:
    """The Finder of a FrameGrid. It holds frames back until the ones after them confirm the grid.

    Call look_at() before each use of the grid, and keep the samples from `needed` on. What it finds
    depends only on the samples, unless it is hurried.
    """

    def __init__(self, detector: Detector, on_jump: Callable[[Jump], None]) -> None:
        self._fit, self._on_jump = frame_fit(detector), on_jump
        self._length = self._fit.length
        self.look_at((), 0)
        self.begin(0, True)

    def look_at(self, ports: Ports, offset: int, hurry: bool = False) -> None:
        """ports start at this offset of the stream. With hurry, no whole frame is held back."""
        self._ports, self._offset, self._hurry = ports, offset, hurry

    def begin(self, position: int, doubted: bool) -> None:
        self.needed = self._settled = position
        self._doubted = doubted
        self._jump: int | None = None
        # The evidence and the fit of each block from `needed` on.
        self._blocks: deque[tuple[float, float]] = deque()
        self._failures = self._skipped = 0
        self._failed_fit = 0.0

    def settle(self, limit: int, closed: bool) -> tuple[int, int | None]:
        while self._jump is None and self._advance(limit):
            pass
        frames = max(limit - self.needed, 0) // self._length
        end = self.needed + frames * self._length
        unsettled = self._jump is None and (closed or self._hurry) and end > self._settled
        if unsettled and not self._search(frames):
            self._settled = end
        return min(self._settled, limit), self._jump

    def _advance(self, limit: int) -> bool:
        """Settle the first block or two, or find a jump. False if that takes more samples."""
        frames, blocks = (limit - self.needed) // self._length, self._blocks
        if (fresh := frames // BLOCK_FRAMES - len(blocks)) > 0:
            first = self.needed + len(blocks) * BLOCK_FRAMES * self._length - self._offset
            found = self._fit.evidence(self._ports, first, fresh, BLOCK_FRAMES)
            blocks.extend(zip(*(values.tolist() for values in found), strict=True))
        if len(blocks) > 1 and not self._doubted and min(blocks[0][0], blocks[1][0]) > CONFIRMED:
            self._failures = self._skipped = 0
            self._release(1)
            return True
        if frames < LOOK_AHEAD_FRAMES:
            return False
        ahead = [blocks[index][1] for index in range(LOOK_AHEAD_FRAMES // BLOCK_FRAMES)]
        fit = sum(ahead) / len(ahead)
        alike = abs(fit - self._failed_fit) <= _ALIKE * self._failed_fit
        if alike and self._skipped < min(self._failures // 2, _MOST_SKIPPED):
            self._skipped += 1
        elif self._search(LOOK_AHEAD_FRAMES):
            return True
        else:
            self._failures, self._skipped, self._failed_fit = self._failures + 1, 0, fit
        self._doubted = False
        self._release(2)
        return True

    def _release(self, blocks: int) -> None:
        for _ in range(blocks):
            self._blocks.popleft()
        self.needed += blocks * BLOCK_FRAMES * self._length
        self._settled = max(self._settled, self.needed)

    def _search(self, frames: int) -> bool:
        shift = self._fit.search(self._ports, self.needed - self._offset, frames, self._doubted)
        if shift is None:
            return False
        self._settled = max(self._settled, self.needed + shift.kept * self._length)
        start = self.needed + shift.start
        # Frames that were hurried out may reach beyond the start that was found.
        self._jump = max(start, self._settled + (start - self._settled) % self._length)
        self._on_jump(Jump(self._jump, -shift.start % self._length, bool(shift.ambiguous)))
        return True
