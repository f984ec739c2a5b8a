# SPDX-License-Identifier: GPL-3.0-or-later
"""The covariance of noise and interference, from what the wanted signal leaves of the antennas."""

import numpy as np

from ..._core import spatial
from ...align.alignment import Mask
from ...align.spectra import power
from ...arrays import Samples
from .beams import Matrix

# No antenna's noise is taken to be further below its signal, which keeps a clean one finite.
_CLEANEST = 1e-5
# Antennas are scaled to a level near 1, so this much power is rounding error.
_DEAD = 1e-13


def _without_chance(matrix: Matrix, count: int) -> Matrix:
    """The covariance with those eigenvalues made equal that chance alone would spread.

    Each antenna's weight would otherwise be fitted to the noise, at a cost of B / count.
    """
    powers = matrix.diagonal().real
    alive = np.flatnonzero(powers > 0)
    ratio = len(alive) / count
    if ratio < 0.005 or count >= 2048 or len(alive) < 2:
        return matrix
    part, floors = matrix[np.ix_(alive, alive)], powers[alive]
    if ratio < 0.25:
        least = 1e-6 * floors
        # Summed in single precision, a nearly singular covariance can be slightly indefinite.
        floors = np.maximum(1 / np.linalg.inv(part + np.diag(least)).diagonal().real, least)
    scale = np.sqrt(np.outer(floors, floors))
    strengths, axes = np.linalg.eigh(part / scale)
    # The edge of Marchenko and Pastur's distribution, from its lower half.
    edge = strengths[: (len(alive) + 1) // 2].mean() * (1 + 2 * np.sqrt(ratio)) ** 2
    bulk = strengths <= max(edge, (1 + np.sqrt(ratio)) ** 2 * (ratio >= 0.25))
    if bulk.all():
        return np.diag(powers).astype(complex)
    strengths[bulk] = strengths[bulk].mean()
    result = matrix.copy()
    result[np.ix_(alive, alive)] = (axes * strengths) @ axes.conj().T * scale
    return result


class Noise:
    """A covariance Q and its whitener."""

    def __init__(self, matrix: Matrix, count: int) -> None:
        self.matrix, self.count = matrix, count
        self.powers = matrix.diagonal().real
        covariance = spatial.Covariance(len(matrix))
        covariance.assign(matrix, count)
        self.whitener = spatial.Whitener(len(matrix))
        self.whitener.set(covariance)
        self.whitening = self.whitener.matrix().astype(np.complex64)
        self.rank = max(self.whitener.rank(), 1)

    @classmethod
    def of(cls, residual: Samples, signal: np.ndarray, null: bool) -> "Noise":
        """From a (n, B) residual and each antenna's signal power. Without nulling Q is diagonal."""
        covariance = spatial.Covariance(residual.shape[1])
        covariance.add(residual)
        matrix = covariance.mean()
        alive = matrix.diagonal().real + signal > _DEAD
        matrix, signal = matrix * np.outer(alive, alive), signal * alive
        matrix = _without_chance(matrix, len(residual)) if null else np.diag(matrix.diagonal())
        return cls(matrix + np.diag(_CLEANEST * signal), len(residual))

    def interference_to_noise(self) -> float:
        """At the median antenna: the power that the others predict, over the power they do not."""
        ratios = np.sort(self.powers * power(self.whitening).sum(axis=0))[-self.rank :]
        return float(ratios[(self.rank - 1) // 2]) - 1

    def differs_from(self, other: "Noise") -> bool:
        """Whether whitening with `other` leaves this noise more uneven than chance would."""
        if self.rank != other.rank:
            return True
        seen = other.whitening @ self.matrix @ other.whitening.conj().T
        level = seen.trace().real / self.rank
        unevenness = np.vdot(seen, seen).real / (self.rank * level**2 + 1e-30) - 1
        chance = self.rank / self.count + self.rank / other.count
        return bool(unevenness > 0.1 + 3 * chance or not 0.6 < level < 1.4)

    def after_moving(self, turns: Samples, parted: Mask) -> "Noise":
        """Q once antennas have been turned, and others moved so far that they share nothing."""
        kept = np.where(parted, 0, turns)
        matrix = self.matrix * np.outer(kept, kept.conj())
        np.fill_diagonal(matrix, self.matrix.diagonal())
        return Noise(matrix, self.count)
