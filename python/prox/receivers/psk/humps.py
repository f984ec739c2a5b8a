# SPDX-License-Identifier: GPL-3.0-or-later
"""Where in the band there is a signal about one baud wide."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..._core import spatial
from ...align.alignment import Reals
from ...align.spectra import power
from ...arrays import Samples
from .settings import TINY, Settings

# In standard deviations, above the dips on both sides. Each dip is itself about 1.5 low, so this
# lets noise make a hump in about one of a thousand bauds.
_PROMINENT = 4.5
# A running median over this many bins removes a carrier with its two neighbours.
_MEDIAN_BINS = 5
# That median scatters this much more than the mean does, √(π/2) less what its bins overlap.
_MEDIAN_SCATTER = 1.2
# In bauds: the filter has left a signal of roll-off 0.5 wholly at this distance.
_DIP_REACH = 1.5
# A stopband's floor and depth count as no lower than these shares of the mean and of the peak.
_LOWEST_FLOOR, _DEEPEST = 1e-3, 1e-6


class Hump(NamedTuple):
    """place is a bin, and prominence is in standard deviations of the noise."""

    place: int
    prominence: float


class HumpSearch:
    """Slides the wanted signal's spectrum along `bins` bins of segments of `size` samples."""

    def __init__(self, settings: Settings, size: int, bins: int) -> None:
        self._per_baud = round(size / settings.sps)
        shape = settings.band(0).gains(fft.fftfreq(bins) * bins / size).astype(float) ** 2
        self._transfer = fft.rfft(shape / shape.sum()).real
        self._terms = shape.sum() ** 2 / np.sum(shape**2)

    def __call__(self, spectra: Samples) -> list[Hump]:
        """From (bins, segments, B) spectra, the most prominent first. One may be listed thrice."""
        bins, segments, _ = spectra.shape
        powers = (np.ones(segments, np.float32) @ power(spectra)).T
        powers = powers[powers.any(axis=1)]
        if not len(powers):
            return []
        floors = spatial.noise_floors(powers, segments) + _LOWEST_FLOOR * powers.mean(axis=1)
        plain = (1 / floors) @ powers
        # The median removes carriers, and the logarithm evens out strong neighbours. But a signal
        # that repeats itself consists of lines, so the plain spectrum is searched too.
        robust = [plain] + ([_whitened(spectra)] if len(powers) > 1 else [])
        robust = [ndimage.median_filter(view, _MEDIAN_BINS, mode="wrap") for view in robust]
        robust[0] = np.log(robust[0] + _DEEPEST * robust[0].max() + TINY)
        smooth = fft.irfft(fft.rfft(np.array([plain, *robust])) * self._transfer, bins)
        smooth[1] = np.exp(smooth[1])
        smooth = np.maximum(smooth, _DEEPEST * smooth.max(axis=1, keepdims=True) + TINY)

        reach = min(int(_DIP_REACH * self._per_baud), bins - 1)
        tops = smooth == ndimage.maximum_filter1d(smooth, self._per_baud, mode="wrap")
        views, places = np.nonzero(tops)
        below, above = (
            smooth[views[:, None], (places[:, None] + side * np.arange(1, reach + 1)) % bins]
            for side in (-1, 1)
        )
        dips = np.maximum(below.min(axis=1), above.min(axis=1))
        rises = (smooth[views, places] / dips - 1) * np.sqrt(self._terms * segments * len(powers))
        prominent = rises > _PROMINENT * np.where(views, _MEDIAN_SCATTER, 1)
        humps = map(Hump, places[prominent].tolist(), rises[prominent].tolist())
        return sorted(humps, key=lambda hump: -hump.prominence)


def _whitened(spectra: Samples) -> Reals:
    """The spectrum with every direction at equal power, where no interferer can dominate."""
    bins, _, antennas = spectra.shape
    rows = spectra.reshape(-1, antennas)
    covariance, whitener = spatial.Covariance(antennas), spatial.Whitener(antennas)
    covariance.add(rows)
    whitener.set(covariance)
    parts = whitener.apply(rows).view(np.float32).reshape(bins, -1)
    powers: Reals = np.einsum("ij,ij->i", parts, parts)
    return powers
