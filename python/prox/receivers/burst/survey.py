# SPDX-License-Identifier: GPL-3.0-or-later
"""What a recording holds, for when no burst can be found in it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...arrays import Samples

Reals = NDArray[np.float64]

_EXCERPT, _ANTENNAS, _BINS = 1 << 17, 8, 512
# The samples per symbol that are looked for, a little beyond what the receiver takes.
_MOST_SPS = 128


@dataclass(frozen=True)
class Sighting:
    """The strongest signal that is wider than a carrier."""

    #: In cycles per sample.
    centre: float
    #: None unless its envelope shows a symbol rate.
    sps: float | None


class Survey:
    """Keeps the excerpt of a stream whose spectrum stands out most from noise."""

    def __init__(self) -> None:
        self.excerpt: Samples = np.zeros((0, 1), np.complex64)
        self.silent = True
        self._prominence = -np.inf

    def add(self, samples: Samples) -> None:
        for first in range(0, len(samples), _EXCERPT):
            piece = samples[first : first + _EXCERPT, :_ANTENNAS]
            self.silent = self.silent and not np.nan_to_num(samples[first : first + _EXCERPT]).any()
            if len(piece) >= 4 * _BINS:
                prominence = float(_excess(_centred(piece)).sum()) * len(piece) ** 0.5
                if prominence > self._prominence:
                    self.excerpt, self._prominence = piece.copy(), prominence

    def sighting(self) -> Sighting | None:
        """None if there is nothing but noise and carriers."""
        if not len(self.excerpt):
            return None
        samples = _centred(self.excerpt)
        excess = _excess(samples)
        if not excess.any():
            return None
        turns = np.exp(2j * np.pi * np.arange(_BINS) / _BINS)
        centre = float(np.angle(excess @ turns) / (2 * np.pi))
        return Sighting(centre, _samples_per_symbol(samples, excess))


def _centred(samples: Samples) -> Samples:
    """Each antenna without its mean, at unit power."""
    values = np.where(abs(samples) < 1e17, samples, 0).astype(complex)
    values -= values.mean(axis=0)
    centred: Samples = (values / (values.std(axis=0) + 1e-300)).astype(np.complex64)
    return centred


def _running_median(values: Reals, length: int) -> Reals:
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(values, length // 2, "wrap"), length)
    medians: Reals = np.median(windows, axis=1)
    return medians


def _excess(samples: Samples) -> Reals:
    """The logarithm of the spectrum over its floor, where chance cannot explain that; else 0."""
    pieces = samples[: len(samples) // _BINS * _BINS].reshape(-1, _BINS, samples.shape[1])
    spectra = np.fft.fft(pieces * np.blackman(_BINS)[:, None], axis=1)
    spectrum = _running_median((abs(spectra) ** 2).mean(axis=(0, 2)), 13)
    # A radio's own filter rolls off at the band's edges, so the floor is not the very lowest part.
    ratio = spectrum / (np.percentile(spectrum, 25) + 1e-7 * spectrum.max() + 1e-300)
    excess: Reals = np.log(np.where(ratio > 1.25 + 4 / np.sqrt(len(pieces)), ratio, 1))
    return excess


def _samples_per_symbol(samples: Samples, excess: Reals) -> float | None:
    """From the spectral line that the symbol rate makes in a pulse-shaped signal's power."""
    count = len(samples)
    passed = np.convolve(np.pad(excess > 0, 4, "wrap"), np.ones(9), "valid") > 0
    mask = passed[np.arange(count) * _BINS // count, None]
    envelope = (abs(np.fft.ifft(np.fft.fft(samples, axis=0) * mask, axis=0)) ** 2).sum(axis=1)
    spectrum = abs(np.fft.rfft((envelope - envelope.mean()) * np.hanning(count), 4 * count)) ** 2
    # A signal is wider than its symbol rate, but not three times as wide.
    lowest = int(4 * count * min(max(np.count_nonzero(excess) / _BINS / 3, 1 / _MOST_SPS), 0.3))
    line = lowest + int(np.argmax(spectrum[lowest:]))
    around = spectrum[line * 9 // 10 : line * 11 // 10]
    return 4 * count / line if spectrum[line] > 40 * np.median(around) else None
