# SPDX-License-Identifier: GPL-3.0-or-later
"""What a detected block says about the course that it was sampled on."""

import numpy as np

from ..._core import frame_sums as sums
from ...align.alignment import Reals
from ...align.spectra import phasors, power
from ...arrays import Samples
from .course import Course, Knots, Levels, fit_polynomial
from .detection import Block
from .settings import FRAME, MAX_DRIFT, Settings, clamp, wrapped

_LOCAL_WIDTH = np.array([20])
# The carrier is extrapolated from a block's second half, or at least from this many frames.
_CARRIER_FRAMES = 64


# From this many frames on, a block's clock has been predicted from a long past.
_LONG = 200


def timing_tolerance(snr: float) -> float:
    """In symbol periods: an error that costs 0.05 dB, or leaves interference 35 dB down."""
    return float(min(max(0.07 / (snr + 1) ** 0.5, 0.012), 0.03))


class Timing:
    """How much later than the knots the symbols are, in symbol periods, from the frames in core.

    `line` is the best straight line at all knots, and `curve` adds any significant bends.
    """

    def __init__(self, block: Block, core: slice, tolerance: float) -> None:
        amplitude = np.minimum(block.expected[core], 30)
        # Between two symbols, the signal changes by 1.2 times their difference per period.
        weights = (amplitude**2 * block.transitions[core]).astype(float)
        terms = -(amplitude**2) / block.expected[core] * block.lateness[core] / 1.2
        frames, total = len(weights), weights.sum() + 1e-9
        middles = (np.arange(frames) + 0.5) / frames - 0.5
        # The priors keep a carrier without transitions from moving the clock.
        prior = 0.02 * float(np.sum(amplitude**2)) + 1e-9
        offset, slope = fit_polynomial(
            middles, terms / (weights + 1e-9), weights, (prior, prior / 12)
        )
        places = (np.arange(len(block.expected) + 1) - core.start) / frames - 0.5
        rest = terms - weights * (offset + slope * middles)
        variance = np.mean(np.diff(rest) ** 2) / 2 if frames > 1 else np.inf
        # At its ends, a line errs twice as much as its mean.
        doubt = 6 * np.sqrt(variance * frames) / total
        self.wrong = bool(abs(offset) + abs(slope) / 2 > max(tolerance, doubt))
        self.line: Reals = offset + slope * places
        self.curve = self.line
        if frames >= _LONG and not self.wrong:
            # Then its offset says more about the period than its own slope does.
            self.curve = self.line = 0.8 * offset + (0.4 * offset + 0.1 * slope) * places
        if frames > 3 * _LOCAL_WIDTH[0]:
            both = (rest + 1j * weights)[:, None].astype(np.complex64)
            smooth = sums.smooth(both, _LOCAL_WIDTH)[1][:, 0]
            local_weight = smooth.imag + 0.1 * total / frames
            local = smooth.real / local_weight
            doubt = 5 * np.sqrt(variance / _LOCAL_WIDTH[0]) / local_weight
            if (abs(local) > np.maximum(2 * tolerance, doubt)).any():
                self.curve, self.wrong = (
                    offset + slope * places + np.interp(places, middles, local),
                    True,
                )


def followed(course: Course, block: Block, core: slice, instants: Reals) -> Course:
    """The course that continues the frames in core. Both count from the block's first frame.

    course is the one that the block was sampled on, and instants are its corrected knots.
    """
    # The newest frames count most, in case the clock is not steady.
    places = np.arange(max(core.start, core.stop - 128), core.stop + 1)
    late = instants[places] - (course.instant + places * FRAME * course.period)
    middle = float(places.mean())
    offset, slope = fit_polynomial(places - middle, late, np.ones(len(late)), (0, 1e-9))

    first = max(core.start, core.stop - max(_CARRIER_FRAMES, (core.stop - core.start) // 2))
    halves = np.arange(2 * first, 2 * core.stop)
    span = len(halves) * FRAME / 2
    snr = np.minimum(block.expected[halves // 2], 5).astype(float) ** 2
    centre = (first + core.stop) / 2
    # A half frame's phase has a variance of 1 / (16 SNR) squared radians, or more at a low SNR.
    _, frequency, bend = fit_polynomial(
        (halves / 2 + 7 / 32 - centre) * FRAME / span,
        block.cycles[halves] - block.cycles[halves[0]],
        200 * snr + 1e-9,
        (0, 0, (MAX_DRIFT / 8 * span**2) ** -2),
    )
    time = span * course.period
    drift = 2 * bend / time**2
    limit = 4 * MAX_DRIFT / course.period**2
    drift = clamp(course.drift + drift, limit) - course.drift
    start = course.instant + offset - slope * middle
    elapsed = start - course.instant
    return Course(
        start,
        course.period + slope / FRAME,
        course.frequency
        + course.drift * elapsed
        + frequency / time
        - drift * (centre * FRAME * course.period - elapsed),
        course.drift + drift,
    )


def without_dc(
    settings: Settings, levels: Levels, knots: Knots, residual: Samples, noise: Reals
) -> Levels | None:
    """Better offsets, if the residual of the knots' frames holds a DC offset beside its noise."""
    frequency = (knots.cycles[-1] - knots.cycles[0]) / (knots.instants[-1] - knots.instants[0])
    if abs(wrapped(frequency)) * settings.sps > 0.5 + 0.3 * settings.rolloff:
        return None
    passed = float(settings.band(0).gains(np.array(wrapped(frequency))))
    means = phasors(knots.at_symbols(knots.cycles)) @ residual / len(residual)
    significant = power(means) * len(residual) > 14 * noise
    if not significant.any():
        return None
    return levels._replace(offsets=levels.offsets + significant * means / (passed * levels.gains))
