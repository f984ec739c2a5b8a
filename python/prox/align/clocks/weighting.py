# SPDX-License-Identifier: GPL-3.0-or-later
"""What each antenna hears in one step, and so how much each bin says of its oscillator's phase."""

import numpy as np
from numpy.typing import NDArray

from ..._core import spatial
from ..alignment import Mask, Reals
from ..occupancy import occupied_level
from ..spectra import FLAT, Band
from .acquisition import MAX_OFFSET

Signatures = NDArray[np.complex128]
"""(B, bins): each antenna's phase against the leader's, from the signals' directions."""

# The weights of a bin at the noise floor, which a signal that fills the band is, and of a bin
# outside the wanted band, whose signals hold the lock while the wanted one pauses.
_AT_FLOOR, _OUTSIDE = 0.05, 0.2
# A radio's passband ripples by up to this factor (1 dB), which is no signal.
_RIPPLE = 1.26


class Weighting:
    """`spectra` is (B, bins), the mean of `terms` powers of samples that were scaled by `gains`."""

    def __init__(
        self,
        spectra: Reals,
        terms: int,
        gains: Reals,
        leader: int,
        signatures: Signatures,
        band: Band | None,
    ) -> None:
        self.gains = gains
        self.alive: Mask = gains > 0
        self.powers: Reals = spectra.mean(axis=1) / np.where(self.alive, gains, np.inf) ** 2
        frequencies = np.arange(spectra.shape[1]) / spectra.shape[1] - 0.5
        floors = spatial.noise_floors(spectra[:, abs(frequencies) < FLAT], terms)
        over_floor = spectra / floors[:, None]
        over_floor[over_floor < max(occupied_level(terms), _RIPPLE)] = 1
        apart = abs((frequencies - (band.centre if band else 0) + 0.5) % 1 - 0.5)
        beyond = apart - (band.width / 2 if band else 1) - 1 / len(frequencies)
        heard = (over_floor > 1).any(axis=0) & (beyond < MAX_OFFSET)
        #: The SNR where any antenna has a signal. A geometric mean, so that no spur decides it.
        self.prominence: Reals = np.expm1(np.log(over_floor) @ heard / max(heard.sum(), 1))

        excess = 1 - 1 / over_floor
        weights = (np.sqrt(excess * excess[leader]) + _AT_FLOOR) * np.where(beyond < 0, 1, _OUTSIDE)
        template = weights * np.exp(-1j * np.angle(signatures)) / np.sqrt(spectra * spectra[leader])
        #: (B, bins, 1) each: what sums a cross-spectrum, and what gives a spectrum's loudness, as a
        #: share of its mean in this step. `squares` is the former's variance for one term of noise.
        self.template = template.astype(np.complex64)[..., None]
        self.squares: Reals = (weights**2).sum(axis=1, keepdims=True)
        self.shares = (weights**2 / self.squares / spectra).astype(np.float32)[..., None]
