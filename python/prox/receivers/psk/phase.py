# SPDX-License-Identifier: GPL-3.0-or-later
"""The phase that all antennas share, from the carrier's line in each half frame.

The line is smoothed before its phase is taken, so it needs no readings that can be unwrapped.
"""

from typing import NamedTuple

import numpy as np

from ..._core import frame_sums as sums
from ...align.alignment import Reals
from ...align.spectra import phasors, power
from ...arrays import Samples
from . import lines
from .quality import widths_from
from .settings import TINY

# Half-widths of the triangular smoothers, in half frames. Up to _CHOICES are compared.
_WIDTHS, _CHOICES = np.array([2, 3, 5, 8, 13, 22, 40, 80, 160, 256]), 7
# A smoother longer than this would cancel the line at an error of frequency that a track allows,
# so the line's frequency and drift are first found anew. The drift is known to a few of its steps.
_NARROW, _DRIFTS = 8, 3
# The phase's trend is that of this many half frames to either side. It is worth taking out if it
# moves by the given cycles within the given half frames, which weakens the line by 0.3 dB.
_TREND_WIDTH, _TREND_CYCLES, _TREND_SPAN = np.array([24]), 0.15, 32
# The trend has been fitted to the values that it predicts, which lowers their error this much.
_FITTED = 0.98
# In lower quartiles of the prediction's squared miss, which are 0.29 of its mean. Noise gives two
# neighbours a sum above the first once in 10,000 times, and one value the second once in 1,000.
_SURPRISE, _CLEAR = 40, 25


def _unwrapped(values: Samples) -> Reals:
    """The phases in cycles."""
    cycles: Reals = np.angle(values).astype(float) / (2 * np.pi)
    cycles[1:] -= np.cumsum(np.rint(cycles[1:] - cycles[:-1]))
    return cycles


class _Smoothed(NamedTuple):
    """Each value as the others predict it, and smoothed; and the predictions' squared error."""

    others: Samples
    smooth: Samples
    error: float


def _smoothed(line: Samples, widths: np.ndarray, trend: Reals | None) -> _Smoothed:
    turns = np.complex64(1) if trend is None else phasors(trend)
    others, whole, errors = sums.smooth((line * turns.conj())[:, None], widths)
    return _Smoothed(others[:, 0] * turns, whole[:, 0] * turns, errors[0])


def _trend(steps: Reals | Samples) -> Samples:
    """The smoothed steps to each half frame from the one before it."""
    return sums.smooth(np.concatenate([steps[:1], steps])[:, None], _TREND_WIDTH)[1][:, 0]


def _follow(line: Samples, least_width: float) -> tuple[Reals, Samples]:
    widths, trend = widths_from(_WIDTHS, least_width)[:_CHOICES], None
    if least_width > _NARROW:
        trend = lines.strongest(line, _DRIFTS).cycles(len(line))
    best = _smoothed(line, widths, trend)
    if _WIDTHS[0] < least_width <= _NARROW and len(line) > 1:
        # Products of neighbours show a frequency that even the shortest smoother would cancel.
        steps = np.angle(_trend(line[1:] * line[:-1].conj())) / (2 * np.pi)
        best = _better(best, line, widths, np.cumsum(steps, dtype=float))
    cycles = _unwrapped(best.smooth)
    if least_width <= _TREND_WIDTH[0] and len(line) > 1:
        # What is left of the carrier's frequency keeps the smoother short, so try without it too.
        steady = _better(best, line, widths, np.cumsum(_trend(np.diff(cycles)).real, dtype=float))
        if steady is not best:
            best, cycles = steady, _unwrapped(steady.smooth)
    if least_width <= _WIDTHS[0] and (alone := _surprising(line, *best[:2])).any():
        cycles = _unwrapped(np.where(alone, line, best.smooth))
    return cycles, best.others / (abs(best.others) + np.float32(TINY))


def _better(best: _Smoothed, line: Samples, widths: np.ndarray, trend: Reals) -> _Smoothed:
    """The line smoothed along a trend, if that moves enough to matter and predicts it better."""
    moved = abs(trend[_TREND_SPAN:] - trend[:-_TREND_SPAN])
    if moved.max(initial=abs(trend[:_TREND_SPAN]).max()) < _TREND_CYCLES:
        return best
    other = _smoothed(line, widths, trend)
    return other if other.error < _FITTED * best.error else best


def _surprising(line: Samples, others: Samples, smooth: Samples) -> np.ndarray:
    """Where the frequency steps, as a station's Doppler correction makes it, smoothing is wrong."""
    misses = power(line - others)
    usual = np.partition(misses, len(misses) // 4)[len(misses) // 4]
    surprised = misses[1:] + misses[:-1] > _SURPRISE * usual
    if not surprised.any():
        return surprised
    alone = np.concatenate([surprised, [False]]) | np.concatenate([[False], surprised])
    return np.asarray(alone & (power(line) > np.maximum(_CLEAR * usual, power(smooth / 2))))


def common_phase(line: Samples, inner: slice, least_width: float) -> tuple[Reals, Samples]:
    """The line's phase in cycles, and the unit phasors that other half frames predict.

    What lies outside `inner` may be another burst, and does not pull on what lies inside.
    """
    cycles, predicted = _follow(line[inner], least_width)
    if inner.start:
        before, its_own = _beyond(line[: inner.start][::-1], cycles[::-1], least_width)
        cycles, predicted = np.r_[before[::-1], cycles], np.r_[its_own[::-1], predicted]
    if inner.stop < len(line):
        after, its_own = _beyond(line[inner.stop :], cycles, least_width)
        cycles, predicted = np.r_[cycles, after], np.r_[predicted, its_own]
    return cycles, predicted


def _beyond(line: Samples, before: Reals, least_width: float) -> tuple[Reals, Samples]:
    """The same for values that follow the phases `before`, which too few of them just hold."""
    if len(line) < least_width:
        held = np.full(len(line), before[-1])
        return held, phasors(held)
    cycles, predicted = _follow(line, least_width)
    return cycles + np.rint(before[-1] - cycles[0]), predicted
