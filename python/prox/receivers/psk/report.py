# SPDX-License-Identifier: GPL-3.0-or-later
"""What the demodulator says about the signal that it receives."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ...align.alignment import Mask, Reals


@dataclass(frozen=True, eq=False)
class Report:
    """Describes `symbols` consecutive symbols. Frequencies are in Hz, and SNRs are Es/N0 in dB."""

    locked: bool
    """False in the report, of no symbols, that ends each lock."""
    first_symbol: int
    """Counted over all symbols that have come out."""
    symbols: int
    start: float
    """The first symbol's place in the input, in samples of the first antenna with the signal."""
    end: float
    baud: float
    carrier: float
    snr_db: float
    """After combining and nulling."""
    antenna_snr_db: Reals
    """Interference counts as noise here. The lowest value is -40."""
    delays: Reals
    """In samples, after the first antenna that has the signal. NaN where none was found."""
    swapped: Mask
    """The antennas whose I and Q were exchanged back."""
    inr_db: float
    """The interference-to-noise ratio per antenna. The lowest value is -40."""
    trace: Reals
    """Rows of a place in the input, the SNR and the carrier, about every 256 symbols."""

    def as_dict(self) -> dict[str, Any]:
        """In plain Python types and without the trace. A delay that is not known is None."""
        values = {name: np.asarray(value).tolist() for name, value in vars(self).items()}
        values["delays"] = [None if np.isnan(delay) else delay for delay in values["delays"]]
        del values["trace"]
        return values


def decibels(ratio: Any) -> Any:
    return 10 * np.log10(np.maximum(ratio, 1e-4))


@cache
def _apparent_snrs(order: int) -> tuple[Reals, Reals]:
    true = np.logspace(-1.2, 2.2, 35)
    axis = np.linspace(-3.5, 3.5, 57)
    noise = axis[:, None] + 1j * axis
    chance = np.exp(-(abs(noise) ** 2))
    values = np.sqrt(true)[:, None, None] + noise
    wrong_by = (np.angle(values) + np.pi / order) % (2 * np.pi / order) - np.pi / order
    signal = (np.sum(abs(values) * np.cos(wrong_by) * chance, axis=(1, 2)) / chance.sum()) ** 2
    return np.maximum.accumulate(signal / (true + 1 - signal)), np.asarray(true, np.float64)


def true_snr(apparent: Any, order: int) -> Any:
    """Wrong decisions make a signal look better than it is. This takes that back."""
    seen, true = _apparent_snrs(order)
    return np.where(apparent < seen[-1], np.interp(apparent, seen, true), apparent)
