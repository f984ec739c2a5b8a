# SPDX-License-Identifier: GPL-3.0-or-later
"""The symbol clock and the carrier: as a model that predicts, and as values at frames' edges."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._core import frame_sums as _frame_sums
from ...align import FrontEnd
from ...align.alignment import Alignment, Reals
from ...align.spectra import phasors, power
from ...arrays import Samples
from .settings import FRAME, Settings

# A crackle is at least 6 dB above the median of nine frames, and so lasts four at most. A frame of
# noise is that high once in 10^11.
_CRACKLE, _CRACKLE_FRAMES = 4, 9
# The matched filter spreads a crackle's edge over a period to either side.
_CRACKLE_SPREAD = 5


class Knots(NamedTuple):
    """Each frame's first instant in samples, and the carrier's phase there in cycles. One more
    knot ends the last frame.
    """

    instants: Reals
    cycles: Reals

    def frames(self, first: int, end: int) -> "Knots":
        return Knots(self.instants[first : end + 1], self.cycles[first : end + 1])

    def moved(self, symbols: Reals) -> "Knots":
        """Later by that many symbol periods, on the same carrier."""
        return Knots(*(values + symbols * np.gradient(values) / FRAME for values in self))

    def at_symbols(self, values: Reals) -> Reals:
        places = np.arange(FRAME * (len(values) - 1)) / FRAME
        between: Reals = np.interp(places, np.arange(len(values)), values)
        return between


class Course(NamedTuple):
    """A steady clock, and a carrier that drifts steadily. Time counts samples from `instant`."""

    instant: float
    """Of the first symbol of frame 0."""
    period: float
    frequency: float
    drift: float = 0

    def knots(self, first: int, end: int) -> Knots:
        """Those of frames first to end - 1."""
        time: Reals = np.arange(first, end + 1.0) * (FRAME * self.period)
        return Knots(self.instant + time, time * (self.frequency + self.drift / 2 * time))

    def frame_at(self, instant: float) -> float:
        return (instant - self.instant) / (FRAME * self.period)

    def from_frame(self, frame: float) -> "Course":
        """The same course, with that frame as frame 0."""
        time = frame * FRAME * self.period
        return self._replace(
            instant=self.instant + time, frequency=self.frequency + self.drift * time
        )


def fit_polynomial(x: Reals, y: Reals, weights: Reals, priors: tuple[float, ...]) -> Reals:
    """Coefficients from the constant up, each drawn towards 0 with its prior's weight."""
    basis = np.array([np.ones(len(x)), x, x * x][: len(priors)])
    weighted = basis * weights
    solution: Reals = np.linalg.solve(weighted @ basis.T + np.diag(priors), weighted @ y)
    return solution


class Levels(NamedTuple):
    """Per antenna: the gain that brings it near 1."""

    gains: Reals
    missing: tuple[tuple[int, float, float], ...] = ()
    """Antennas that have lost samples, each with the instants between which it is left out."""


def sample(
    front: FrontEnd,
    settings: Settings,
    levels: Levels,
    knots: Knots,
    period: float,
    alignment: Alignment | None = None,
) -> Samples:
    """The matched filter's outputs without the carrier or the waveform's turn, as (2 · periods, B):
    each symbol's, and the one half a period after it.
    """
    alignment = alignment or front.alignment
    rows = front.filter(
        settings.matched_filter(period),
        knots.instants,
        knots.cycles,
        FRAME,
        levels.gains,
        np.zeros(front.antennas, np.complex64),
        max(settings.threads - 1, 1),
        alignment,
    )
    if turn := settings.waveform.turn:
        rows.reshape(len(knots.instants) - 1, -1)[:] *= _turning_back(turn, front.antennas)
    for antenna, *instants in levels.missing:
        first, end = np.searchsorted(knots.instants, instants) * 2 * FRAME
        rows[first:end, antenna] = 0
    _blank_outside(rows, knots, alignment.delays, -period, front.length + period)
    _blank_crackles(rows)
    return rows


@lru_cache(maxsize=4)
def _turning_back(turn: float, antennas: int) -> Samples:
    """For one frame of rows. A frame is a whole number of cycles long."""
    return np.repeat(phasors(np.arange(2 * FRAME) * (-turn / 2)), antennas)


def _blank_outside(rows: Samples, knots: Knots, delays: Reals, start: float, end: float) -> None:
    """Zero what lies before or after the stream, where each antenna's delay puts those instants.

    Less its DC offset, the silence there is a constant, which would pass for a signal at 0 Hz.
    """
    if start <= knots.instants[0] + delays.min() and knots.instants[-1] + delays.max() <= end:
        return
    places = 2 * FRAME * np.arange(len(knots.instants))
    instants = np.interp(np.arange(len(rows)), places, knots.instants)[:, None] + delays
    rows[(instants < start) | (instants > end)] = 0


def _blank_crackles(rows: Samples) -> None:
    """Zero what stands far above its antenna's level for four frames or less.

    That is too long for a click and too short for the noise's covariance to learn, and the other
    antennas may be sound.
    """
    powers = _frame_sums.powers(rows, len(rows) // (2 * FRAME), 2 * FRAME)
    peaked = powers.max(axis=0) * len(powers) > (_CRACKLE - 1) * powers.sum(axis=0)
    if len(powers) < _CRACKLE_FRAMES or not peaked.any():
        return
    limits = _CRACKLE * ndimage.median_filter(powers, (_CRACKLE_FRAMES, 1), mode="nearest")
    flagged = (powers > limits) & (limits > 0)
    for antenna in np.flatnonzero(flagged.any(axis=0)):
        near = ndimage.maximum_filter1d(flagged[:, antenna], 3)
        limit = np.repeat(np.where(near, limits[:, antenna], np.inf), 2 * FRAME)
        rows[
            ndimage.maximum_filter1d(power(rows[:, antenna]) > limit, _CRACKLE_SPREAD), antenna
        ] = 0
