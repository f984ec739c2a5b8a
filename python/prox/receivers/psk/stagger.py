# SPDX-License-Identifier: GPL-3.0-or-later
"""Streams of two values per period whose imaginary rail is half a period late."""

import numpy as np

from ...align.spectra import power
from ...arrays import Samples

HEAVIEST = 3
"""In the square, a value weighs as its power up to this many times the mean. The peaks of offset
QPSK itself stay below that, which keeps its self-noise out of the line."""

_EIGHTH_TURN = np.complex64(np.exp(0.25j * np.pi))
# A raised cosine of roll-off 0.2 is 24 dB down at the last of these neighbours on either side.
_NEIGHBOURS = 4
# Keeps the fit to repeating data solvable, and shrinks that to random data by this share.
_RIDGE = 1e-3


def carrier_terms(stream: Samples, limit: float | np.ndarray) -> Samples:
    """One value per period whose mean has twice the carrier's phase.

    The square is positive while the real rail peaks, and negative half a period later. Powers above
    `limit` count as that limit, which is a number or one for each equal part of the stream.
    """
    squares = (stream * stream).reshape(np.size(limit), -1)
    powers, limits = power(stream).reshape(squares.shape), np.reshape(limit, (-1, 1))
    if (powers > limits).any():
        squares *= limits / np.maximum(powers, limits)
    flat = squares.ravel()
    terms: Samples = flat[::2] - flat[1::2]
    return terms


def removed(stream: Samples) -> Samples:
    """The stream of plain QPSK, with points on the axes, from one without a carrier phase."""
    plain = stream.copy()
    plain.imag[:-1] = stream.imag[1:]
    plain *= _EIGHTH_TURN.conj()
    return plain


def joined(real: Samples, imaginary: Samples) -> Samples:
    """Symbols like those of removed(), from the values at which each rail peaks."""
    symbols: Samples = (real.real + 1j * imaginary.imag) * _EIGHTH_TURN.conj()
    return symbols


def rails(points: Samples) -> Samples:
    """Points on the axes as the sent ones, whose parts are the two rails."""
    turned: Samples = points * _EIGHTH_TURN
    return turned


def on_time(points: Samples, received: Samples) -> Samples:
    """The signal at the real rail's instants, where the other rail is between two of its own.

    How much each of those leaves is fitted to the received values, at unit amplitude, so the pulse
    need not be known.
    """
    sent = rails(points)
    padded = np.pad(sent.imag, (_NEIGHBOURS, _NEIGHBOURS - 1))
    around = np.array([padded[lag : lag + len(sent)] for lag in range(2 * _NEIGHBOURS)])
    gram = around @ around.T + np.eye(len(around)) * (_RIDGE * len(sent))
    sent.imag = np.linalg.solve(gram, around @ received.imag).astype(np.float32) @ around
    return sent
