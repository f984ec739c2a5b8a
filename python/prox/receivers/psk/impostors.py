# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks a track's first block again, since a seed's short stretch and rough beam can mislead."""

from itertools import islice

import numpy as np

from ...arrays import Samples
from .detection import Block
from .lines import eye_opening, has_fewer_points
from .settings import FRAME


def _lacks_our_points(symbols: Samples, order: int) -> bool:
    """Judged in short parts, since BPSK whose phase jumps looks like QPSK as a whole."""
    parts = np.array_split(symbols, len(symbols) // 32)
    ours = (part for part in parts if not has_fewer_points(part, order))
    needed = min(len(parts) // 2 + 1, 4)
    return len(list(islice(ours, needed))) < needed


def _is_too_narrow(symbols: Samples) -> bool:
    """Whether neighbours are alike throughout, as at a third of our baud or less, where they
    correlate by 0.8. The unscrambled flags of AX.25 do by 0.5.
    """
    parts = np.array_split(symbols, max(len(symbols) // 128, 1))
    return all(
        abs(np.vdot(part[1:], part[:-1])) > 0.62 * np.vdot(part, part).real for part in parts
    )


def _has_half_our_baud(symbols: Samples) -> bool:
    """Whether every symbol was sampled twice, which a harmonic of the clock's line allows.

    Neighbours are then alike, and the magnitude dips at every second one or pair.
    """
    energy = np.vdot(symbols, symbols).real
    if abs(np.vdot(symbols[1:], symbols[:-1])) < 0.3 * energy:
        return False
    changes = abs(symbols[1:] - symbols[:-1]) ** 2
    magnitudes = abs(symbols[1:]) ** 2
    odd = np.arange(len(changes)) % 2 == 1
    # Pauses in the data make neighbours alike too, but do not tell even symbols from odd ones.
    steady = abs(np.vdot(symbols[2:], symbols[:-2])) > 0.25 * energy
    return not steady and any(
        abs(values[odd].mean() - values[~odd].mean()) > 10 * values.std() / len(values) ** 0.5
        for values in (changes, magnitudes)
    )


def is_another_signal(block: Block, core: slice, order: int) -> bool:
    """Whether the frames in core lack the wanted clock or constellation."""
    stream = block.stream[2 * FRAME * core.start : 2 * FRAME * core.stop]
    return (
        eye_opening(stream) < min(len(stream) / 500, 5)
        or _lacks_our_points(stream[::2], order)
        or _is_too_narrow(stream[::2])
        or _has_half_our_baud(stream[::2])
    )
