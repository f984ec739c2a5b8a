# SPDX-License-Identifier: GPL-3.0-or-later
"""Antennas that are copies of another, whose shared noise would pass for a strong signal."""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Samples

# The share of an antenna's power that the other leaves unexplained. Separate receivers have more
# noise of their own than the first, and a copy counts as one until it exceeds the second.
_BECOMES_A_COPY, _STAYS_A_COPY = 1e-7, 1e-5
# A glance at this many rows clears nearly every step, and the next few steps with it.
_GLANCE, _RESTS = 32, 7


def _unexplained(rows: Samples) -> NDArray[np.float64]:
    """(B, B): 1 less each pair's squared coherence, without DC. NaN where an antenna is silent."""
    centred = rows.astype(complex) - rows.mean(axis=0, dtype=complex)
    products = centred.T @ centred.conj()
    powers = products.diagonal().real
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(1 - (products.real**2 + products.imag**2) / np.outer(powers, powers))


class CopyRemover:
    """Silences each antenna that is a multiple of an earlier one. Without noise, all are."""

    def __init__(self, antennas: int) -> None:
        self._earlier = np.tri(antennas, k=-1, dtype=bool)
        self._copies = np.zeros(antennas, bool)
        self._rests = 0

    def __call__(self, rows: Samples) -> Samples:
        if self._rests:
            self._rests -= 1
            return rows
        if len(rows) >= _GLANCE and len(self._copies) > 1:
            limits = np.where(self._copies, _STAYS_A_COPY, _BECOMES_A_COPY)[:, None]
            glance = _unexplained(rows[:: len(rows) // _GLANCE])
            if np.any((glance < 10 * limits) & self._earlier) or self._copies.any():
                unexplained = _unexplained(rows)
                found = np.any((unexplained < limits) & self._earlier, axis=1)
                self._copies[:] = np.where(np.isnan(unexplained.diagonal()), self._copies, found)
            elif not np.isnan(glance).any():
                self._rests = _RESTS
        return rows * ~self._copies if self._copies.any() else rows
