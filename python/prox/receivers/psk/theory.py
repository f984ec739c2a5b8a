# SPDX-License-Identifier: GPL-3.0-or-later
"""What the receiver's measures come to for M-PSK in Gaussian noise, by numerical integration."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...align.alignment import Reals

BEST_SNR = 1e7
"""Sums in single precision resolve no more."""

FRAME_SCATTER = 0.22
"""Of a frame's coherence in noise: √(mean(w²) / 2) / mean(w) over √16, for the weights w."""

HEAVIEST = 2
"""In the M-th power, a symbol weighs as its power up to this many times the mean."""


class _Table(NamedTuple):
    snr: Reals
    apparent_snr: Reals
    coherence: Reals
    line_score: Reals


@cache
def _table(order: int) -> _Table:
    snr = np.logspace(-1.2, 2.2, 35)
    axis = np.linspace(-3.5, 3.5, 57)
    noise = (axis[:, None] + 1j * axis).ravel()
    chance = np.exp(-(abs(noise) ** 2))
    chance /= chance.sum()
    values = np.sqrt(snr)[:, None] + noise
    wrong_by = (np.angle(values) + np.pi / order) % (2 * np.pi / order) - np.pi / order
    signal = (abs(values) * np.cos(wrong_by) @ chance) ** 2
    weights = np.minimum(abs(values) ** 2, HEAVIEST * (snr[:, None] + 1))
    raised = weights * np.exp(1j * order * wrong_by)
    line = raised.real @ chance
    columns = (
        signal / (snr + 1 - signal),
        line / (weights @ chance),
        line**2 / (2 * raised.imag**2 @ chance),
    )
    return _Table(snr.astype(float), *(np.maximum.accumulate(column) for column in columns))


def true_snr(apparent: Any, order: int) -> Any:
    """Wrong decisions make a signal look better than it is. This takes that back."""
    table = _table(order)
    corrected = np.interp(apparent, table.apparent_snr, table.snr)
    return np.where(apparent < table.apparent_snr[-1], corrected, apparent)


def coherence(snr: float, order: int) -> float:
    """The mean of the weighted M-th power over the mean weight."""
    table = _table(order)
    return float(np.interp(snr, table.snr, table.coherence))


def line_score(snr: float, order: int) -> float:
    """What each symbol adds to the score of the M-th power's line."""
    table = _table(order)
    return float(np.interp(snr, table.snr, table.line_score))


def edge_score(snr: float, rolloff: float) -> float:
    """The same for a line that the band's two edges make: the clock's, or offset QPSK's pair.

    It is the squared coherence at the edge, where the signal has half its density, over a band that
    is effectively half the roll-off wide.
    """
    return rolloff / 2 * (snr / (snr + 2)) ** 2
