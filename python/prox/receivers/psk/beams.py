# SPDX-License-Identifier: GPL-3.0-or-later
"""Weights w to try on antennas in step, such that wᴴ y holds one transmitter."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core import spatial
from ...align.spectra import power
from ...arrays import Samples
from .settings import TINY

Matrix = NDArray[np.complex128]

# These bound the cost with many antennas. Four transmitters may share the wanted one's band.
_MOST_DIRECTIONS, _MOST_STRONG = 8, 5
# A false source costs one vain trial.
_FALSE_SOURCE_RATE = 0.01
# One direction has this share of the power if it reaches the antennas in step, and at about 2 dB.
_DOMINANT = 0.7
# Sums in single precision resolve no smaller share of a power.
_ROUNDING = 1e-6
# A beam towards a channel that is slightly out of date would null the signal itself. This much
# loading limits its nulls to 30 dB.
_LOADING = 1e-3
# Each round halves the leak of a transmitter that is at least 3 dB weaker in the first beam.
_MODULUS_ROUNDS = 8


@cache
def _signal_test(antennas: int) -> spatial.SignalTest:
    return spatial.SignalTest(antennas, _FALSE_SOURCE_RATE)


class Directions:
    """The principal directions of (n, B) values, worth `count`, with every antenna at equal power.

    `strong` holds a beam for each direction that stands out, or else the best antenna. `starts`
    adds the next direction, where a weak signal would be. `space` (B, at most 9) spans the
    directions that are worth searching. `one_source` says that one transmitter dominates them.
    """

    def __init__(self, values: Samples, count: float, best_antenna: int) -> None:
        antennas = values.shape[1]
        covariance = spatial.Covariance(antennas)
        covariance.add(values)
        self.covariance: Matrix = covariance.mean()
        powers = self.covariance.diagonal().real
        alive = powers > _ROUNDING**2 * powers.max()
        scale = np.divide(1, np.sqrt(powers), np.zeros(antennas), where=alive)
        strengths, axes = np.linalg.eigh(self.covariance * np.outer(scale, scale))
        usable = strengths > _ROUNDING * strengths[-1]
        strengths, axes = strengths[usable][::-1], (axes[:, usable] * scale[:, None])[:, ::-1]
        sources = min(_signal_test(antennas).sources(strengths.tolist(), count), _MOST_STRONG)
        # One good antenna among deaf ones resembles none of them.
        alone = [np.eye(antennas)[best_antenna] * scale + 0j] * (len(strengths) > 1)
        self.strong = list(axes.T[:sources]) or alone or [axes[:, 0]]
        others = list(axes.T[sources : min(sources + 1, _MOST_STRONG)])
        self.starts = self.strong + others + alone if sources else alone + others
        self.one_source = sources <= 1 and strengths[0] > _DOMINANT * strengths.sum()
        self.space: Matrix = axes[:, :_MOST_DIRECTIONS]
        if len(strengths) > _MOST_DIRECTIONS:
            self.space = np.column_stack([self.space, *alone])

    def towards(self, channel: Samples) -> Matrix:
        """The beam that passes a known channel and as little else as it can."""
        loading = np.diag(self.covariance.diagonal().real * _LOADING + TINY)
        return np.asarray(np.linalg.solve(self.covariance + loading, channel), np.complex128)


def constant_modulus(symbols: Samples, space: Matrix, beam: Matrix) -> Matrix:
    """The beam near the given one whose output on (n, B) symbols has the steadiest magnitude.

    This least-squares constant modulus algorithm parts transmitters of similar strength, which
    principal directions mix, and weighs antennas whose noise differs.
    """
    streams = symbols @ space.conj().astype(np.complex64)
    gram = (streams.conj().T @ streams).astype(complex)
    gram += np.diag(gram.diagonal().real * _ROUNDING + TINY)
    solver = np.linalg.solve(gram, streams.conj().T)
    output: NDArray[Any] = symbols @ beam.conj()
    for _ in range(_MODULUS_ROUNDS):
        weights = solver @ (output / np.sqrt(power(output) + TINY))
        output = streams @ weights
    improved: Matrix = space @ weights.conj()
    return improved
