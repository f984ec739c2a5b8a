# SPDX-License-Identifier: GPL-3.0-or-later
"""Follows one signal from its seed to its end, block by block.

Blocks overlap, so that every symbol has neighbours on both sides when it comes out. They start
short and double in length for as long as the course predicts them well.
"""

from typing import NamedTuple

import numpy as np

from ...align import Alignment, FrontEnd
from ...arrays import Samples
from .course import Course, Levels, sample
from .detection import BlockDetector
from .equaliser import Equaliser
from .extent import Cause, symbols_before_silence
from .fit import Extent, Fit, Fitter
from .impostors import is_another_signal
from .noise import Noise
from .realignment import Realigner
from .seed import Seed
from .settings import FRAME, Settings

OVERLAP = 12
"""The frames before a block's first symbol, and after its last, that are detected with it."""

SHORTEST = 16
"""The fewest frames of a block, with which the overlaps are 60 % of the work."""

# A weak signal's block is at least this many half-widths of the phase's smoother long.
_SMOOTHER_WIDTHS = 4
# The equaliser's memory fills in four blocks. After that, echoes change slowly.
_TRAINING_BLOCKS, _RETRAIN = 4, 6
# The carrier's error in cycles of its line per half frame, over the last of them. The shortest
# smoother can follow eight times as much. A longer one loses 1 dB at a quarter cycle per width.
_ON_COURSE, _ON_COURSE_PER_WIDTH, _RECENT_HALVES = 0.025, 0.25, 64
# A first block whose length and SNR give the carrier's line less than this has no phase to follow.
# The seed's line had three times as much, so the block has lost most of the seed.
_LEAST_SCORE = 10
# A track goes on after a change if the block has given this many frames before it.
_PROGRESS = 4
# The next block is known to have the signal here, within the overlap before it.
_ANCHOR = -2


class Piece(NamedTuple):
    """Symbols `symbols` of a fit are ready. values holds all of the fit's, at unit amplitude."""

    fit: Fit
    values: Samples
    symbols: slice
    noise: Noise
    spare: int
    """The symbols after them that are to come out only if no other track takes over."""


class Plan(NamedTuple):
    """How to sample a block: frames 0 to `frames` of a course, and the overlap to either side."""

    course: Course
    frames: int
    levels: Levels
    alignment: Alignment

    @property
    def last_instant(self) -> float:
        return self.course.instant + (self.frames + OVERLAP) * FRAME * self.course.period

    def sample(self, front: FrontEnd, settings: Settings) -> Samples:
        knots = self.course.from_frame(-OVERLAP).knots(0, self.frames + 2 * OVERLAP + 1)
        return sample(front, settings, self.levels, knots, self.course.period, self.alignment)


class Track:
    """`plan` is that of the next block, or None once the track has ended.

    While the signal is steady, `guess` is the plan for the block after that. It is kept if the
    next block bears it out, so its samples may be filtered while that block is detected.
    """

    def __init__(
        self,
        settings: Settings,
        front: FrontEnd,
        detect: BlockDetector,
        seed: Seed,
        longest: int,
    ) -> None:
        self._settings, self._front, self.seed, self._longest = settings, front, seed, longest
        self._fitter = Fitter(settings, front, detect, seed)
        self._realign = Realigner(settings, front, self._fitter)
        self._equaliser = Equaliser()
        self._blocks = 0
        self.plan: Plan | None = None
        self.guess: Plan | None = None

    def begin(self, earliest: float, latest: float, bridge: int) -> Piece | None:
        """The first block, which reaches from the seed as far as these instants at most.

        If the signal starts within `bridge` frames of the earliest, those are detected too.
        """
        seed = self.seed
        first = min(int(np.floor(seed.course.frame_at(earliest))), 0)
        end = max(int(seed.course.frame_at(latest)), seed.frames)
        extent = Extent(first, end, seed.anchor, slice(0, seed.frames), bridge)
        fit = self._fitter(extent)
        if not fit or is_another_signal(fit.block, fit.core, self._settings.order):
            return None
        if 2 * (fit.core.stop - fit.core.start) * self._fitter.quality.slice_score < _LEAST_SCORE:
            return None
        if self._realign(fit):
            fit = self._fitter(extent)
        return fit and self._finish(fit, self._first_symbol(fit), SHORTEST)

    def advance(self, rows: Samples | None = None) -> Piece | None:
        """The planned block. rows are its samples, if they have been filtered already."""
        plan, self.plan = self.plan, None
        assert plan
        self._fitter.course = plan.course
        extent = Extent(-OVERLAP, plan.frames + OVERLAP, _ANCHOR, None, OVERLAP)
        fit = self._fitter(extent, rows)
        if fit and self._realign(fit):
            fit = self._fitter(extent)
        return fit and self._finish(fit, -fit.first * FRAME, plan.frames)

    def _finish(self, fit: Fit, start: int, planned: int) -> Piece:
        """start is the fit's first symbol that is to come out."""
        fitter, block = self._fitter, fit.block
        if self._blocks < _TRAINING_BLOCKS or self._blocks % _RETRAIN == 0:
            self._equaliser.train(block, fit.core)
        fit = fit._replace(block=self._equaliser.apply(block, fit.core, self._settings.order))
        values = fit.block.soft_symbols()
        # After a change that is not at the block's very start, a shorter block may follow it.
        ready = fit.end.frame - OVERLAP
        progressed = (ready - _PROGRESS) * FRAME > start
        onwards = not fit.end.cause or (fit.end.cause is Cause.CHANGE and progressed)
        stop = max(ready * FRAME, -(-start // FRAME) * FRAME) if onwards else self._end_symbol(fit)
        spare = 0 if onwards or fit.end.cause is Cause.SILENCE else len(values) - max(stop, start)
        course = fitter.course.from_frame(fit.first + stop // FRAME)
        if onwards:
            self._plan(
                Plan(course, self._length(fit, planned), fitter.levels, self._front.alignment)
            )
        self._blocks += 1
        channel = fit.block.channels[fit.core.stop - 1]
        self.seed = self.seed._replace(course=course, levels=fitter.levels, channel=channel)
        return Piece(fit, values, slice(max(start, 0), max(stop, start, 0)), fitter.noise, spare)

    @property
    def _on_course(self) -> float:
        return min(_ON_COURSE, _ON_COURSE_PER_WIDTH / self._fitter.quality.phase_width)

    def _length(self, fit: Fit, frames: int) -> int:
        """The next block's frames, after one of that many."""
        cycles = fit.block.cycles[: 2 * fit.core.stop][-_RECENT_HALVES:]
        missed = abs(cycles[-1] - cycles[0]) / len(cycles) * self._settings.waveform.line_order
        if fit.end.cause:
            frames = SHORTEST
        elif missed > 2 * self._on_course:
            frames = max(frames // 2, SHORTEST)
        elif missed < self._on_course:
            frames = max(2 * frames, fit.core.stop - fit.core.start - 2 * OVERLAP)
        least = int(_SMOOTHER_WIDTHS * self._fitter.quality.phase_width / 2)
        return min(max(frames, least), self._longest)

    def _plan(self, best: Plan) -> None:
        guess, self.plan = self.guess, best
        if guess and self._is_as_good(guess, best):
            self.plan = guess
        following = best._replace(course=best.course.from_frame(best.frames))
        self.guess = following if best.frames == self._longest else None

    def _is_as_good(self, guess: Plan, best: Plan) -> bool:
        if guess.frames != best.frames or guess.levels is not best.levels:
            return False
        for frame in (0, best.frames):
            ours, theirs = (plan.course.from_frame(frame) for plan in (guess, best))
            late = abs(ours.instant - theirs.instant) / theirs.period
            off = abs(ours.frequency - theirs.frequency) * theirs.period * FRAME / 2
            if late > self._fitter.quality.timing_tolerance / 2:
                return False
            if off * self._settings.waveform.line_order > self._on_course / 2:
                return False
        return not guess.alignment.moved_from(best.alignment).any()

    def _first_symbol(self, fit: Fit) -> int:
        if fit.start.cause is not Cause.SILENCE:
            return 0
        inside = (fit.start.frame + 1) * FRAME
        outwards = fit.block.stream[: 2 * inside : 2][::-1]
        return inside - symbols_before_silence(outwards, fit.block.expected[fit.core.start])

    def _end_symbol(self, fit: Fit) -> int:
        inside = (fit.end.frame - 1) * FRAME
        outwards = fit.block.stream[2 * inside :: 2]
        if fit.end.cause is Cause.SILENCE:
            return inside + symbols_before_silence(outwards, fit.block.expected[fit.core.stop - 1])
        return inside + FRAME // 2
