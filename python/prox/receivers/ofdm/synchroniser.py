# SPDX-License-Identifier: GPL-3.0-or-later
"""Timing and carrier offset of OFDM packets, from the sync words on all antennas together.

The first sync word repeats after half an FFT, as Schmidl and Cox proposed. Each antenna's
correlation at that lag is evidence for a packet, and the antennas' log-likelihood ratios add. The
known values of the words then confirm the packet, settle the whole carriers of the offset, and
place the FFT window so that the channel's taps lie within the cyclic prefix.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import gammainccinv

from ... import checks

Array = NDArray[Any]

# The chance that noise passes the first test at one sample, and the second at one carrier offset.
_FALSE_ALARM, _FALSE_CONFIRMATION = 1e-5, 1e-6
_MAX_CLOCK_OFFSET = 500e-6
# Keeps the logarithms finite on a signal without noise.
_MOST = 1 - 1e-6


class Lock(NamedTuple):
    window: int
    """The first sample of the first sync word's FFT window."""
    offset: float
    """The carrier offset, in carrier spacings."""
    delays: tuple[int, int]
    """The span of the taps that the sync words show, from that window."""


def _power(values: Array) -> Array:
    return np.asarray(values.real**2 + values.imag**2)


def _moving_sum(values: Array, width: int) -> Array:
    """Sums of `width` rows. Unlike a running sum, each depends on its own rows alone."""
    count, done, size = len(values) - width + 1, 0, 1
    total = np.zeros_like(values[:count])
    while done < width:
        if width & size:
            total += values[done : done + count]
            done += size
        values, size = values[:-size] + values[size:], 2 * size
    return total


class Synchroniser:
    """Samples are finite, complex128 and (T, B). max_offset is in carrier spacings."""

    def __init__(
        self, antennas: int, cp_len: int, sync_words: Sequence[Array], max_offset: float
    ) -> None:
        self._words = np.array(sync_words)
        self.fft_len = size = self._words.shape[1]
        self.cp_len = checks.integer("cp_len", cp_len, 0, size // 2)
        self.hop = size + cp_len
        parities = set((np.flatnonzero(self._words[0]) - size // 2) % 2)
        if size % 2 or len(parities) != 1:
            raise ValueError(
                "sync_word1 must use only even or only odd carriers of an even fft_len"
            )
        self._sign = -1 if parities.pop() else 1
        # The first test measures the offset modulo two carriers.
        reach = int((checks.number("max_offset", max_offset, 0, size / 2) + 1) // 2)
        self._shifts = 2 * np.arange(-reach, reach + 1)
        self._threshold = gammainccinv(antennas, _FALSE_ALARM)
        self._norms = np.linalg.norm(self._words, axis=0)
        # One sync word alone, on every second carrier, cannot tell delays half an FFT apart.
        self._period = size if len(self._words) > 1 else size // 2
        self._reach = min(cp_len + 1, self._period * 5 // 8)
        # Of the words' carriers, noise puts this many dimensions' worth into that many delays.
        self._inside = np.count_nonzero(self._norms) * self._reach / self._period
        self._in_noise = gammainccinv(antennas * self._inside, _FALSE_CONFIRMATION)
        # Another packet's data are the same on all antennas, which then count as one.
        self._in_packet = antennas * gammainccinv(self._inside, _FALSE_CONFIRMATION)

    def _correlations(self, samples: Array) -> Array:
        """The correlation coefficient of each window's two halves, without their DC."""
        half = self.fft_len // 2
        sums = _moving_sum(samples, half)
        cross = _moving_sum(samples[half:] * samples[:-half].conj(), half)
        cross -= sums[half:] * sums[:-half].conj() / half
        energy = _moving_sum(_power(samples), half)
        # A part of the DC's energy stays, so that its rounding errors are not taken for a signal.
        energy -= (1 - 1e-9) * _power(sums) / half
        return np.asarray(self._sign * 2 * cross / (energy[half:] + energy[:-half] + 1e-300))

    def scores(self, samples: Array) -> Array:
        """Above 1 where a sync word's window may start, for each of T - fft_len + 1 samples."""
        correlations, terms = self._correlations(samples), self.fft_len // 2 - 2
        apart = -terms * np.log1p(-np.minimum(_power(correlations), _MOST)).sum(axis=1)
        # Many weak antennas do better together, since they share the carrier offset.
        together = terms * _power(correlations.sum(axis=1)) / samples.shape[1]
        return np.asarray(np.maximum(apart / self._threshold, together / -np.log(_FALSE_ALARM)))

    def grid(self, samples: Array, symbols: int, offset: float | Array) -> Array:
        """The shifted FFTs of OFDM symbols from a window at sample 0 on, (..., symbols, N, B)."""
        times = self.hop * np.arange(symbols)[:, None] + np.arange(self.fft_len)
        windows = samples[times]
        # The radio's DC would leak into several carriers. What the signal gives by chance stays.
        mean = windows.mean(axis=(0, 1))
        windows = windows - mean * (
            _power(mean) * times.size > 8 * _power(windows - mean).mean((0, 1))
        )
        turns = np.exp(-2j * np.pi / self.fft_len * np.multiply.outer(offset, times))
        return np.asarray(
            fft.fftshift(fft.fft(windows * turns[..., None], axis=-2, norm="ortho"), -2)
        )

    def without_clock_offset(self, grid: Array, pilots: Array) -> Array:
        """A long packet's grid, less the delay that grows when the sample clocks differ."""
        lag = min(len(grid) // 2, 50)
        if lag < 8:
            return grid
        matched = grid * pilots.conj()[..., None]
        matched /= np.sqrt(_power(matched).mean(axis=(0, 1))) + 1e-300
        changes = np.sum(matched[lag:] * matched[:-lag].conj(), axis=-1)
        # In samples per OFDM symbol, nearest to zero first.
        drifts = np.outer(np.linspace(0, _MAX_CLOCK_OFFSET * self.hop, 101), (1, -1)).ravel()
        slope = 2j * np.pi / self.fft_len * (np.arange(self.fft_len) - self.fft_len // 2)
        drift = drifts[np.argmax(abs(changes @ np.exp(np.outer(slope, drifts * lag))).sum(axis=0))]
        # Less than this is within the noise of the estimate, and the detector follows it.
        if abs(drift) * len(grid) < 0.15:
            return grid
        return np.asarray(grid * np.exp(np.outer(drift * np.arange(len(grid)), slope))[..., None])

    def confirm(self, samples: Array, in_packet: bool) -> Lock | None:
        """The lock, if the sync words are there with their first window near sample 0."""
        correlations = self._correlations(samples[: self.fft_len])[0]
        weights = abs(correlations) / (1 - np.minimum(abs(correlations) ** 2, _MOST))
        offsets = np.angle(weights @ correlations) / np.pi + self._shifts
        words = self.grid(samples, len(self._words), offsets) * self._words.conj()[..., None]
        words /= np.sqrt(np.sum(_power(words), axis=(1, 2), keepdims=True)) + 1e-300
        turn = np.angle(np.sum(words[:, -1] * words[:, 0].conj(), axis=(1, 2)))
        words[:, 1:] *= np.exp(-1j * turn)[:, None, None, None]
        channels = words.sum(axis=1) / np.where(self._norms, self._norms, 1)[:, None]
        taps = _power(fft.ifft(channels, axis=1))[:, : self._period]
        taps /= taps.sum(axis=1, keepdims=True) + 1e-300

        # Each offset's part of the power within a prefix's length, from each delay on.
        inside = _moving_sum(np.concatenate([taps, taps], 1).swapaxes(0, 1), self._reach)
        outside = np.count_nonzero(self._norms) - self._inside
        evidence = -outside * np.log1p(-np.minimum(inside[: self._period], _MOST))
        first, shift = np.unravel_index(np.argmax(evidence.sum(axis=-1)), evidence.shape[:2])
        if evidence[first, shift].sum() < (self._in_packet if in_packet else self._in_noise):
            return None
        offset = offsets[shift] + turn[shift] / (2 * np.pi) * self.fft_len / self.hop
        window, delays = self._window(taps[shift] @ evidence[first, shift], int(first))
        return Lock(window, float(offset), delays)

    def _window(self, taps: Array, first: int) -> tuple[int, tuple[int, int]]:
        """The move that puts least power outside the prefix, and otherwise centres the taps."""
        size, middle = self._period, self.cp_len / 2
        moves = first + np.arange(-self.cp_len, self.cp_len + 1)
        excess = np.maximum(taps - 2 * np.quantile(taps, 0.4), 0)
        off_centre = abs((np.arange(size) - moves[:, None] - middle + size / 2) % size - size / 2)
        costs = np.clip(off_centre - middle, 0, 4) + 0.02 * np.minimum(off_centre, middle)
        move = int(moves[np.argmin(costs @ excess)])
        within = np.cumsum(np.roll(excess, -move)[: self.cp_len + 1])
        early, late = np.searchsorted(within, np.multiply((0.02, 0.98), within[-1]))
        return (move + size // 2) % size - size // 2, (int(early) - 1, int(late) + 1)
