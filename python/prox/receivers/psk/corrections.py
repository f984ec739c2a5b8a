# SPDX-License-Identifier: GPL-3.0-or-later
"""What a detected block says about the course that it was sampled on."""

import numpy as np

from ..._core import frame_sums as sums
from ...align.alignment import Reals
from .course import Course, fit_polynomial
from .detection import Block
from .quality import Quality
from .settings import FRAME, MAX_DRIFT, TINY, clamp

# Between two symbols, a raised cosine changes by this many times their difference per period.
_SLOPE = 1.2
# Above 30 dB the timing detector's noise is the signal's own, so louder frames weigh no more.
_LOUDEST = 30
# The prior is worth the transitions of data in which one symbol in 100 changes. It keeps a bare
# carrier from moving the clock.
_FEW_TRANSITIONS = 0.02
# In standard deviations of the mean. At its ends a line errs twice as much, so this is 3 there. A
# bend is looked for in up to 50 places, and so needs 5 of its own.
_LINE_DOUBT, _BEND_DOUBT = 6, 5
# A bend's half-width in frames, and the least share of the mean weight that it is divided by.
_BEND_WIDTH, _BEND_PRIOR = np.array([20]), 0.1
# From this many frames on, a block's clock has been predicted from a long past, and its offset says
# more about the period than its own slope does. The gains are those of an alpha-beta filter that
# settles in three blocks: of the offset on timing and period, and of the slope on the period.
_LONG, _TIMING_GAIN, _PERIOD_GAIN, _SLOPE_GAIN = 200, 0.8, 0.4, 0.1
# The clock is extrapolated from this many frames, in case it is not steady. The carrier is from a
# block's second half, or from this many frames or smoother widths if they are more.
_CLOCK_FRAMES, _CARRIER_FRAMES, _CARRIER_WIDTHS = 128, 64, 4
# Phase noise makes a half frame's phase no better than this score does, which is 3° for QPSK.
_BEST_SLICE = 4
# From block to block the drift changes by about this share of its range, and by no more than bends
# the line's phase a tenth of a cycle within the smoother. It may reach four times its range.
_DRIFT_CHANGE, _BEND_CYCLES, _DRIFT_RANGES = 1 / 8, 0.1, 4

SLICE_MIDDLE = (FRAME / 2 - 1) / 2 / FRAME
"""Where the first half frame's symbols are centred, in frames."""


class Timing:
    """How much later than the knots the symbols are, in periods, from the frames in core.

    `line` is the best straight line at all knots, and `curve` adds any significant bends.
    """

    def __init__(self, block: Block, core: slice, tolerance: float) -> None:
        amplitude = np.minimum(block.expected[core], _LOUDEST)
        weights = (amplitude**2 * block.transitions[core]).astype(float)
        terms = -(amplitude**2) / block.expected[core] * block.lateness[core] / _SLOPE
        frames, total = len(weights), weights.sum() + TINY
        middles = (np.arange(frames) + 0.5) / frames - 0.5
        prior = _FEW_TRANSITIONS * float(np.sum(amplitude**2)) + TINY
        priors = prior, prior * middles.var() + TINY
        offset, slope = fit_polynomial(middles, terms / (weights + TINY), weights, priors)
        places = (np.arange(len(block.expected) + 1) - core.start) / frames - 0.5
        rest = terms - weights * (offset + slope * middles)
        variance = np.mean(np.diff(rest) ** 2) / 2 if frames > 1 else np.inf
        doubt = _LINE_DOUBT * np.sqrt(variance * frames) / total
        self.wrong = bool(abs(offset) + abs(slope) / 2 > max(tolerance, doubt))
        self.line: Reals = offset + slope * places
        if frames >= _LONG and not self.wrong:
            self.line = (
                _TIMING_GAIN * offset + (_PERIOD_GAIN * offset + _SLOPE_GAIN * slope) * places
            )
        self.curve = self.line
        if frames > 3 * _BEND_WIDTH[0]:
            both = (rest + 1j * weights)[:, None].astype(np.complex64)
            smooth = sums.smooth(both, _BEND_WIDTH)[1][:, 0]
            local_weight = smooth.imag + _BEND_PRIOR * total / frames
            local = smooth.real / local_weight
            doubt = _BEND_DOUBT * np.sqrt(variance / _BEND_WIDTH[0]) / local_weight
            if (abs(local) > np.maximum(2 * tolerance, doubt)).any():
                self.curve = offset + slope * places + np.interp(places, middles, local)
                self.wrong = True


def _carrier(block: Block, core: slice, quality: Quality, order: int) -> tuple[float, float, float]:
    """A frame, and what the course lacks there: in cycles per period, and per squared period."""
    frames = max(
        _CARRIER_FRAMES, _CARRIER_WIDTHS * quality.phase_width / 2, (core.stop - core.start) / 2
    )
    first = max(core.start, core.stop - int(frames))
    halves = np.arange(2 * first, 2 * core.stop)
    span, centre = len(halves) * FRAME / 2, (first + core.stop) / 2
    loudness = block.expected[halves // 2].astype(float) ** 2
    scores = np.minimum(quality.slice_score * loudness / loudness.mean(), _BEST_SLICE)
    change = min(
        _DRIFT_CHANGE * MAX_DRIFT, _BEND_CYCLES / (order * (quality.phase_width * FRAME / 2) ** 2)
    )
    # A line of score s has a phase whose variance is 1 / (2 s) squared radians.
    _, frequency, bend = fit_polynomial(
        (halves / 2 + SLICE_MIDDLE - centre) * FRAME / span,
        block.cycles[halves] - block.cycles[halves[0]],
        2 * scores * (2 * np.pi * order) ** 2 + TINY,
        (0, 0, (change * span**2) ** -2),
    )
    return centre, frequency / span, 2 * bend / span**2


def followed(
    course: Course, block: Block, core: slice, instants: Reals, quality: Quality, order: int
) -> Course:
    """The course that continues the frames in core. Both count from the block's first frame.

    course is the one that the block was sampled on, instants are its corrected knots, and order is
    the power that the carrier's line is in.
    """
    places = np.arange(max(core.start, core.stop - _CLOCK_FRAMES), core.stop + 1)
    late = instants[places] - (course.instant + places * FRAME * course.period)
    middle = float(places.mean())
    offset, slope = fit_polynomial(places - middle, late, np.ones(len(late)), (0, TINY))
    elapsed = offset - slope * middle

    centre, frequency, drift = _carrier(block, core, quality, order)
    period = course.period
    drift = clamp(course.drift + drift / period**2, _DRIFT_RANGES * MAX_DRIFT / period**2)
    at_centre = course.from_frame(centre).frequency + frequency / period
    at_start = at_centre - drift * (centre * FRAME * period - elapsed)
    return Course(course.instant + elapsed, period + slope / FRAME, at_start, drift)
