# SPDX-License-Identifier: GPL-3.0-or-later
"""The covariance of noise and interference, from what the wanted signal leaves of the antennas."""

import numpy as np

from ..._core import spatial
from ...align.alignment import Mask, Reals
from ...arrays import Samples
from .beams import Matrix
from .settings import TINY

# No antenna's noise is taken to be further below its signal, which keeps a clean one finite.
_CLEANEST = 1e-5
# Antennas are scaled to a level near 1, so this much power is rounding error.
_DEAD = 1e-13
# Whitening that leaves the eigenvalues with this variance loses 0.1 to 0.4 dB, and chance gives
# three times its mean share of that once in 1,000 times on two antennas.
_UNEVEN, _CHANCE = 0.1, 3
# A level that is this far off would mislead the tests for the signal's end, which trip at 1.8.
_LEVEL_ERROR = 0.4


class Noise:
    """A covariance Q and its whitener. floors are the antennas' powers without shared sources."""

    def __init__(self, matrix: Matrix, count: int, floors: Reals) -> None:
        self.matrix, self.count, self._floors = matrix, count, floors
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
        antennas = residual.shape[1]
        measured = spatial.Covariance(antennas)
        measured.add(residual)
        alive = measured.mean().diagonal().real + signal > _DEAD
        estimator = spatial.NoiseEstimator(antennas, True, null)
        estimator.fit(measured, np.where(alive, _CLEANEST * signal, np.inf))
        return cls(estimator.covariance.mean(), len(residual), estimator.floors)

    def only(self, antenna: int) -> "Noise":
        """With the other antennas dead."""
        powers = self.powers * (np.arange(len(self.powers)) == antenna)
        return Noise(np.diag(powers).astype(complex), self.count, powers)

    def interference_to_noise(self) -> float:
        """At the median antenna: the power that the others predict, over the power they do not."""
        ratios = np.sort(self.powers / (self._floors + TINY))[-self.rank :]
        return float(ratios[(self.rank - 1) // 2]) - 1

    def differs_from(self, other: "Noise") -> bool:
        """Whether whitening with `other` leaves this noise more uneven than chance would."""
        if self.rank != other.rank:
            return True
        seen = other.whitening @ self.matrix @ other.whitening.conj().T
        level = seen.trace().real / self.rank
        unevenness = np.vdot(seen, seen).real / (self.rank * level**2 + TINY) - 1
        chance = self.rank / self.count + self.rank / other.count
        return bool(unevenness > _UNEVEN + _CHANCE * chance or abs(level - 1) > _LEVEL_ERROR)

    def after_moving(self, turns: Samples, parted: Mask) -> "Noise":
        """Q once antennas have been turned, and others moved so far that they share nothing."""
        kept = np.where(parted, 0, turns)
        matrix = self.matrix * np.outer(kept, kept.conj())
        np.fill_diagonal(matrix, self.matrix.diagonal())
        return Noise(matrix, self.count, self._floors)
