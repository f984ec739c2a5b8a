# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits a stream of any amplitude into rtl_tcp's unsigned bytes."""

from __future__ import annotations  # NumPy 1.21 cannot subscript its types

from collections import deque

import numpy as np
from numpy.typing import NDArray

from ..._core import live, spatial
from ...arrays import Samples

# Levels are in steps of the byte, and a floor is the noise's RMS in I or in Q.
# At this floor rounding adds 0.006 dB of noise, and peaks have 24 dB of room.
_USUAL_FLOOR = 8.0
# Rounding has a variance of 1/12, so at this floor it adds 0.35 dB, and at half of it 1.25 dB.
_LOWEST_FLOOR = 1.0
_LOST_FLOOR = 0.5
_FULL_SCALE = 127.0
# A new peak is put 3 dB below full scale, so that the next one like it changes nothing.
_PEAK_ROOM = 2**0.5
# Peaks rarer than this are clicks, which are clipped rather than given the noise floor's bits.
_CLICK_SHARE = 0.002
# The scale rises only by 6 dB or more, and only when the peaks of this many seconds allow it.
_HOLD_SECONDS, _LEAST_RISE = 10, 2.0
_BINS, _SPECTRA = 256, 16


def noise_floor(samples: Samples) -> float:
    """The RMS that I or Q would have if the whole band lay at its floor."""
    bins = min(_BINS, len(samples))
    pieces = samples[: len(samples) // bins * bins].reshape(-1, bins)[: 2 * _SPECTRA]
    # A click would lift every bin, so only the quieter half counts.
    pieces = pieces[np.argsort(abs(pieces).max(axis=1))[: (len(pieces) + 1) // 2]]
    # A Blackman window keeps a station 60 dB up from lifting the floor.
    taper, unit = np.blackman(bins + 2)[1:-1], live.peak(pieces) or 1
    powers = np.mean(abs(np.fft.fft(pieces * (taper / unit))) ** 2, axis=0)
    # The radio's and the resampler's filters fall off in the outer fifth of the band.
    inner = np.fft.fftshift(powers)[bins // 10 : bins - bins // 10]
    floor = spatial.noise_floors(inner[None], len(pieces))[0]
    return float(unit * np.sqrt(floor / np.sum(taper**2) / 2))


class EightBits:
    """The scale drops at once for a peak, and otherwise holds, so that the floor does not pump.

    `clipped` counts the bytes that saturated. `fits` is False while the floor has to be given up.
    """

    def __init__(self, sample_rate: float, clipped: int = 0) -> None:
        self._second = sample_rate
        self.clipped, self.fits = clipped, True
        self.restart()

    def restart(self) -> None:
        """Forget the levels, as after a retune."""
        self.scale = self._floor = 0.0
        self._peaks: deque[float] = deque([0.0], _HOLD_SECONDS)
        self._since_review = 0

    def __call__(self, samples: Samples) -> NDArray[np.uint8]:
        if peak := live.peak(samples):
            self._adjust(samples, peak)
        data, clipped = live.to_bytes(samples, self.scale)
        self.clipped += clipped
        return data

    def _adjust(self, samples: Samples, peak: float) -> None:
        self._since_review += len(samples)
        review = not self.scale or self._since_review >= self._second
        if review or peak * self.scale > _FULL_SCALE:
            self._floor = noise_floor(samples) or self._floor
            if self._floor * _FULL_SCALE < peak * _PEAK_ROOM * _LOWEST_FLOOR:
                lasting = float(np.quantile(abs(samples.view(np.float32)), 1 - _CLICK_SHARE))
                peak = max(lasting, self._floor * _FULL_SCALE / _PEAK_ROOM / _LOWEST_FLOOR) or peak
        self._peaks[-1] = max(self._peaks[-1], peak)
        if not review and peak * self.scale <= _FULL_SCALE:
            return
        largest = max(self._peaks)
        best = _FULL_SCALE / _PEAK_ROOM / largest
        if self._floor:
            best = min(best, _USUAL_FLOOR / self._floor)
        if largest * self.scale > _FULL_SCALE or best >= _LEAST_RISE * self.scale:
            self.scale = best
        self.fits = not 0 < self._floor * self.scale < _LOST_FLOOR
        if review:
            self._since_review = 0
            self._peaks.append(0.0)
