# SPDX-License-Identifier: GPL-3.0-or-later
"""The phase that all antennas share, from the combined symbols' M-th power in each half frame."""

import numpy as np

from ..._core import frame_sums as sums
from ...align.alignment import Reals
from ...align.spectra import phasors, power
from ...arrays import Samples

# Half-widths of the triangular smoothers, in half frames.
_WIDTHS = np.array([2, 3, 5, 8, 13, 22, 40])
_TREND_WIDTH = np.array([24])
# Two neighbouring misses of this many times the lower quartile are 11 times what noise gives.
_SURPRISE = 40


def _unwrapped(values: Samples) -> Reals:
    """The phases in cycles."""
    cycles: Reals = np.angle(values).astype(float) / (2 * np.pi)
    cycles[1:] -= np.cumsum(np.rint(cycles[1:] - cycles[:-1]))
    return cycles


def _smoothed(values: Samples) -> tuple[Samples, Samples, float]:
    """Each value as the others predict it, and smoothed; and the predictions' squared error."""
    others, whole, errors = sums.smooth(values[:, None], _WIDTHS)
    return others[:, 0], whole[:, 0], errors[0]


def _follow(raised: Samples) -> tuple[Reals, Samples]:
    others, smooth, error = _smoothed(raised)
    predicted = others / (abs(others) + np.float32(1e-30))
    cycles = _unwrapped(smooth)
    # What is left of the carrier's frequency keeps the smoother short, so try without it too.
    steps = np.concatenate([[0], cycles[1:] - cycles[:-1]])[:, None]
    trend = np.cumsum(sums.smooth(steps, _TREND_WIDTH)[1][:, 0].real, dtype=float)
    if abs(trend[32:] - trend[:-32]).max(initial=abs(trend[:32]).max()) > 0.15:
        turns = phasors(trend)
        steady = _smoothed(raised * turns.conj())
        if steady[2] < 0.98 * error:
            others, smooth = steady[0] * turns, steady[1] * turns
            cycles = _unwrapped(smooth)
    # Where the frequency steps, as a station's Doppler correction makes it, smoothing is wrong.
    misses = power(raised - others)
    usual = np.partition(misses, len(misses) // 4)[len(misses) // 4]
    surprised = misses[1:] + misses[:-1] > _SURPRISE * usual
    if surprised.any():
        alone = np.concatenate([surprised, [False]]) | np.concatenate([[False], surprised])
        alone &= power(raised) > np.maximum(25 * usual, power(smooth) / 4)
        cycles = _unwrapped(np.where(alone, raised, smooth))
    return cycles, predicted


def common_phase(raised: Samples, inner: slice) -> tuple[Reals, Samples]:
    """The M-th power's phase in cycles, and the unit phasors that other half frames predict.

    What lies outside `inner` may be another burst, and does not pull on what lies inside.
    """
    cycles, predicted = _follow(raised[inner])
    if inner.start:
        before, its_own = _follow(raised[: inner.start])
        cycles = np.concatenate([before + np.rint(cycles[0] - before[-1]), cycles])
        predicted = np.concatenate([its_own, predicted])
    if inner.stop < len(raised):
        after, its_own = _follow(raised[inner.stop :])
        cycles = np.concatenate([cycles, after + np.rint(cycles[-1] - after[0])])
        predicted = np.concatenate([predicted, its_own])
    return cycles, predicted
