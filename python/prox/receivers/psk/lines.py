# SPDX-License-Identifier: GPL-3.0-or-later
"""The spectral lines that give PSK away: its clock in the magnitude, its carrier in the M-th power.

A line's score is its power over what noise gives, so that noise scores Exp(1) in every bin.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...align.spectra import Gains, phasors, power
from ...arrays import Samples
from .settings import BAUD_RANGE, MAX_DRIFT

OVERSAMPLING = 4
"""Samples per nominal symbol period, which keep the clock's line from aliasing."""


class Clock(NamedTuple):
    """A symbol's instant and the period, in samples of the stream that was searched."""

    instant: float
    period: float
    score: float


class Carrier(NamedTuple):
    """In cycles per symbol and per squared symbol, at the middle of the symbols."""

    frequency: float
    drift: float
    score: float


def _vertex(values: Gains) -> float:
    """Where a parabola through three magnitudes peaks, from the middle one."""
    left, middle, right = np.sqrt(values)
    return float(np.clip((right - left) / max(4 * middle - 2 * (left + right), 1e-20), -0.5, 0.5))


def clocks(stream: Samples, period: float) -> list[Clock]:
    """The two strongest lines near the nominal period, in a stream behind the matched filter."""
    magnitude = abs(stream)
    magnitude = np.minimum(magnitude, 4 * magnitude.mean())
    magnitude -= magnitude.mean()
    size = 1 << (3 * len(stream)).bit_length()
    middle, half = round(size / period), int(BAUD_RANGE * size / period) + 2
    spectrum = fft.rfft(magnitude, size)
    around = power(spectrum[middle - 6 * half : middle + 6 * half])
    floor = np.partition(around, 6 * half)[6 * half] / np.log(2) + 1e-30
    powers = around[5 * half : 7 * half + 1]
    peaks = 1 + np.flatnonzero((powers[1:-1] > powers[:-2]) & (powers[1:-1] >= powers[2:]))
    found = []
    for peak in peaks[np.argsort(-powers[peaks])[:2]]:
        whole, offset = middle - half + peak, _vertex(powers[peak - 1 : peak + 2])
        # The phase at the stream's centre does not depend on the frequency's error.
        centre = (len(stream) - 1) / 2
        cycles = np.angle(spectrum[whole]) / (2 * np.pi) + whole / size * centre
        exact = size / (whole + offset)
        found.append(Clock(centre - cycles % 1 * exact, exact, powers[peak] / floor))
    # A much weaker second line is only the first one's sidelobe.
    return [clock for clock in found if 8 * clock.score > found[0].score]


def raised(symbols: Samples, order: int) -> Samples:
    """The phases times `order`, weighted by the power up to a limit (Viterbi and Viterbi)."""
    powers = power(symbols)
    unit: Samples = symbols / np.sqrt(powers + 1e-30)
    for _ in range(order.bit_length() - 1):
        unit = unit * unit
    unit *= np.minimum(powers / (powers.mean() + 1e-30), 2)
    return unit


@lru_cache(maxsize=32)
def _chirps(count: int, order: int) -> tuple[Samples, float]:
    """Drifts so close together that the best errs by 1/8 cycle at most, and their spacing.

    Few symbols need few drifts, so a wider range is tried on them.
    """
    spacing = 2 / (order * count**2)
    most = int(np.ceil(MAX_DRIFT * (3 if count <= 160 else 1) / spacing))
    time = np.arange(count) - (count - 1) / 2
    return phasors(np.outer(np.arange(-most, most + 1) * -spacing * order, time**2 / 2)), spacing


def carrier(symbols: Samples, order: int) -> Carrier:
    """The strongest line of the M-th power. Its frequency is known only modulo 1 / order."""
    values = raised(symbols, order)
    chirps, spacing = _chirps(len(values), order)
    size = 1 << (3 * len(values) // 2).bit_length()
    scores = power(fft.fft(chirps * values, size)) / (power(values).sum() + 1e-30)
    row, column = divmod(int(np.argmax(scores)), size)
    # A short burst cannot show its drift, and is better off without a guess.
    still = len(chirps) // 2
    if scores[still].max() > scores[row, column] - 2:
        row, column = still, int(np.argmax(scores[still]))
    place = column + _vertex(scores[row].take([column - 1, column, column + 1], mode="wrap"))
    frequency = ((place / size + 0.5) % 1 - 0.5) / order
    return Carrier(frequency, (row - still) * spacing, float(scores[row, column]))


def without_carrier(symbols: Samples, line: Carrier) -> Samples:
    time = np.arange(len(symbols)) - (len(symbols) - 1) / 2
    steady: Samples = symbols * phasors(-time * (line.frequency + line.drift / 2 * time))
    return steady


def coherence(symbols: Samples, order: int) -> float:
    """From 0 to 1: how well the phases keep to `order` points, which may turn by half a step."""
    values = raised(symbols, order)
    even, odd = values[::2].sum(), values[1::2].sum()
    return float(max(abs(even + odd), abs(even - odd)) / (abs(values).sum() + 1e-30))


def has_fewer_points(symbols: Samples, order: int) -> bool:
    """Whether steady symbols are a bare carrier or a PSK of lower order, which have our line too.

    Under phase noise, such a signal's coherence at half the order is the fourth root of ours.
    """
    ours = coherence(symbols, order)
    limit = 0.85 * ours**0.25
    # Only BPSK's data, such as unscrambled flags, is often far from balanced.
    return bool(
        coherence(symbols, order // 2) > (limit if order == 2 else min(limit, max(ours, 0.55)))
    )


def is_real_noise(symbols: Samples, points: Samples) -> bool:
    """Whether symbols lie on one axis without clustering, as real noise near 0 Hz does.

    Its square has a line, like that of BPSK. The mean of its magnitude is only 1.3 deviations.
    """
    turned = symbols * points.conj()
    along, across = turned.real.var(), turned.imag.var()
    return bool(along > 2 * across and turned.real.mean() ** 2 < 3 * along)


def eye_opening(stream: Samples) -> float:
    """The score with which a stream's even values, the symbols, differ from those between them.

    They are larger, which is the clock's line again. They are also steadier, which needs a good
    SNR but no excess bandwidth.
    """
    magnitudes = abs(stream)
    magnitudes /= magnitudes[::2].mean() + np.float32(1e-30)
    on_time, between = magnitudes[::2], magnitudes[1::2]
    around = (on_time[:-1] + on_time[1:]) / 2
    excesses = np.array([around - between[:-1], (between[:-1] - 1) ** 2 - (on_time[1:] - 1) ** 2])
    deviations = np.maximum(excesses.mean(axis=1), 0) / (excesses.std(axis=1) + 1e-9)
    return float(deviations.max() ** 2 * len(on_time) / 2)
