# SPDX-License-Identifier: GPL-3.0-or-later
"""One block of all antennas, as a spectrum in which narrow lines stand out from the rest."""

from functools import lru_cache

import numpy as np
from scipy import fft

from ..._core import spatial
from ...arrays import Samples
from ..alignment import Mask, Reals
from ..spectra import FLAT, Gains, levels, power

GROUP = 32
"""The bins that have one level of the continuum. A line covers four, and leaves the median be."""

# The median of a group scatters as the mean of this many powers does: the window leaves half of
# the bins independent, and a median is half as efficient as a mean.
_MEDIAN_TERMS = GROUP / 4
# A group holds a signal from this level over the floor, which noise reaches in one of 10^6.
_SIGNAL = spatial.power_limit(_MEDIAN_TERMS, 1e-6)
# Under the strongest bin by this much, there is only rounding error.
_ROUNDING = 1e-12


@lru_cache(maxsize=4)
def _hann(length: int) -> Gains:
    """Scaled so that white noise has its own power in each bin."""
    window = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    scaled: Gains = (window / np.linalg.norm(window)).astype(np.float32)
    return scaled


class Survey:
    """`runs` is (B, n) with n a multiple of 2 GROUP, and is scaled in place to a level near 1."""

    def __init__(self, runs: Samples) -> None:
        self.length = runs.shape[1]
        level = levels(runs)
        self.alive: Mask = level > 1e-37
        self.runs = runs
        runs *= np.divide(1, level, np.zeros_like(level), where=self.alive).astype("f")[:, None]
        self.real: Mask = ~np.asarray(runs.imag.any(axis=1))
        self.values: Samples = fft.fft(runs * _hann(self.length), overwrite_x=True)
        self.powers = power(self.values)
        groups = self.powers.reshape(len(runs), -1, GROUP)
        medians = np.partition(groups, GROUP // 2, axis=2)[..., GROUP // 2] / np.float32(np.log(2))
        #: (B, n / GROUP): the power per bin without the lines.
        self.continuum: Gains = medians + _ROUNDING * self.powers.max(axis=1, keepdims=True) + 1e-30
        self.floors: Reals = spatial.noise_floors(self.continuum, _MEDIAN_TERMS)

    def signal(self, surely: bool) -> Mask:
        """(B, n / GROUP): where something wider than a line stands above the floor.

        A radio's noise rolls off at the edges of its band. `surely` takes no floor from there, and
        so misses a signal that fills the rest.
        """
        floors = self.floors
        if surely:
            flat = abs(fft.fftfreq(self.continuum.shape[1])) < FLAT
            floors = spatial.noise_floors(self.continuum[:, flat], _MEDIAN_TERMS)
        return self.continuum > _SIGNAL * floors[:, None]

    def cancel_image(self, antenna: int, image: complex) -> None:
        """As the conditioner will, so that no line's image is taken for a line."""
        self.runs[antenna] -= np.complex64(image) * self.runs[antenna].conj()
        mirrored = np.roll(self.values[antenna, ::-1], 1).conj()
        self.values[antenna] -= np.complex64(image) * mirrored
        self.powers[antenna] = power(self.values[antenna])
