# SPDX-License-Identifier: GPL-3.0-or-later
"""What a whole recording held, gathered in constant memory."""

from typing import Any

import numpy as np
from scipy import fft, ndimage

from ...align.alignment import Reals
from ...arrays import Samples
from .report import Report, decibels

_MOST_POINTS = 4096


class Average:
    """The mean of reports, weighted by their symbols."""

    def __init__(self) -> None:
        self.symbols = 0
        self._sums: dict[str, Any] = {}
        self._newest: dict[str, Any] = {}

    def add(self, report: Report) -> None:
        values = {"baud": report.baud, "carrier": report.carrier}
        for name in ("snr_db", "inr_db", "antenna_snr_db"):
            values[name] = 10 ** (getattr(report, name) / 10)
        for name, value in values.items():
            self._sums[name] = self._sums.get(name, 0) + value * report.symbols
        self.symbols += report.symbols
        known, newest = ~np.isnan(report.delays), self._newest
        newest.setdefault("first_symbol", report.first_symbol)
        newest.setdefault("start", report.start)
        newest["end"] = report.end
        for name in ("delays", "swapped"):
            value = getattr(report, name)
            newest[name] = np.where(known, value, newest.get(name, value))

    def as_dict(self) -> dict[str, Any]:
        """The fields of Report.as_dict(), with each antenna's last known delay."""
        means = {name: total / self.symbols for name, total in self._sums.items()}
        means = {k: decibels(v).round(2) if k.endswith("_db") else v for k, v in means.items()}
        trace = np.empty((0, 3))
        return Report(True, symbols=self.symbols, trace=trace, **means, **self._newest).as_dict()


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
        self.size = 1 << min(max(int(32 * sample_rate / baud).bit_length(), 9), 16)
        self._sums, self._count = np.zeros((antennas, self.size)), 0
        frequencies = fft.fftshift(fft.fftfreq(self.size, 1 / sample_rate))
        self._shown = frequencies >= (0 if real else -np.inf)
        self.frequencies: Reals = frequencies[self._shown]
        self._taper = np.hanning(self.size).astype(np.float32)

    def add(self, chunk: Samples) -> None:
        if len(chunk) < self.size:
            if self._count:
                return
            chunk = np.pad(chunk, (((self.size - len(chunk) + 1) // 2,) * 2, (0, 0)))
        pieces: Samples = chunk[: len(chunk) // self.size * self.size].reshape(
            -1, self.size, chunk.shape[1]
        )
        # A long recording is averaged well enough from a few pieces per chunk.
        pieces = pieces[:: 1 if self._count < 1024 else 16].swapaxes(1, 2)
        usable = np.where(abs(pieces) <= 1e17, pieces, 0).astype(complex)
        self._sums += np.sum(abs(fft.fft(usable * self._taper)) ** 2, axis=0)
        self._count += len(pieces)

    @property
    def powers(self) -> Reals:
        """(B, frequencies), in units of the input's power."""
        scale = max(self._count, 1) * float(np.sum(self._taper**2))
        shown: Reals = fft.fftshift(self._sums, axes=1)[:, self._shown] / scale
        return shown

    def strongest(self) -> tuple[float, float, float] | None:
        """The highest hump's centre and 3 dB width in Hz, and its height over the floor in dB."""
        powers = self.powers[self.powers.any(axis=1)]
        if not len(powers):
            return None
        total = np.sum(powers / powers.mean(axis=1, keepdims=True), axis=0)
        smooth = ndimage.uniform_filter1d(total, 7, mode="wrap")
        floor, peak = max(np.percentile(smooth, 25), 1e-12 * smooth.max()), int(np.argmax(smooth))
        if smooth[peak] < floor * (1.1 + 3 / np.sqrt(self._count * len(powers))):
            return None
        runs = ndimage.label(smooth > (smooth[peak] + floor) / 2)[0]
        inside = self.frequencies[runs == runs[peak]]
        width = len(inside) * (self.frequencies[1] - self.frequencies[0])
        return float(inside.mean()), float(width), float(decibels(smooth[peak] / floor))
