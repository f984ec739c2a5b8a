# SPDX-License-Identifier: GPL-3.0-or-later
"""A half-symbol-spaced equaliser for the combined stream.

Few transmitters have the pulse that the matched filter assumes, and audio paths bend it further.
"""

import numpy as np

from ..align.spectra import power
from ..arrays import Samples
from .detection import Block
from .settings import FRAME

_REACH = 6  # half symbols to either side
_TAPS = 2 * _REACH + 1
_MOST_FRAMES = 96


def train(block: Block, core: slice) -> Samples | None:
    """Least-squares taps for the block's decisions, or None if they would gain nothing."""
    first = max(core.start * FRAME, _REACH, (core.stop - _MOST_FRAMES) * FRAME)
    end = min(core.stop * FRAME, len(block.points) - _REACH)
    points = block.points[first:end]
    if len(points) < 8 * _TAPS:
        return None
    # Taps that are trained on a repeating pattern would predict symbols from their neighbours.
    for lag in range(1, 5):
        if abs(np.vdot(points[lag:], points[:-lag])) > 0.1 * len(points) + 3 * len(points) ** 0.5:
            return None
    windows = np.lib.stride_tricks.sliding_window_view(block.stream, _TAPS)
    inputs = np.ascontiguousarray(windows[2 * first - _REACH : 2 * end - _REACH : 2])
    wanted = points * np.repeat(block.expected, FRAME)[first:end]
    adjoint = inputs.conj().T
    gram, cross = (adjoint @ inputs).astype(complex), adjoint @ wanted
    # The matched filter leaves part of the band empty, where the taps should stay small.
    gram += np.eye(_TAPS) * (1e-3 * gram[0, 0].real / max(np.mean(block.expected) ** 2, 1) + 1e-20)
    taps = np.linalg.solve(gram, cross)
    total = float(power(wanted).sum())
    explained = np.vdot(cross, taps).real
    plain = abs(cross[_REACH]) ** 2 / gram[_REACH, _REACH].real
    if (total - explained) * (1 + 2 * _TAPS / len(points)) > 0.97 * (total - plain):
        return None
    unbiased: Samples = (taps * total / explained).astype(np.complex64)
    return unbiased


def equalised(stream: Samples, taps: Samples) -> Samples:
    """The stream with its symbols equalised. The values between them stay as they are."""
    padded, result = np.pad(stream, _REACH), stream.copy()
    symbols = taps[0] * padded[: len(stream) : 2]
    for index in range(1, _TAPS):
        symbols += taps[index] * padded[index : index + len(stream) : 2]
    result[::2] = symbols
    return result
