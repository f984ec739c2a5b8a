# SPDX-License-Identifier: GPL-3.0-or-later
"""A half-period-spaced equaliser for the combined stream, by least squares on its decisions.

Few transmitters have the pulse that the matched filter assumes, and audio paths bend it further.
Every tap that is fitted adds noise, so the taps move in two steps, each only as far as its gain
exceeds what chance would give (James and Stein). The first step is real and symmetric, which
covers another roll-off with few parameters. The second is free, for echoes and tilted passbands.

The unknowns are the taps' real and imaginary parts, since staggered rails are each judged at their
own instants, and on one part of the output alone.
"""

from dataclasses import replace

import numpy as np

from ..._core import frame_sums as sums
from ...align.alignment import Reals
from ...arrays import Samples
from . import stagger
from .detection import Block
from .settings import FRAME, TINY
from .theory import BEST_SNR

_REACH = 6  # half periods to either side
_TAPS = 2 * _REACH + 1
_SYMMETRIC = np.pad(
    np.maximum(np.eye(_TAPS), np.eye(_TAPS)[::-1])[:, : _REACH + 1], ((0, _TAPS), (0, 0))
)
# Each step's directions, and the complex parameters that it is worth.
_STEPS = (_SYMMETRIC, _REACH / 2), (np.eye(2 * _TAPS), _TAPS - _REACH / 2)
# A step is shortened by this many times what chance gains, which then leaves 1 in 5 such steps.
_CAUTION = 1.5
# In periods: what one block adds at most and at least, and what is remembered. The noise of fitting
# is then below 0.01 dB.
_MOST, _FEWEST, _MEMORY = 2048, 8 * _TAPS, 8192
# Taps that are trained on a pattern would predict symbols from their neighbours. Data is one if it
# correlates this much, and three standard deviations more, within the taps' reach.
_PATTERN = 0.1
# Old sums do not fit a signal whose echoes have changed, as shown by 0.1 dB more error than none.
_STALE = 1.02
# The matched filter leaves part of the band empty, where the taps should stay small. It is filled
# with these shares of the error and of the signal.
_NOISE_LOADING, _SIGNAL_LOADING = 2e-3, 1e-4
# Less than this share of the error, 0.01 dB, or of the signal is not worth the time to filter.
_WORTHWHILE, _NEGLIGIBLE = 0.003, 1e-5


def _is_a_pattern(points: Samples) -> bool:
    limit = _PATTERN * len(points) + 3 * len(points) ** 0.5
    lags = range(1, _REACH // 2 + 2)
    return any(abs(np.vdot(points[lag:], points[:-lag])) > limit for lag in lags)


def _products(block: Block, first: int, end: int) -> Reals:
    """Of the outputs of each unknown alone, and of the wanted output, with each other."""
    stream = block.stream if block.staggered is None else block.staggered
    late = block.staggered is not None
    shifted = np.array(
        [stream[2 * first - _REACH + tap :: 2][: end - first] for tap in range(_TAPS + 1)]
    )
    wanted = block.points[first:end] * np.repeat(block.expected, FRAME)[first:end]
    wanted = stagger.rails(wanted) if late else wanted
    real, imaginary = shifted[:_TAPS], shifted[late : late + _TAPS]
    rails = (
        np.vstack([real.real, -real.imag, wanted.real]),
        np.vstack([imaginary.imag, imaginary.real, wanted.imag]),
    )
    products = np.sum([rail @ rail.T for rail in rails], axis=0, dtype=float)
    return np.asarray(products * (end - first) / products[-1, -1])


class Equaliser:
    """It does nothing while the matched filter alone does as well."""

    def __init__(self) -> None:
        self._parts: Reals | None = None
        self._sums: Reals = np.zeros((2 * _TAPS + 1, 2 * _TAPS + 1))
        self._count = 0.0

    def train(self, block: Block, core: slice) -> None:
        end = min(core.stop * FRAME, len(block.points) - _REACH)
        first = max(core.start * FRAME, _REACH, end - _MOST)
        if (count := end - first) < _FEWEST or _is_a_pattern(block.points[first:end]):
            return
        new = _products(block, first, end)
        keep = min(max(_MEMORY - count, 0) / max(self._count, 1), 1)
        if self._parts is not None and _error(new, self._parts) > _STALE * _error(new, _plain(new)):
            keep = 0
        self._sums, self._count = keep * self._sums + new, keep * self._count + count
        self._parts = self._solve()

    def apply(self, block: Block, core: slice, order: int) -> Block:
        """The block with its symbols equalised, unless that makes them worse."""
        if self._parts is None:
            return block
        taps = self._parts[:_TAPS] + 1j * self._parts[_TAPS:]
        if block.staggered is None:
            stream = sums.equalise(block.stream, taps)
        else:
            real, imaginary = (sums.equalise(block.staggered, t) for t in (taps, np.r_[0, 0, taps]))
            stream = block.stream.copy()
            stream[::2] = stagger.joined(real[::2], imaginary[::2])
        points, (amplitude, energy, _, _) = sums.decide(stream, order)
        after = replace(block, stream=stream, points=points, amplitude=amplitude, energy=energy)
        return after if after.apparent_snr(core) >= block.apparent_snr(core) else block

    def _solve(self) -> Reals | None:
        products, signal = self._sums, self._sums[-1, -1]
        parts = _plain(products)
        before = error = _error(products, parts)
        loading = _NOISE_LOADING * error + _SIGNAL_LOADING * signal
        gram = products[:-1, :-1] + np.eye(2 * _TAPS) * loading
        for directions, parameters in _STEPS:
            slope = products[:-1, -1] - products[:-1, :-1] @ parts
            reduced = directions.T @ gram @ directions
            step = directions @ np.linalg.solve(reduced, directions.T @ slope)
            chance = _CAUTION * parameters * error / self._count
            parts = parts + step * max(1 - chance / float(slope @ step + TINY), 0)
            error = _error(products, parts)
        if error > (1 - _WORTHWHILE) * before - _NEGLIGIBLE * signal:
            return None
        unbiased: Reals = parts * signal / (products[-1, :-1] @ parts)
        return unbiased


def _plain(products: Reals) -> Reals:
    """The best taps that only scale."""
    return np.asarray(np.eye(2 * _TAPS)[_REACH] * products[_REACH, -1] / products[_REACH, _REACH])


def _error(products: Reals, parts: Reals) -> float:
    """The squared error that the taps leave at their best scale."""
    explained = (products[-1, :-1] @ parts) ** 2 / (parts @ products[:-1, :-1] @ parts)
    return float(max(products[-1, -1] - explained, products[-1, -1] / BEST_SNR))
