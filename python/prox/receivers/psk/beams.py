# SPDX-License-Identifier: GPL-3.0-or-later
"""Weights w to try on antennas in step, such that wᴴ y holds one transmitter."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...align.spectra import power
from ...arrays import Samples

Matrix = NDArray[np.complex128]

_MOST_DIRECTIONS = 8
_MOST_STRONG = 5


class Directions:
    """The principal directions of (B, n) values, with every antenna at equal power.

    `starts` holds a beam for each direction that stands out and for the one after them, where a
    weak signal would be. `space` (B, at most 9) spans the directions that are worth searching.
    """

    def __init__(self, values: Samples, best_antenna: int) -> None:
        antennas, count = values.shape
        self.covariance: Matrix = (values @ values.conj().T).astype(complex) / count
        powers = self.covariance.diagonal().real
        scale = np.divide(
            1, np.sqrt(powers), np.zeros(antennas), where=powers > 1e-12 * powers.max()
        )
        strengths, axes = np.linalg.eigh(self.covariance * np.outer(scale, scale))
        usable = strengths > 1e-6 * strengths[-1]
        strengths, axes = strengths[usable][::-1], (axes[:, usable] * scale[:, None])[:, ::-1]
        floor = strengths[len(strengths) * 2 // 3]
        # Noise alone spreads the eigenvalues this far (Marchenko and Pastur).
        strong = int(np.sum(strengths > floor * (1 + 2 * np.sqrt(antennas / count)) ** 2))
        self.starts = list(axes.T[: min(strong + 1, _MOST_STRONG)])
        self.space: Matrix = axes[:, :_MOST_DIRECTIONS]
        if len(strengths) > 1:
            # One good antenna among deaf ones resembles none of them.
            alone = np.eye(antennas)[best_antenna] * scale + 0j
            self.starts.append(alone)
            if len(strengths) > _MOST_DIRECTIONS:
                self.space = np.column_stack([self.space, alone])

    def towards(self, channel: Samples) -> Matrix:
        """The beam that passes a known channel and as little else as it can."""
        loading = np.diag(self.covariance.diagonal().real * 1e-3 + 1e-20)
        return np.asarray(np.linalg.solve(self.covariance + loading, channel), np.complex128)


def constant_modulus(symbols: Samples, space: Matrix, beam: Matrix) -> Matrix:
    """The beam near the given one whose output on (n, B) symbols has the steadiest magnitude.

    This least-squares constant modulus algorithm parts transmitters of similar strength, which
    principal directions mix, and weighs antennas whose noise differs.
    """
    streams = symbols @ space.conj().astype(np.complex64)
    gram = (streams.conj().T @ streams).astype(complex)
    gram += np.diag(gram.diagonal().real * 1e-6 + 1e-20)
    solver = np.linalg.solve(gram, streams.conj().T)
    output: NDArray[Any] = symbols @ beam.conj()
    for _ in range(8):
        weights = solver @ (output / np.sqrt(power(output) + 1e-30))
        output = streams @ weights
    improved: Matrix = space @ weights.conj()
    return improved
