# SPDX-License-Identifier: GPL-3.0-or-later
"""The NumPy twin of lib/receivers/burst/ldpc_decoder.cc, written to be read."""

import numpy as np
from numpy.typing import NDArray

from .._core.burst import BELIEF_SCALE

MOST_MESSAGE = 64 * BELIEF_SCALE

Integers = NDArray[np.int64]


def _softplus(x: Integers) -> Integers:
    return np.maximum(5 * BELIEF_SCALE // 8 - x // 4, 0)


def _box_plus(a: Integers, b: Integers) -> Integers:
    return np.minimum(a, b) + _softplus(a + b) - _softplus(np.abs(a - b))


def _check_messages(heard: Integers) -> Integers:
    """What each of Z checks tells its bits, from what it heard of them: (degree, Z)."""
    least: Integers = np.full(heard.shape[1], MOST_MESSAGE)
    others = least
    for size in np.minimum(np.abs(heard), MOST_MESSAGE):
        others, least = _box_plus(others, np.maximum(least, size)), np.minimum(least, size)
    sizes = np.where(np.abs(heard) == least, others, _box_plus(others, least))
    signs = np.where(heard < 0, -1, 1)
    return sizes * signs * signs.prod(axis=0)


def decode(shifts: Integers, beliefs: NDArray[np.int16], iterations: int) -> Integers:
    """The posterior beliefs (positive for 0) under a matrix of shifts, with -1 for a zero block."""
    posterior = beliefs.astype(np.int64)
    z = len(posterior) // shifts.shape[1]
    layers = [
        np.array([c * z + (np.arange(z) + row[c]) % z for c in np.flatnonzero(row >= 0)])
        for row in shifts
    ]
    messages = [np.zeros_like(bits) for bits in layers]
    for _ in range(iterations):
        if not any(((posterior[bits] < 0).sum(axis=0) % 2).any() for bits in layers):
            break
        for bits, message in zip(layers, messages, strict=True):
            heard = posterior[bits] - message
            message[:] = _check_messages(heard)
            posterior[bits] = heard + message
    return posterior
