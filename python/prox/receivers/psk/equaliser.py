# SPDX-License-Identifier: GPL-3.0-or-later
"""A half-symbol-spaced equaliser for the combined stream, by least squares on its decisions.

Few transmitters have the pulse that the matched filter assumes, and audio paths bend it further.
Every tap that is fitted adds noise, so the taps move in two steps, each only as far as its gain
exceeds what chance would give (James and Stein). The first step is real and symmetric, which
covers another roll-off with few parameters. The second is free, for echoes and tilted passbands.
"""

from dataclasses import replace

import numpy as np

from ..._core import frame_sums as _frame_sums
from ...align.spectra import power
from ...arrays import Samples
from .detection import Block
from .settings import FRAME

_REACH = 6  # half symbols to either side
_TAPS = 2 * _REACH + 1
_SYMMETRIC = np.maximum(np.eye(_TAPS), np.eye(_TAPS)[::-1])[:, : _REACH + 1]
_MOST_FRAMES = 128
# In symbols. The noise of fitting is then below 0.01 dB.
_MEMORY = 8192
# A smaller share of the error is not worth the time to filter.
_WORTHWHILE = 0.003


class Equaliser:
    """`taps` is None while the matched filter alone does as well."""

    def __init__(self) -> None:
        self.taps: Samples | None = None
        # Sums of the inputs' and the wanted output's products with each other; the output is last.
        self._sums = np.zeros((_TAPS + 1, _TAPS + 1), complex)
        self._count = 0.0

    def train(self, block: Block, core: slice) -> None:
        first = max(core.start * FRAME, _REACH, (core.stop - _MOST_FRAMES) * FRAME)
        end = min(core.stop * FRAME, len(block.points) - _REACH)
        points, count = block.points[first:end], end - first
        # Taps that are trained on a repeating pattern would predict symbols from their neighbours.
        if count < 8 * _TAPS or any(
            abs(np.vdot(points[lag:], points[:-lag])) > 0.1 * count + 3 * count**0.5
            for lag in range(1, 5)
        ):
            return
        columns = np.empty((_TAPS + 1, count), np.complex64)
        for tap in range(_TAPS):
            columns[tap] = block.stream[2 * first - _REACH + tap : 2 * end - _REACH + tap : 2]
        columns[-1] = points * np.repeat(block.expected, FRAME)[first:end]
        columns *= 1 / np.sqrt(power(columns[-1]).mean())
        sums = columns.conj() @ columns.T
        keep = min(max(_MEMORY - count, 0) / max(self._count, 1), 1)
        # Old sums do not fit a signal whose echoes have changed.
        if self.taps is not None and _error(sums, self.taps) > _error(sums, _plain(sums)) * 1.02:
            keep = 0
        self._sums, self._count = keep * self._sums + sums, keep * self._count + count
        self.taps = self._solve()

    def apply(self, block: Block, core: slice, order: int) -> Block:
        """The block with its symbols equalised, unless that makes them worse."""
        if self.taps is None:
            return block
        stream = _frame_sums.equalise(block.stream, self.taps)
        points, (amplitude, energy, _, _) = _frame_sums.decide(stream, order)
        after = replace(block, stream=stream, points=points, amplitude=amplitude, energy=energy)
        shares = [np.sum(b.amplitude[core] ** 2) / np.sum(b.energy[core]) for b in (block, after)]
        return after if shares[1] >= shares[0] else block

    def _solve(self) -> Samples | None:
        sums = self._sums
        taps = _plain(sums)
        before = error = _error(sums, taps)
        # The matched filter leaves part of the band empty, where the taps should stay small.
        gram = sums[:-1, :-1] + np.eye(_TAPS) * (2e-3 * error + 1e-4 * sums[-1, -1].real)
        for parameters in (_REACH / 2, _TAPS - _REACH / 2):
            slope = sums[:-1, -1] - sums[:-1, :-1] @ taps
            if parameters < _REACH:
                reduced = _SYMMETRIC.T @ gram.real @ _SYMMETRIC
                step = _SYMMETRIC @ np.linalg.solve(reduced, _SYMMETRIC.T @ slope.real)
            else:
                step = np.linalg.solve(gram, slope)
            gain = np.vdot(slope, step).real + 1e-30
            taps = taps + step * max(1 - 1.5 * parameters * error / self._count / gain, 0)
            error = _error(sums, taps)
        if error > (1 - _WORTHWHILE) * before - 1e-5 * sums[-1, -1].real:
            return None
        unbiased: Samples = (taps * sums[-1, -1] / (sums[-1, :-1] @ taps)).astype(np.complex64)
        return unbiased


def _plain(sums: np.ndarray) -> np.ndarray:
    """The best taps that only scale."""
    return np.asarray(np.eye(_TAPS)[_REACH] * sums[_REACH, -1] / sums[_REACH, _REACH])


def _error(sums: np.ndarray, taps: np.ndarray) -> float:
    """The squared error that the taps leave at their best scale."""
    explained = abs(sums[-1, :-1] @ taps) ** 2 / np.vdot(taps, sums[:-1, :-1] @ taps).real
    return float(max(sums[-1, -1].real - explained, 1e-7 * sums[-1, -1].real))
