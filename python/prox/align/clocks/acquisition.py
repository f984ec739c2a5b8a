# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the delay and the carrier offset between two antennas, when neither is known.

Trying every pair would cost a transform per offset. But in x[n] conj(x[n - k]), a carrier offset is
only a constant phase, so one correlation of those products proposes delays. At the right delay the
product of the two antennas is a tone at their offset, and that tone is the evidence.
"""

from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._core import spatial
from ...arrays import Samples
from ..alignment import Reals
from ..correlation import BETTER, flattened
from ..occupancy import GROUPS, Occupancy, occupied_level
from ..spectra import Spectra, phasors, power
from ..wanted import Wanted

MAX_OFFSET = 0.06
"""How far a carrier may be off, in cycles per sample: 5 %, and room for its drift."""

# Independent antennas give a tone this strong in one search of 10^7, of 10^5 offsets and delays.
_SIGNIFICANT = spatial.power_limit(1, 1e-12)
# The delays that are tried besides the expected one.
_CANDIDATES = 2
# In inverse bandwidths: the product's k, by which a signal has forgotten itself, the width of a
# correlation's peak, and a cell of time that is judged loud or quiet.
_PRODUCT_LAG, _PEAK_WIDTH, _CELL = 2, 4, 32
# That far from a peak, a signal's likeness is gone and a carrier's is not.
_ASIDE = 1.5
# The gain of quiet cells. A burst that fills 1 % of a window then has half of its weight.
_QUIET = 0.1
FADING_BINS = 32
"""The bins around a tone in which it is told from a peak of fading."""
# Lines match if they explain this share of each other, as at an SNR of -1 dB.
_LINES_MATCH = 0.2
# A strong line spreads over this much of the band.
_LINE_WIDTH = 4 / GROUPS


class Match(NamedTuple):
    """The segment, from `place` on, is the window with its carrier `frequency` higher.

    instant: the middle of the signal, in samples from the window's start.
    score: the tone's power, where chance gives 1.
    purity: how steadily its phase turns, from 0 to 1. It is low for a peak of fading.
    by_lines: only spectral lines match, which might be two unrelated spurs.
    """

    place: int
    frequency: float
    instant: float
    score: float
    purity: float
    by_lines: bool = False


class Stretch:
    """Some samples of one antenna, a multiple of GROUPS, in the forms that are compared."""

    def __init__(self, samples: Samples, wanted: Wanted) -> None:
        self.wanted, self.length = wanted, len(samples)
        spectra = Spectra(samples[None].copy())
        self._values, occupancy = spectra.values, Occupancy(spectra)
        self.passband: Reals = np.ones(GROUPS)
        if band := wanted.band:
            apart = abs((fft.fftfreq(GROUPS) + 0.5 / GROUPS - band.centre + 0.5) % 1 - 0.5)
            self.passband *= apart < band.width / 2 + MAX_OFFSET
        excess = np.where(occupancy.occupied[0], 1 - 1 / (occupancy.groups[0] + 1e-30), 0)
        #: The gain of each group of bins that keeps what stands above the noise.
        self.prominent: Reals = fft.ifftshift(excess) * self.passband

    @property
    def widest(self) -> float:
        """The bandwidth of the widest signal that stands above the noise."""
        edges = np.flatnonzero(np.diff(np.pad(fft.fftshift(self.prominent) > 0, 1)))
        return float(np.diff(edges)[::2].max(initial=0) / GROUPS)

    @cached_property
    def _flat(self) -> Samples:
        return flattened(self._values, self.length // GROUPS)[0]

    def stream(self, gains: Reals, flat: bool = True) -> Samples:
        """Filtered, with its lines limited if `flat`, and with its pauses turned down."""
        groups = (self._flat if flat else self._values).reshape(GROUPS, -1)
        stream: Samples = fft.ifft((groups * gains.astype("f")[:, None]).ravel(), norm="ortho")
        stream /= np.sqrt(power(stream).mean()) + 1e-30
        size = int(_CELL / _width(gains))
        cells = stream[: self.length // size * size].reshape(-1, size)
        powers = power(cells).mean(axis=1)
        loud = powers > occupied_level(_CELL) * spatial.noise_floors(powers[None], _CELL)
        if loud.any():
            cells[~loud] *= _QUIET
        return stream


def _width(gains: Reals) -> float:
    """The bandwidth of the flat spectrum that has as many independent samples."""
    return float((gains**2).sum() ** 2 / (gains**4).sum() / GROUPS)


def acquire(window: Stretch, segment: Stretch, expected: int) -> Match | None:
    """Where in the longer segment the window lies. Of equal matches, `expected` wins."""
    prominent = window.prominent.any() and segment.prominent.any()
    whole = cache(partial(_Pair, window, segment, window.passband, segment.passband))
    narrow = partial(_Pair, window, segment, window.prominent, segment.prominent)
    pairs: list[Callable[[], _Pair]] = [narrow, whole] if prominent else [whole]
    if prominent and window.wanted.lines:
        pairs.append(partial(narrow, flat=False))
    for make in pairs:
        if not (match := (pair := make()).best(expected)):
            continue
        if pair.shows_delay(match):
            return match
        # A carrier gives the offset, with which its weak sidebands may give the delay.
        sidebands = whole().tone(whole().place_at(match.frequency))
        if sidebands.score > _SIGNIFICANT and whole().shows_delay(sidebands):
            return sidebands
        # Beside a wider signal that does not match, the lines are each receiver's own spurs.
        if window.wanted.lines and window.widest <= _LINE_WIDTH:
            return match._replace(place=expected, by_lines=True)
    return None


class _Pair:
    def __init__(
        self, window: Stretch, segment: Stretch, gains: Reals, others: Reals, flat: bool = True
    ) -> None:
        self._window, self._segment = window.stream(gains, flat), segment.stream(others, flat)
        self._width, self._flat = np.sqrt(_width(gains) * _width(others)), flat

    def best(self, expected: int) -> Match | None:
        here = self.tone(expected)
        there = max(map(self.tone, self._places()), key=lambda match: match.score)
        match = there if there.score > BETTER * here.score else here
        least = _SIGNIFICANT if self._flat else _LINES_MATCH * len(self._window) * self._width
        return match if match.score > least else None

    def shows_delay(self, match: Match) -> bool:
        """Whether the match is gone a little to one side, which a carrier's is not."""
        room = len(self._segment) - len(self._window)
        aside = int(_ASIDE / self._width) * (1 if 2 * match.place < room else -1)
        there = self.tone(int(np.clip(match.place + aside, 0, room)))
        return bool(np.sqrt(match.score) > np.sqrt(BETTER * there.score) + 1)

    def _correlation(self, window: Samples, segment: Samples) -> Reals:
        size = len(self._segment)
        sums = fft.ifft(fft.fft(segment, size) * fft.fft(window, size).conj(), overwrite_x=True)
        return abs(sums[: size - len(self._window) + 1])

    def _places(self) -> Iterator[int]:
        lag, apart = (int(widths / self._width) for widths in (_PRODUCT_LAG, _PEAK_WIDTH))
        products = [x[lag:] * x[:-lag].conj() for x in (self._window, self._segment)]
        heights = self._correlation(*(product - product.mean() for product in products))
        for _ in range(_CANDIDATES):
            yield (place := int(np.argmax(heights)))
            heights[max(place - apart, 0) : place + apart] = 0

    def place_at(self, frequency: float) -> int:
        turned = self._window * phasors(frequency * np.arange(len(self._window)))
        return int(np.argmax(self._correlation(turned, self._segment)))

    def tone(self, place: int) -> Match:
        length = len(self._window)
        product = self._segment[place : place + length] * self._window.conj()
        powers = power(product)
        chance = powers.sum() / self._width + 1e-30
        instant = float(powers @ np.arange(length, dtype=np.float32) / (chance * self._width))
        bins = np.arange(-int(2 * MAX_OFFSET * length), int(2 * MAX_OFFSET * length) + 1)
        spectrum = fft.fft(product, overwrite_x=True)
        peak = bins[np.argmax(power(spectrum.take(bins)))]
        stretches = fft.ifft(spectrum.take(peak + np.arange(FADING_BINS) - FADING_BINS // 2))
        purity = abs(fft.fft(stretches, 4 * FADING_BINS)).max() / (abs(stretches).sum() + 1e-30)
        score = abs(complex(spectrum[peak])) ** 2 / chance
        return Match(place, peak / length, instant, float(score), float(purity))
