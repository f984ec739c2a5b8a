# SPDX-License-Identifier: GPL-3.0-or-later
"""The phase that all antennas share, from the carrier's line in each half frame.

The line is smoothed before its phase is taken, so it needs no readings that can be unwrapped.
"""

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
_NARROW, _DRIFTS = 12, 3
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


def _smoothed(
    values: Samples, widths: np.ndarray, trend: Reals | None
) -> tuple[Samples, Samples, float]:
    """Each value as the others predict it, and smoothed; and the predictions' squared error."""
    turns = np.complex64(1) if trend is None else phasors(trend)
    others, whole, errors = sums.smooth((values * turns.conj())[:, None], widths)
    return others[:, 0] * turns, whole[:, 0] * turns, errors[0]


def _follow(line: Samples, least_width: float) -> tuple[Reals, Samples]:
    widths, trend = widths_from(_WIDTHS, least_width)[:_CHOICES], None
    if least_width > _NARROW:
        trend = lines.strongest(line, _DRIFTS).cycles(len(line))
    others, smooth, error = _smoothed(line, widths, trend)
    predicted = others / (abs(others) + np.float32(TINY))
    cycles = _unwrapped(smooth)
    if least_width > _TREND_WIDTH[0]:
        return cycles, predicted
    # What is left of the carrier's frequency keeps the smoother short, so try without it too.
    steps = np.concatenate([[0], cycles[1:] - cycles[:-1]])[:, None]
    trend = np.cumsum(sums.smooth(steps, _TREND_WIDTH)[1][:, 0].real, dtype=float)
    moved = abs(trend[_TREND_SPAN:] - trend[:-_TREND_SPAN])
    if moved.max(initial=abs(trend[:_TREND_SPAN]).max()) > _TREND_CYCLES:
        steady = _smoothed(line, widths, trend)
        if steady[2] < _FITTED * error:
            others, smooth = steady[:2]
            cycles = _unwrapped(smooth)
    if least_width <= _WIDTHS[1] and (alone := _surprising(line, others, smooth)).any():
        cycles = _unwrapped(np.where(alone, line, smooth))
    return cycles, predicted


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
        cycles = np.full(len(line), before[-1])
        return cycles, phasors(cycles)
    cycles, predicted = _follow(line, least_width)
    return cycles + np.rint(before[-1] - cycles[0]), predicted
