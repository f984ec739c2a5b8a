# SPDX-License-Identifier: GPL-3.0-or-later
"""The PSK constellations, in the index order and at the angles of GNU Radio's own."""

import numpy as np
from numpy.typing import NDArray

from . import checks

# Angles in units of π/8.
_ANGLES = {"bpsk": (8, 0), "qpsk": (-6, -2, 6, 2), "8psk": (1, 7, -1, -7, 3, 5, -3, -5)}
MODULATIONS = tuple(_ANGLES)


def constellation(name: str) -> NDArray[np.complex64]:
    """The unit-modulus points of "bpsk", "qpsk" or "8psk". Index 0 is the pilot."""
    angles = np.array(_ANGLES[checks.choice("modulation", name, MODULATIONS)])
    return np.exp(1j * np.pi / 8 * angles).round(12).astype(np.complex64)


def bits_per_symbol(name: str) -> int:
    return len(constellation(name)).bit_length() - 1
