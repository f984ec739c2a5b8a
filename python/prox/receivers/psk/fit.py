# SPDX-License-Identifier: GPL-3.0-or-later
"""Detects one block again and again, until its clock, carrier, noise and edges hold still."""

from typing import NamedTuple

import numpy as np

from ..._core import frame_sums as sums
from ...align import FrontEnd
from ...align.spectra import power
from ...arrays import Samples
from . import theory
from .corrections import Timing, followed
from .course import Course, Knots, sample
from .detection import Block, BlockDetector
from .extent import Cause, Edge, find_edges, is_occupied
from .fallback import Fallback
from .noise import Noise
from .quality import Quality
from .seed import Seed
from .settings import FRAME, Settings, clamp

MOST_SLIP = 12
"""The periods by which fitting may move a block's clock. Bends add _MOST_BEND more."""

_MOST_BEND = 2
# Each round leaves a third of the timing error, so four take half a period below the tolerance.
_ROUNDS = 4
_FEWEST_FRAMES = 3
# Frames that are detected beyond an edge, since a burst starts and ends within a frame.
_GUARD = 2
# Another burst is looked for in this many frames before the start, which is a window's length.
_LOOK_BACK = 64
# The noise is learnt from this many frames, or from this many per antenna, which loses 0.07 dB.
_NOISE_FRAMES, _NOISE_FRAMES_PER_ANTENNA = 128, 4
# A change in this many frames at a block's end is too short to have been noticed.
_UNNOTICED = 4


class Extent(NamedTuple):
    """Frames first to end - 1 of a course, of which frame `anchor` has the signal."""

    first: int
    end: int
    anchor: int
    known: slice | None
    """A seed's frames, if the course has not been followed beyond them yet."""
    bridge: int
    """A signal that starts within this many frames is detected from the first frame on."""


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
    fallback: int | None
    """The antenna that it was taken from alone."""


def _core(start: Edge, end: Edge) -> slice:
    inner = slice(start.frame + bool(start.cause), end.frame - bool(end.cause))
    return inner if inner.stop - inner.start >= _FEWEST_FRAMES else slice(start.frame, end.frame)


class Fitter:
    """Holds what one block hands on to the next: course, levels, noise and quality."""

    def __init__(
        self, settings: Settings, front: FrontEnd, detect: BlockDetector, seed: Seed
    ) -> None:
        self._settings, self._front, self._combine = settings, front, detect
        self._fallback = Fallback(settings, detect)
        self.course, self.levels = seed.course, seed.levels
        self.noise = Noise.of(seed.residual, power(seed.channel), settings.null)
        self.quality = Quality.of(settings, seed.snr)

    def _detect(
        self, rows: Samples, core: slice, anchor: int, settled: bool
    ) -> tuple[Block, Edge, Edge]:
        """A settled track does not fall back to hide a change, which may be an antenna that has
        lost samples: a new search puts that back in step."""
        arguments, fallback = (rows, self.noise, core, self.quality), self._fallback
        block = self._combine(*arguments)
        start, stop = find_edges(block, self.quality, anchor, self.noise.rank)
        if not settled or fallback.antenna is not None or not stop.cause:
            block = fallback(*arguments, block)
        if fallback.antenna is not None:
            start, stop = find_edges(block, self.quality, anchor, 1)
        return block, start, stop

    def __call__(self, extent: Extent, rows: Samples | None = None) -> Fit | None:
        """rows are the samples on the course, if they have been filtered already."""
        first, known = extent.first, extent.known
        frames, anchor = extent.end - first, extent.anchor - first
        course = origin = self.course.from_frame(first)
        bends = np.zeros(frames + 2)
        core = whole = slice(0, frames)
        if known:
            core = slice(max(known.start - first, 0), min(known.stop - first, frames))
        for attempt in range(_ROUNDS):
            knots = course.knots(0, frames + 1)
            knots = knots.moved(bends) if bends.any() else knots
            if attempt or rows is None:
                rows = sample(self._front, self._settings, self.levels, knots, course.period)
            from_seed = bool(known) and not attempt
            block, start, stop = self._detect(rows, core if from_seed else whole, anchor, not known)
            if stop.frame - start.frame < _FEWEST_FRAMES:
                return None
            found = _core(start, stop)
            if from_seed:
                # Beyond the seed, its channel may be out of date without being plainly wrong.
                shared = slice(max(found.start, core.start), min(found.stop, core.stop))
                found = shared if shared.stop - shared.start >= _FEWEST_FRAMES else found
            grew, core = found.stop - found.start > core.stop - core.start, found

            timing = Timing(block, core, self.quality.timing_tolerance)
            instants = knots.instants[:-1] + timing.curve * course.period
            order = self._settings.waveform.line_order
            course = _near(
                followed(course, block, core, instants, self.quality, order), origin, frames
            )
            if timing.curve is not timing.line or bends.any():
                late = instants - course.knots(0, frames).instants
                bends = np.clip(np.r_[late, late[-1]] / course.period, -_MOST_BEND, _MOST_BEND)
            changed = self._learn(rows, block, core)
            unsure = grew and Cause.CHANGE in (start.cause, stop.cause)
            if not (timing.wrong or changed or unsure or from_seed):
                break
        self.course = course.from_frame(-first)
        assert rows is not None
        return self._trimmed(extent, rows, knots, block, start, stop)

    def _trimmed(
        self, extent: Extent, rows: Samples, knots: Knots, block: Block, start: Edge, stop: Edge
    ) -> Fit:
        """The fit of the frames between the edges, detected without those beyond them."""
        before = slice(max(start.frame - _LOOK_BACK, 0), max(start.frame - 1, 0))
        skipped = np.count_nonzero(is_occupied(block, before)) >= _FEWEST_FRAMES
        low = start.frame - _GUARD if start.frame > max(extent.bridge, _GUARD) else 0
        high = min(stop.frame + _GUARD, len(block.energy))
        start, stop = (edge._replace(frame=edge.frame - low) for edge in (start, stop))
        core = _core(start, stop)
        if start.cause or stop.cause:
            arguments = (
                rows[2 * FRAME * low : 2 * FRAME * (high + 1)],
                self.noise,
                core,
                self.quality,
            )
            block = self._combine(*arguments)
            if self._fallback.antenna is not None:
                block = self._fallback(*arguments, block)
        first, alone = extent.first + low, self._fallback.antenna
        return Fit(block, knots.frames(low, high), start, stop, core, first, skipped, alone)

    def _learn(self, rows: Samples, block: Block, core: slice) -> bool:
        """Take in the block's noise and quality. Returns whether the noise has changed much."""
        settings, frames = self._settings, core.stop - core.start
        # A frame next to an edge has its channel from one side only, or from noise.
        trim = int(frames > 2 * _UNNOTICED)
        open_ended = core.stop == len(block.energy) and frames > 4 * _UNNOTICED
        end = core.stop - (_UNNOTICED if open_ended else trim)
        most = max(_NOISE_FRAMES, _NOISE_FRAMES_PER_ANTENNA * settings.antennas)
        part = slice(max(core.start + trim, end - most), end)
        residual = sums.residual(
            rows[2 * FRAME * part.start : 2 * FRAME * part.stop],
            block.channels[part] * (block.amplitude / block.expected)[part, None],
            block.sent(part),
        )
        before = self.noise
        self.noise = Noise.of(residual, power(block.channels[part]).mean(axis=0), settings.null)
        snr = float(theory.true_snr(block.apparent_snr(part), settings.order))
        self.quality = Quality.of(settings, snr, float(block.coherence[part].mean()))
        return self.noise.differs_from(before)


def _near(course: Course, origin: Course, frames: int) -> Course:
    """The course with its clock within MOST_SLIP periods of the original one over these frames."""
    symbols, limit = FRAME * frames, MOST_SLIP * origin.period
    first = clamp(course.instant - origin.instant, limit)
    last = course.instant - origin.instant + symbols * (course.period - origin.period)
    period = origin.period + (clamp(last, limit) - first) / symbols
    return course._replace(instant=origin.instant + first, period=period)
