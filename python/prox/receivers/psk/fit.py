# SPDX-License-Identifier: GPL-3.0-or-later
"""Detects one block again and again, until its clock, carrier, noise and edges hold still."""

from typing import NamedTuple

import numpy as np

from ..._core import frame_sums as sums
from ...align.buffer import AlignedBuffer
from ...align.spectra import power
from ...arrays import Samples
from .corrections import Timing, followed, timing_tolerance, without_dc
from .course import Course, Knots, sample
from .detection import Block, BlockDetector
from .extent import Edge, Quality, find_edges
from .noise import Noise
from .seed import Seed
from .settings import FRAME, Settings, clamp

MOST_SLIP = 12
"""The symbol periods by which fitting may move a block's clock. Bends add two more."""

_ROUNDS = 4
_FEWEST_FRAMES = 3
# Frames that are detected beyond an edge, since a burst starts and ends within a frame.
_GUARD = 2


class Fit(NamedTuple):
    """A block and its knots. The edges and core count its frames."""

    block: Block
    knots: Knots
    start: Edge
    end: Edge
    core: slice
    """The frames that are wholly within the signal."""
    first: int
    """The block's first frame on the course."""
    skipped: bool
    """Whether there was something other than noise before the start."""


def _core(start: Edge, end: Edge) -> slice:
    inner = slice(start.frame + bool(start.cause), end.frame - bool(end.cause))
    return inner if inner.stop - inner.start >= _FEWEST_FRAMES else slice(start.frame, end.frame)


class Fitter:
    """Holds what one block hands on to the next: course, levels, noise and quality."""

    def __init__(
        self, settings: Settings, buffer: AlignedBuffer, detect: BlockDetector, seed: Seed
    ) -> None:
        self._settings, self._buffer, self._detect = settings, buffer, detect
        self._passes = 0
        self.course, self.levels = seed.course, seed.levels
        self.noise = Noise.of(seed.residual, power(seed.channel), settings.null)
        self.quality = Quality(self.noise.whitener.solve(seed.channel)[1], 0.3)

    def __call__(
        self,
        first: int,
        end: int,
        anchor: int,
        known: slice | None,
        bridge: int,
        ready: Samples | None = None,
    ) -> Fit | None:
        """Frames first to end - 1 of the course, of which frame `anchor` has the signal.

        known is a seed's frames, if the course has not been followed beyond them yet. A signal that
        starts within `bridge` frames is detected from the first frame on. ready are the samples on
        the course, if they have been filtered already.
        """
        frames, anchor = end - first, anchor - first
        course = origin = self.course.from_frame(first)
        bends = np.zeros(frames + 2)
        core = slice(0, frames)
        if known:
            core = slice(max(known.start - first, 0), min(known.stop - first, frames))
        for attempt in range(_ROUNDS):
            knots = course.knots(0, frames + 1)
            knots = knots.moved(bends) if bends.any() else knots
            if attempt or ready is None:
                ready = sample(self._buffer, self._settings, self.levels, knots, course.period)
            rows = ready
            noise = self.noise
            block = self._detect(rows, noise, core if known and not attempt else slice(0, frames))
            start, stop = find_edges(block, self.quality, anchor, noise.rank)
            if stop.frame - start.frame < _FEWEST_FRAMES:
                return None
            found = _core(start, stop)
            if known and not attempt:
                # Beyond the seed, its channel may be out of date without being plainly wrong.
                shared = slice(max(found.start, core.start), min(found.stop, core.stop))
                found = shared if shared.stop - shared.start >= _FEWEST_FRAMES else found
            grew, core = found.stop - found.start > core.stop - core.start, found

            timing = Timing(block, core, timing_tolerance(self.quality.snr))
            instants = knots.instants[:-1] + timing.curve * course.period
            course = _near(followed(course, block, core, instants), origin, frames)
            if timing.curve is not timing.line or bends.any():
                late = instants - course.knots(0, frames).instants
                bends = np.clip(np.r_[late, late[-1]] / course.period, -2, 2)
            changed = self._learn(rows, knots, block, core)
            unsure = grew and "change" in (start.cause, stop.cause)
            if not (timing.wrong or changed or unsure or (known and not attempt)):
                break
        self.course = course.from_frame(-first)

        before = slice(max(start.frame - 64, 0), max(start.frame - 1, 0))
        skipped = (
            np.sum((block.energy[before] > 3) | (block.leftover[before] > 2)) >= _FEWEST_FRAMES
        )
        low = start.frame - _GUARD if start.frame > max(bridge, _GUARD) else 0
        high = min(stop.frame + _GUARD, frames)
        if start.cause or stop.cause:
            start, stop = (edge._replace(frame=edge.frame - low) for edge in (start, stop))
            core = _core(start, stop)
            block = self._detect(rows[2 * FRAME * low : 2 * FRAME * (high + 1)], self.noise, core)
        return Fit(block, knots.frames(low, high), start, stop, core, first + low, bool(skipped))

    def _learn(self, rows: Samples, knots: Knots, block: Block, core: slice) -> bool:
        """Take in the block's noise, DC offset and quality. Returns whether that changed much."""
        settings = self._settings
        # A frame next to an edge has its channel from one side only, or from noise.
        trim = int(core.stop - core.start > 8)
        # The block's last frames may hold a change that is too short to have been noticed.
        end = core.stop - (4 if core.stop == len(block.energy) > core.start + 16 else trim)
        part = slice(max(core.start + trim, end - max(128, 4 * settings.antennas)), end)
        symbols = slice(part.start * FRAME, part.stop * FRAME)
        residual = sums.residual(
            rows[2 * symbols.start : 2 * symbols.stop],
            block.channels[part] * (block.amplitude / block.expected)[part, None],
            block.points[symbols] * block.turns[symbols],
        )
        before, signal = self.noise, power(block.channels[part]).mean(axis=0)
        self.noise = Noise.of(residual, signal, settings.null)
        self._passes += 1
        levels, knots = None, knots.frames(part.start, part.stop)
        if self._passes < 2 * _ROUNDS or self._passes % _ROUNDS == 0:
            levels = without_dc(settings, self.levels, knots, residual, self.noise.powers)
        self.levels = levels or self.levels
        white = self.noise.whitener.apply(block.channels[part])
        self.quality = Quality(
            float(power(white).sum()) / len(white), float(block.coherence[part].mean())
        )
        return bool(levels) or self.noise.differs_from(before)


def _near(course: Course, origin: Course, frames: int) -> Course:
    """The course with its clock within MOST_SLIP symbols of the original one over these frames."""
    symbols, limit = FRAME * frames, MOST_SLIP * origin.period
    first = clamp(course.instant - origin.instant, limit)
    last = course.instant - origin.instant + symbols * (course.period - origin.period)
    period = origin.period + (clamp(last, limit) - first) / symbols
    return course._replace(instant=origin.instant + first, period=period)
