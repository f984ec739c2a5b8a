# SPDX-License-Identifier: GPL-3.0-or-later
"""Which parts of each antenna's spectrum stand above its noise floor."""

from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from .._core import spatial
from .alignment import Mask
from .spectra import WHOLE_BAND, Band, Gains, Spectra, power

GROUPS = 128
# The rate at which a group of noise passes for occupied: one window in 10^5 has such a group.
_FALSE_ALARMS = 1e-7


@lru_cache(maxsize=64)
def occupied_level(terms: float) -> float:
    """The mean of so many powers, over the noise floor, from which a group counts as occupied."""
    return spatial.power_limit(terms, _FALSE_ALARMS)


class Occupancy:
    """Nothing is computed until it is asked for."""

    def __init__(self, spectra: Spectra) -> None:
        self._spectra = spectra
        self._terms = spectra.length // GROUPS

    @cached_property
    def powers(self) -> Gains:
        """(B, n): each bin's power over its antenna's floor, in the FFT's order."""
        powers = power(self._spectra.values)
        floors = spatial.noise_floors(self._grouped(powers), self._terms)
        # The spectra are scaled to about unit power per sample, so this is 100 dB down.
        powers /= (floors[:, None] + 1e-10 * self._spectra.length).astype(np.float32)
        return powers

    @cached_property
    def groups(self) -> Gains:
        """(B, GROUPS): the same for groups of bins, from the lowest frequency up."""
        return self._grouped(fft.fftshift(self.powers, axes=1))

    @property
    def occupied(self) -> Mask:
        """(B, GROUPS)"""
        return self.groups > occupied_level(self._terms)

    def _grouped(self, powers: Gains) -> Gains:
        whole = powers[:, : self._terms * GROUPS]
        means: Gains = whole.reshape(len(powers), GROUPS, -1).mean(axis=2)
        return means

    def span(self) -> Band:
        """The band of all that stands above the noise. Delays are far more exact within it."""
        live = self.groups[self._spectra.gains > 0]
        if not len(live):
            return WHOLE_BAND
        occupied = np.flatnonzero(live.mean(axis=0) > occupied_level(self._terms * len(live)))
        if not len(occupied) or occupied[-1] - occupied[0] > GROUPS // 2:
            return WHOLE_BAND
        edges = np.array([occupied[0] - 1, occupied[-1] + 2])
        low, high = edges * self._terms / self._spectra.length - 0.5
        return Band((low + high) / 2, high - low)
