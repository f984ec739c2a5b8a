# SPDX-License-Identifier: GPL-3.0-or-later
"""The constellations, in the index order and at the angles of GNU Radio's own."""

import numpy as np
from numpy.typing import NDArray

from . import checks

# Angles in units of π/8.
_ANGLES = {"bpsk": (8, 0), "qpsk": (-6, -2, 6, 2), "8psk": (1, 7, -1, -7, 3, 5, -3, -5)}
_GRAY_LEVELS = (-3, -1, 3, 1)
# The real and the imaginary parts of 16-QAM's points, for each way of labelling them.
_QAM_LEVELS = {
    "gnuradio": (
        (1, -1, 3, -3, -3, 3, -1, 1, -3, 3, -1, 1, 1, -1, 3, -3),
        (-1, -1, -3, -3, -1, -1, -3, -3, 3, 3, 1, 1, 3, 3, 1, 1),
    ),
    "gray": (tuple(level for level in _GRAY_LEVELS for _ in range(4)), _GRAY_LEVELS * 4),
}
# The corner 3 - 3j, which has the most energy to estimate the channel with.
_QAM_PILOTS = {"gnuradio": 2, "gray": 8}

#: The PSK modulations, which every algorithm and mode takes.
MODULATIONS = tuple(_ANGLES)
ALL_MODULATIONS = (*MODULATIONS, "16qam")
LABELS = tuple(_QAM_LEVELS)


def constellation(name: str, labels: str = "gnuradio") -> NDArray[np.complex64]:
    """The points of "bpsk", "qpsk", "8psk" or "16qam", at unit mean power.

    labels="gray" puts 16-QAM in Gray order, which suits a channel decoder. GNU Radio's own order
    is not a Gray code for 16-QAM.
    """
    checks.choice("labels", labels, LABELS)
    if checks.choice("modulation", name, ALL_MODULATIONS) == "16qam":
        real, imaginary = np.array(_QAM_LEVELS[labels])
        return ((real + 1j * imaginary) / np.sqrt(10)).astype(np.complex64)
    return np.exp(1j * np.pi / 8 * np.array(_ANGLES[name])).round(12).astype(np.complex64)


def pilot_index(name: str, labels: str = "gnuradio") -> int:
    """The index of the point in a frame's first slot: 0 for PSK, and a corner for 16-QAM."""
    checks.choice("labels", labels, LABELS)
    qam = checks.choice("modulation", name, ALL_MODULATIONS) == "16qam"
    return _QAM_PILOTS[labels] if qam else 0


def pilot(name: str) -> np.complex64:
    """The point in a frame's first slot."""
    return np.complex64(constellation(name)[pilot_index(name)])


def with_pilot(
    symbols: NDArray[np.uint8], name: str, labels: str = "gnuradio"
) -> NDArray[np.uint8]:
    """The indices of whole frames, (..., K+1), from those of their data, (..., K)."""
    first = np.full((*symbols.shape[:-1], 1), pilot_index(name, labels), symbols.dtype)
    return np.concatenate([first, symbols], axis=-1)


def bits_per_symbol(name: str) -> int:
    return len(constellation(name)).bit_length() - 1
