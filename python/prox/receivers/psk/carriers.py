# SPDX-License-Identifier: GPL-3.0-or-later
"""Where in the band there is a signal about one baud wide."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..._core import spatial
from ...align.alignment import Reals
from ...align.spectra import Gains, Spectra, power
from ...arrays import Samples
from .settings import Settings, wrapped

_CELLS_PER_BAUD = 32
# Standard deviations by which a hump must rise above the dips on both sides of it.
_PROMINENT = 4.5


class Hump(NamedTuple):
    """centre is in cycles per sample, and prominence in standard deviations of the noise."""

    centre: float
    prominence: float


class CarrierSearch:
    """Slides the wanted signal's spectrum along the received one, in windows of `length`."""

    def __init__(self, settings: Settings, length: int) -> None:
        self._settings = settings
        cells = fft.next_fast_len(round(_CELLS_PER_BAUD * settings.sps), real=True)
        self._edges = np.arange(cells) * length // cells
        self._widths = np.diff(self._edges, append=length)
        self._frequencies = (self._edges + (self._widths - 1) / 2) / length
        self._per_baud = round(cells / settings.sps)
        shape = settings.band(0).gains(fft.fftfreq(cells)).astype(float) ** 2
        self._transfer = fft.rfft(shape / shape.sum()).real
        self._deviation = np.sqrt(np.sum(shape**2) / shape.sum() ** 2 * cells / length)

    def _cells(self, powers: Gains) -> Reals:
        cells: Reals = np.add.reduceat(powers, self._edges, axis=-1) / self._widths
        return cells

    def _whitened(self, values: Samples) -> Reals:
        """The spectrum with every direction at equal power, where no interferer can dominate."""
        rows = np.ascontiguousarray(values.T)
        covariance, whitener = spatial.Covariance(len(values)), spatial.Whitener(len(values))
        covariance.add(rows)
        whitener.set(covariance)
        parts = whitener.apply(rows).view(np.float32)
        return self._cells(np.einsum("ij,ij->i", parts, parts))

    def humps(self, spectra: Spectra) -> list[Hump]:
        """The most prominent first, or the nearest to the given carrier."""
        alive = spectra.gains > 0
        if not alive.any():
            return []
        cells = self._cells(power(spectra.values))[alive]
        floors = np.sort(cells, axis=1)[:, cells.shape[1] // 2] + 1e-3 * cells.mean(axis=1)
        plain = (1 / (floors + 1e-30)) @ cells + 1e-30
        # The median removes carriers, and the logarithm evens out strong neighbours. But a signal
        # that repeats itself consists of lines, so the plain spectrum is searched too.
        robust = [plain] + ([self._whitened(spectra.values) + 1e-30] if len(cells) > 1 else [])
        robust = [ndimage.median_filter(view, 5, mode="wrap") for view in robust]
        robust[0] = np.log(robust[0] + 1e-6 * robust[0].max())
        views = np.array([plain, *robust])
        smooth = fft.irfft(fft.rfft(views) * self._transfer, len(plain))
        smooth[1] = np.exp(smooth[1])
        smooth = np.maximum(smooth, 1e-9 * smooth.max(axis=1, keepdims=True))

        reach = min(3 * self._per_baud // 2, len(plain) - 1)
        tops = smooth == ndimage.maximum_filter1d(smooth, self._per_baud, mode="wrap")
        found = []
        for view, cell in zip(*np.nonzero(tops), strict=True):
            around = smooth[view].take(np.arange(cell - reach, cell + reach + 1), mode="wrap")
            dip = max(around[:reach].min(), around[reach + 1 :].min())
            rise = (around[reach] / dip - 1) / self._deviation * np.sqrt(len(cells))
            if rise > _PROMINENT * (1.2 if view else 1):
                found.append(Hump(wrapped(self._frequencies[cell]), rise))
        return self._distinct(found, spectra.real)

    def _distinct(self, humps: list[Hump], real: bool) -> list[Hump]:
        settings, kept = self._settings, list[Hump]()
        for hump in sorted(humps, key=lambda hump: -hump.prominence):
            if real:
                sign = -1 if (settings.carrier or 0) < 0 else 1
                hump = hump._replace(centre=sign * abs(hump.centre))
            if all(abs(wrapped(hump.centre - other.centre)) * settings.sps > 0.2 for other in kept):
                kept.append(hump)
        if (given := settings.carrier) is None:
            return kept
        near = [hump for hump in kept if abs(wrapped(hump.centre - given)) * settings.sps < 2]
        allowed = [hump for hump in near if settings.allows(hump.centre)]
        allowed.sort(key=lambda hump: abs(wrapped(hump.centre - given)))
        # Beside a strong neighbour, the wanted signal may be only a shoulder.
        if near and all(abs(wrapped(h.centre - given)) * settings.sps > 0.2 for h in allowed):
            allowed.append(Hump(given, 0))
        return allowed
