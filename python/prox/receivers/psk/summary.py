# SPDX-License-Identifier: GPL-3.0-or-later
"""What a whole recording held, gathered in constant memory."""

from typing import Any, NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..._core import spatial
from ...align.alignment import Reals
from ...arrays import Samples
from .report import Report, decibels
from .settings import TINY

_MOST_POINTS = 4096
# The spectrum has at least this many bins per baud, within these powers of two.
_BINS_PER_BAUD, _SIZE_BITS = 32, (9, 16)
# A long recording is averaged well enough from its first pieces and then from every 16th.
_EVERY_PIECE, _THINNING = 1024, 16
_LARGEST_SAMPLE = 1e17
# Samples that have no more values than this span two steps of the converter.
_FEW_VALUES = 3
# A Hann window's bins are worth half as many independent ones.
_SMOOTHED_BINS = 7
# A hump stands above a receiver's ripple of 0.4 dB, by what noise gives in one spectrum of 100.
_RIPPLE, _FALSE_HUMP = 1.1, 0.01
# Against a floor that is more than 10 dB down, half of a signal's height is half of its power.
_WEAK = 10
# In widths beyond the 3 dB points: a roll-off of 0.5 has ended, and the next channel hardly begun.
_BESIDE = 0.25, 0.5
# A floor that is 40 dB down is more often a filter's stopband than noise.
_STOPBAND = 1e4


class Prominence(NamedTuple):
    """A hump's centre and 3 dB width in Hz, and its height, if there is noise beside it."""

    centre: float
    width: float
    height_db: float | None


class Average:
    """The mean of reports, weighted by their symbols."""

    def __init__(self) -> None:
        self.symbols = 0
        self._sums: dict[str, Any] = {}
        self._newest: dict[str, Any] = {}

    def add(self, report: Report) -> None:
        values = {"baud": report.baud, "carrier": report.carrier}
        for name in ("combined_snr_db", "inr_db", "antenna_snr_db"):
            values[name] = 10 ** (getattr(report, name) / 10)
        for name, value in values.items():
            self._sums[name] = self._sums.get(name, 0) + value * report.symbol_count
        self.symbols += report.symbol_count
        known, newest = ~np.isnan(report.antenna_delays), self._newest
        newest.setdefault("first_symbol", report.first_symbol)
        newest.setdefault("start", report.start)
        newest["end"] = report.end
        newest["carrier_offsets"] = report.carrier_offsets
        newest["clock_offsets_ppm"] = report.clock_offsets_ppm
        if report.fallback is not None:
            newest["fallback"] = report.fallback
        for name in ("antenna_delays", "swapped"):
            value = getattr(report, name)
            newest[name] = np.where(known, value, newest.get(name, value))

    def as_dict(self) -> dict[str, Any]:
        """The fields of Report.as_dict(), with each antenna's last known delay."""
        means = {name: total / self.symbols for name, total in self._sums.items()}
        means = {k: decibels(v).round(2) if k.endswith("_db") else v for k, v in means.items()}
        trace = np.empty((0, 3))
        return Report(
            True, symbol_count=self.symbols, trace=trace, **means, **self._newest
        ).as_dict()


class Thinned:
    """An evenly spaced few thousand of all the rows that are added."""

    def __init__(self, empty: np.ndarray) -> None:
        self.rows, self._stride, self._seen = empty, 1, 0

    def add(self, rows: np.ndarray) -> None:
        self.rows = np.concatenate([self.rows, rows[-self._seen % self._stride :: self._stride]])
        self._seen += len(rows)
        while len(self.rows) > _MOST_POINTS:
            self.rows, self._stride = self.rows[::2], 2 * self._stride


class Spectrum:
    """Each antenna's mean power spectrum, from some pieces of every chunk of (T, B) samples."""

    def __init__(self, antennas: int, sample_rate: float, baud: float, real: bool) -> None:
        bits = int(_BINS_PER_BAUD * sample_rate / baud).bit_length()
        self.size = 1 << int(np.clip(bits, *_SIZE_BITS))
        self._values: Reals = np.empty(0)
        self._sums, self._count = np.zeros((antennas, self.size)), 0
        frequencies = fft.fftshift(fft.fftfreq(self.size, 1 / sample_rate))
        self._shown = frequencies >= (0 if real else -np.inf)
        self.frequencies: Reals = frequencies[self._shown]
        self._taper = np.hanning(self.size).astype(np.float32)

    def add(self, chunk: Samples) -> None:
        if len(self._values) <= _FEW_VALUES:
            self._values = np.union1d(self._values, chunk[: self.size].real)
        if len(chunk) < self.size:
            if self._count:
                return
            chunk = np.pad(chunk, (((self.size - len(chunk) + 1) // 2,) * 2, (0, 0)))
        pieces: Samples = chunk[: len(chunk) // self.size * self.size].reshape(
            -1, self.size, chunk.shape[1]
        )
        pieces = pieces[:: 1 if self._count < _EVERY_PIECE else _THINNING].swapaxes(1, 2)
        usable = np.where(abs(pieces) <= _LARGEST_SAMPLE, pieces, 0).astype(complex)
        self._sums += np.sum(abs(fft.fft(usable * self._taper)) ** 2, axis=0)
        self._count += len(pieces)

    @property
    def powers(self) -> Reals:
        """(B, frequencies), in units of the input's power."""
        scale = max(self._count, 1) * float(np.sum(self._taper**2))
        shown: Reals = fft.fftshift(self._sums, axes=1)[:, self._shown] / scale
        return shown

    @property
    def coarse(self) -> bool:
        """Whether the samples so far have taken only a few different values."""
        return 1 < len(self._values) <= _FEW_VALUES

    def strongest(self) -> Prominence | None:
        """The highest hump, measured against the spectrum right beside it.

        The floor of the whole band would be a filter's stopband in audio.
        """
        powers = self.powers[self.powers.any(axis=1)]
        if not len(powers):
            return None
        total = np.sum(powers / powers.mean(axis=1, keepdims=True), axis=0)
        smooth = ndimage.uniform_filter1d(total, _SMOOTHED_BINS, mode="wrap")
        peak, terms = int(np.argmax(smooth)), self._count * len(powers) * _SMOOTHED_BINS / 2
        top, floor = smooth[peak], spatial.noise_floors(smooth[None], terms)[0]
        if top < floor * (_RIPPLE + spatial.power_limit(terms, _FALSE_HUMP / len(smooth)) - 1):
            return None
        # A weak signal on a filter's plateau shows only above half of the plateau's own height.
        passband = smooth[smooth > top / _WEAK]
        plateau = np.quantile(passband, 1 / 4)
        on_plateau = np.count_nonzero(abs(passband / plateau - 1) < _RIPPLE - 1) > len(passband) / 4
        floor = plateau if on_plateau and top > _RIPPLE**4 * plateau else floor
        runs = ndimage.label(smooth > (top + floor) / 2)[0]
        inside = np.flatnonzero(runs == runs[peak])
        spacing = self.frequencies[1] - self.frequencies[0]
        level = np.median(smooth[inside])
        first, end = (int(len(inside) * share) + _SMOOTHED_BINS for share in _BESIDE)
        sides = (
            smooth[max(inside[0] - end, 0) : max(inside[0] - first, 0)],
            smooth[inside[-1] + first : inside[-1] + end + 1],
        )
        # The higher side is not a stopband, unless it is a neighbour.
        beside = [np.median(side) for side in sides if len(side) and np.median(side) < level]
        height = level / (max(beside, default=0) + TINY * level)
        return Prominence(
            float(self.frequencies[inside].mean()),
            float(len(inside) * spacing),
            float(decibels(height)) if height < _STOPBAND else None,
        )
