# SPDX-License-Identifier: GPL-3.0-or-later
"""A window of all antennas in the frequency domain, where filters and delays are products."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..arrays import Samples
from .alignment import Reals

Bins = NDArray[np.int64]
Gains = NDArray[np.float32]

# Samples this far above their antenna's 98th percentile are impulses, and are limited.
_IMPULSE = 8
# A mean is a DC offset if its square is this many times its variance.
_DC = 12
# This part of a window is tapered at either end.
_TAPER = 32


class Band(NamedTuple):
    """A root-raised-cosine passband. centre and the 3 dB width are in cycles per sample."""

    centre: float
    width: float
    rolloff: float = 0.2

    @classmethod
    def between(cls, low: float, high: float) -> "Band | None":
        """None if the band is so wide that its roll-off would wrap around."""
        band = cls((low + high) / 2, high - low)
        return band if band.width < 1 - band.rolloff else None

    def bins(self, length: int) -> Bins:
        """The consecutive bins that the band covers in an FFT of that length, not wrapped."""
        half = max(min(round(self.width * (1 + self.rolloff) * length / 2), length // 2), 1)
        return np.arange(-half, half) + round(self.centre * length)

    def gains(self, frequencies: Reals) -> Gains:
        edge = (abs(frequencies - self.centre) / self.width - 0.5) / max(self.rolloff, 1e-3)
        gains: Gains = np.cos(np.pi / 2 * np.clip(edge + 0.5, 0, 1), dtype=np.float32)
        return gains


WHOLE_BAND = Band(0, 0.9, 0.1)

FLAT = 0.34
"""Within this frequency of 0, a radio's filters and the interpolator leave the noise flat."""


def fast_length(most: int) -> int:
    """A length whose FFT is quick, at most 12 % below `most`."""
    shift = max(most.bit_length() - 5, 0)
    return (
        max(size for size in (1, 16, 18, 20, 21, 24, 25, 27, 28, 30) if size << shift <= most)
        << shift
    )


def power(values: Samples) -> Gains:
    squares: Gains = values.real**2 + values.imag**2
    return squares


def phasors(cycles: NDArray[Any]) -> Samples:
    """exp(2πj cycles), in single precision however large the argument."""
    angles = ((cycles - np.rint(cycles)) * (2 * np.pi)).astype(np.float32)
    values = np.empty(angles.shape, np.complex64)
    values.real, values.imag = np.cos(angles), np.sin(angles)
    return values


def levels(window: Samples) -> Reals:
    """Each row's amplitude, whatever impulses it has. It is 0 only for a row of zeros."""
    some = abs(window[:, :: window.shape[1] // 512 | 1])
    place = int(0.98 * some.shape[1])
    level: Reals = np.partition(some, place, axis=1)[:, place].astype(float)
    if not level.all():
        level = np.where(level > 0, level, abs(window).max(axis=1))
    return level


def _means(window: Samples) -> tuple[Samples, Gains]:
    """Each row's mean, and the mean's variance as 16 pieces of the row show it."""
    pieces = window[:, : window.shape[1] // 16 * 16].reshape(len(window), 16, -1).mean(axis=2)
    means = pieces.mean(axis=1)
    return means, power(pieces - means[:, None]).mean(axis=1) / 15


class Spectra:
    """The FFT of each row of a (B, n) window, which is overwritten.

    Each row is scaled by gains[b] to a level near 1, loses its DC offsets[b] (in the input's
    units), and is advanced by fractions[b] of a sample.
    """

    def __init__(self, window: Samples, fractions: Reals | None = None) -> None:
        self.length = window.shape[1]
        level = levels(window)
        self.gains = np.divide(1, level, np.zeros_like(level), where=level > 1e-37)
        parts = window.view(np.float32)
        with np.errstate(over="ignore"):
            parts *= self.gains.astype(np.float32)[:, None]
        np.clip(parts, -_IMPULSE, _IMPULSE, out=parts)
        self.real = not parts[:, 1::2].any()
        means, scatter = _means(window)
        means *= power(means) > _DC * scatter
        self.offsets = means * level
        if means.any():
            window -= means[:, None]
        # Without a taper, the window's ends would be an impulse that all antennas share.
        edge = np.sin(np.linspace(0, np.pi / 2, self.length // _TAPER + 2, dtype=np.float32)) ** 2
        window[:, : len(edge)] *= edge
        window[:, -len(edge) :] *= edge[::-1]
        self._values: Samples = fft.fft(window, overwrite_x=True)
        self._fractions = np.zeros(len(window)) if fractions is None else fractions

    def _advanced(self, values: Samples, frequencies: Reals) -> Samples:
        if len(rows := np.flatnonzero(self._fractions)):
            values[rows] *= phasors(np.outer(self._fractions[rows], frequencies))
        return values

    @cached_property
    def values(self) -> Samples:
        """(B, n), in the FFT's order."""
        if not self._fractions.any():
            return self._values
        return self._advanced(self._values.copy(), fft.fftfreq(self.length))

    def take(self, bins: Bins, mirrored: bool = False) -> Samples:
        """(B, bins), which may run past half the sample rate without a seam.

        The mirrored spectrum is that of the conjugated samples.
        """
        values = self._values.take(-bins if mirrored else bins, axis=1, mode="wrap")
        return self._advanced(values.conj() if mirrored else values, bins / self.length)

    def filtered(self, band: Band) -> tuple[Samples, Reals]:
        """The bins behind the band's filter, and their frequencies."""
        bins = band.bins(self.length)
        frequencies = bins / self.length
        return self.take(bins) * band.gains(frequencies), frequencies
