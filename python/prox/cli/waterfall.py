# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture of gr-prox combine: the best antenna's waterfall beside the result's."""

import numpy as np
from matplotlib.figure import Figure
from scipy import fft

from ..arrays import Samples

SUFFIXES = (".png", ".pdf", ".svg")
_BINS, _ROWS = 512, 384
# Of a long row's spectra, this many are enough.
_SPECTRA_PER_ROW = 8


class Waterfall:
    """Power by time, channel and frequency, in constant memory: rows merge as the stream grows."""

    def __init__(self, channels: int) -> None:
        self._sums = np.zeros((_ROWS, channels, _BINS))
        self._counts = np.zeros(_ROWS)
        self._rest: Samples = np.empty((0, channels), np.complex64)
        self._frames, self._frames_per_row = 0, 1
        self._taper = np.hanning(_BINS) / np.linalg.norm(np.hanning(_BINS))

    def add(self, rows: Samples) -> None:
        joined = np.concatenate([self._rest, rows])
        count = len(joined) // _BINS
        frames = joined[: count * _BINS].reshape(count, _BINS, joined.shape[1])
        self._rest = joined[count * _BINS :]
        numbers = self._frames + np.arange(count)
        self._advance(count)
        chosen = numbers % max(self._frames_per_row // _SPECTRA_PER_ROW, 1) == 0
        frames = frames[chosen].swapaxes(1, 2)
        powers = abs(fft.fft(np.where(abs(frames) <= 1e17, frames, 0) * self._taper)) ** 2
        for row, power in zip(numbers[chosen] // self._frames_per_row, powers, strict=True):
            self._sums[row] += power
            self._counts[row] += 1

    def skip(self, samples: int) -> None:
        self._advance(round(samples / _BINS))

    def _advance(self, frames: int) -> None:
        self._frames += frames
        while self._frames > _ROWS * self._frames_per_row:
            for table in (self._sums, self._counts):
                table[: _ROWS // 2] = table[::2] + table[1::2]
                table[_ROWS // 2 :] = 0
            self._frames_per_row *= 2

    @property
    def samples(self) -> int:
        return max(self._frames, 1) * _BINS

    def levels_db(self, channel: int) -> np.ndarray:
        """(time, frequency), with NaN where there was nothing."""
        used = max(-(-self._frames // self._frames_per_row), 1)
        powers = self._sums[:used, channel] / np.maximum(self._counts[:used, None], 1)
        return np.asarray(fft.fftshift(10 * np.log10(np.where(powers > 0, powers, np.nan)), axes=1))


def draw(
    antennas: Waterfall, best: int, result: Waterfall, sample_rate: float, frequency: float | None
) -> Figure:
    """Both have one colour scale, so that a fall of the noise shows."""
    panels = {f"Best antenna ({best})": antennas.levels_db(best), "Combined": result.levels_db(0)}
    known = [levels[np.isfinite(levels)] for levels in panels.values()]
    known = [levels for levels in known if levels.size] or [np.zeros(1)]
    low = min(np.percentile(levels, 20) for levels in known)
    high = max(low + 20, *(np.percentile(levels, 99.8) for levels in known))
    centre = frequency or 0
    unit, name = next(
        u
        for u in ((1e6, "MHz"), (1e3, "kHz"), (1, "Hz"))
        if u[0] <= max(centre + sample_rate / 2, 1)
    )
    edges = (centre - sample_rate / 2) / unit, (centre + sample_rate / 2) / unit
    figure = Figure(figsize=(12, 5.5), layout="constrained")
    all_axes = figure.subplots(1, 2, sharey=True, squeeze=False)[0]
    for axes, (title, levels) in zip(all_axes, panels.items(), strict=True):
        extent = (*edges, result.samples / sample_rate, 0)
        image = axes.imshow(levels, aspect="auto", extent=extent, vmin=low, vmax=high)
        axes.set(title=title, xlabel=f"frequency ({name})")
        axes.ticklabel_format(axis="x", useOffset=False)
    all_axes[0].set_ylabel("time (s)")
    figure.colorbar(image, ax=list(all_axes), label="power (dB)")
    return figure
