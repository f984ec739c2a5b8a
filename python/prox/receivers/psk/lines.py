# SPDX-License-Identifier: GPL-3.0-or-later
"""The spectral lines that give PSK away: its clock in the magnitude, its carrier in the M-th power.

Staggered rails have no line in the magnitude. Their square has two instead, one baud to either side
of twice the carrier, and the sum and the difference of their phases give carrier and clock.

A line's score is its power over what noise gives, so that noise scores Exp(1) in every bin.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ...align.spectra import Gains, phasors, power
from ...arrays import Samples
from .settings import BAUD_RANGE, MAX_DRIFT, SAME_CARRIER, TINY
from .theory import HEAVIEST

# Rayleigh noise exceeds this many mean magnitudes once in 300,000 samples, so that is an impulse.
_IMPULSE = 4
# The floor under a clock's line is taken from this many times the range that is searched.
_FLOOR_RANGES = 6
# A line's first sidelobe is 13 dB down, and noise may lift it to this share.
_SIDELOBE = 1 / 8
# The rates at which noise offers a first and a second clock for trial. A trial on another beam may
# yet open an eye that this one hardly shows, so the first is nearly always tried.
_TRIAL_RATES = 0.9, 0.1
# Noise offers a staggered clock in one search of 30, and a lone line a partner in one of 30.
_PAIR_RATE = 0.03
# An echo 8 dB down leaves one line of a pair this share of the other's height.
_PAIR_BALANCE = 0.18
# A bin of this score beside a line belongs to it. Noise gives one in 400.
_IN_A_LINE = 6
# BPSK has such a pair too, and between them a line that is three times as high or more.
_CENTRAL_LINE = 2.5
# The drifts that are tried to either side of none: all on up to 512 periods, and some on more.
_ALL_DRIFTS_PERIODS, _SOME_DRIFTS = 512, 12
# Those cover MAX_DRIFT for the square on this many periods.
_DRIFTING_PERIODS = 320
# Up to this length, drifts are so few that three times the range is tried.
_SHORT_PERIODS = 160
# The noise of staggered rails' terms comes from the band's edges near 0 Hz, where their line is,
# and from its middle elsewhere. So it has a trough of this half-width, at most this deep.
_TROUGH, _TROUGH_DEPTH = 0.1, 8
# Fitting a drift to noise raises a line's score by about 1, so it must gain twice that.
_DRIFT_GAIN = 2


class Clock(NamedTuple):
    """A symbol's instant, the period and the carrier, in samples of the stream that was searched.
    They hold for its first `length` samples."""

    instant: float
    period: float
    frequency: float
    score: float
    length: int


class Line(NamedTuple):
    """In cycles per value and per squared value, at the middle of the values."""

    frequency: float
    drift: float
    score: float

    def cycles(self, count: int, per_value: int = 1) -> np.ndarray:
        """Its phase at `count` instants, of which every per_value-th is a value's."""
        time = np.arange(count) / per_value - (count / per_value - 1) / 2
        return np.asarray(time * (self.frequency + self.drift / 2 * time))


def _vertex(values: Gains) -> float:
    """Where a parabola through three magnitudes peaks, from the middle one."""
    left, middle, right = np.sqrt(values)
    return float(min(max((right - left) / max(4 * middle - 2 * (left + right), TINY), -0.5), 0.5))


def _floor(powers: Gains) -> Gains:
    """The mean of exponential powers along the last axis, from their median."""
    middle = powers.shape[-1] // 2
    means: Gains = np.partition(powers, middle)[..., middle] / np.float32(np.log(2)) + TINY
    return means


def clocks(stream: Samples, period: float, carrier: float, rate: float | None) -> list[Clock]:
    """The strongest lines near the nominal period, in a stream behind the matched filter.

    Noise gives one at that rate, or by default as often as is worth a trial.
    """
    magnitude = abs(stream)
    magnitude = np.minimum(magnitude, _IMPULSE * magnitude.mean())
    magnitude -= magnitude.mean()
    size = 1 << (3 * len(stream) // (2 if rate else 1)).bit_length()
    middle, half = round(size / period), int(BAUD_RANGE * size / period) + 2
    spectrum = fft.rfft(magnitude, size)
    floor = _floor(power(spectrum[middle - _FLOOR_RANGES * half : middle + _FLOOR_RANGES * half]))
    scores = power(spectrum[middle - half : middle + half + 1]) / floor
    peaks = 1 + np.flatnonzero((scores[1:-1] > scores[:-2]) & (scores[1:-1] >= scores[2:]))
    trials = len(scores) * len(stream) / size
    found = []
    ranked = peaks[np.argsort(-scores[peaks])]
    for peak, allowed in zip(ranked, (rate,) if rate else _TRIAL_RATES, strict=False):
        if scores[peak] > max(np.log(trials / allowed), _SIDELOBE * scores[ranked[0]]):
            place = middle - half + peak
            exact = size / (place + _vertex(scores[peak - 1 : peak + 2]))
            # The phase at the stream's centre does not depend on the frequency's error.
            centre = (len(stream) - 1) / 2
            instant = (
                centre - (np.angle(spectrum[place]) / (2 * np.pi) + place / size * centre) * exact
            )
            found.append(Clock(instant % exact, exact, carrier, float(scores[peak]), len(stream)))
    return found


def staggered_clocks(stream: Samples, period: float, carrier: float, drifting: bool) -> list[Clock]:
    """The clock of staggered rails near the nominal period and the carrier, if there is one."""
    powers = power(stream)
    limit = _IMPULSE**2 * powers.mean() + np.float32(TINY)
    squares = stream * stream * (limit / np.maximum(powers, limit))
    attempts = [(squares, 0)]
    if drifting:
        attempts.append((squares, _SOME_DRIFTS))
        if len(squares) > 2 * _DRIFTING_PERIODS * period:
            attempts.append((squares[: int(_DRIFTING_PERIODS * period)], _SOME_DRIFTS))
    for values, most in attempts:
        most = min(most, _drifts_for(len(values) / period, 2))
        if clock := _pair(values, period, carrier, most):
            return [clock]
    return []


def _pair(squares: Samples, period: float, carrier: float, most_drifts: int) -> Clock | None:
    count = len(squares)
    size = 1 << (3 * count // 2).bit_length()
    spectra = fft.fft(_chirps(count, most_drifts) * squares if most_drifts else squares[None], size)
    # The bins around both lines, in cells of an eighth of a baud or more with a floor each.
    per_baud = size / period
    cell = max(round(per_baud / 8), 24)
    half = cell * int(np.ceil(2 * SAME_CARRIER * per_baud / cell - 0.5))
    starts = [round(2 * carrier * size + side * per_baud) - half for side in (-1, 1)]
    powers = power(spectra.take(np.add.outer(starts, np.arange(2 * half)), axis=1, mode="wrap"))
    floors = _floor(powers[most_drifts].reshape(2, -1, cell))
    middles, bins = np.arange(cell / 2, 2 * half, cell), np.arange(2 * half)
    scores = powers / np.array([np.interp(bins, middles, floor) for floor in floors], np.float32)

    reach = int(2 * BAUD_RANGE * per_baud) + 2
    partners = ndimage.maximum_filter1d(scores[:, 1], 2 * reach + 1)
    paired = np.minimum(scores[:, 0], partners) > np.log(2 * reach * count / size / _PAIR_RATE)
    sums = (scores[:, 0] + partners) * paired
    sums[:, [0, -1]] = 0
    row, lower = divmod(int(np.argmax(sums)), 2 * half)
    # Two scores add up to more than s at the rate (1 + s) exp(-s).
    least = np.log(sums.size * 2 * reach * (count / size) ** 2 / _PAIR_RATE)
    if sums[row, lower] < least + np.log(1 + least):
        return None
    # A carrier that wanders smears both lines alike, so their distance is that of the best match
    # between their shapes.
    near = np.arange(max(lower - reach, 0), min(lower + reach + 1, 2 * half))
    weights = scores[row, 0, near]
    line = near[weights >= max(weights.max() * _SIDELOBE, min(weights.max(), _IN_A_LINE))]
    shape, spectrum = starts[0] + line, spectra[row]
    distances = starts[1] - starts[0] + np.arange(-reach - 1, reach + 2)
    moved = spectrum.take(np.add.outer(distances, shape), mode="wrap")
    matches = moved @ spectrum.take(shape, mode="wrap").conj()
    best = 1 + int(np.argmax(abs(matches[1:-1])))
    distance = distances[best] + _vertex(power(matches[best - 1 : best + 2]))
    places = np.add.outer([0, distances[best], distances[best] // 2], shape)
    *pair, central = np.sqrt(power(spectrum.take(places, mode="wrap")).sum(axis=1))
    if min(pair) < _PAIR_BALANCE * max(pair) or central > _CENTRAL_LINE * max(pair):
        return None
    exact, centre = 2 * size / distance, (count - 1) / 2
    cycles = np.angle(matches[best]) / (2 * np.pi) + distances[best] / size * centre
    frequency = (np.average(shape, weights=scores[row, 0, line]) + distance / 2) / (2 * size)
    return Clock(
        (centre - cycles / 2 * exact) % (exact / 2), exact, frequency, sums[row, lower], count
    )


def raised(symbols: Samples, order: int) -> Samples:
    """The phases times `order`, weighted by the power up to a limit (Viterbi and Viterbi)."""
    powers = power(symbols)
    unit: Samples = symbols / np.sqrt(powers + TINY)
    for _ in range(order.bit_length() - 1):
        unit = unit * unit
    unit *= np.minimum(powers / (powers.mean() + TINY), HEAVIEST)
    return unit


def _drifts_for(periods: float, order: int) -> int:
    """How many of _chirps, to either side, cover the carrier's drift in this power."""
    widest = MAX_DRIFT * (3 if periods <= _SHORT_PERIODS else 1)
    return int(np.ceil(widest * order * periods**2 / 2))


@lru_cache(maxsize=16)
def _chirps(count: int, most: int) -> Samples:
    """Drifts 2 / count² apart, so that the best errs by 1/8 cycle at most."""
    time = (np.arange(count) - (count - 1) / 2) / count
    return phasors(np.outer(-np.arange(-most, most + 1), time**2))


def strongest(values: Samples, most_drifts: int, staggered: bool = False) -> Line:
    """The strongest line, of that many drifts to either side of none."""
    count = len(values)
    size = 1 << (3 * count // 2).bit_length()
    scores = power(fft.fft(_chirps(count, most_drifts) * values, size))
    floor = power(values).sum() + TINY
    if staggered:
        reach = int(_TROUGH * size)
        scores[:, reach + 1 : -reach] = 0
        trough = np.r_[scores[most_drifts, :reach], scores[most_drifts, -reach:]]
        floor = max(_floor(trough), floor / _TROUGH_DEPTH)
    scores /= floor
    row, column = divmod(int(np.argmax(scores)), size)
    if scores[most_drifts].max() > scores[row, column] - _DRIFT_GAIN:
        row, column = most_drifts, int(np.argmax(scores[most_drifts]))
    place = column + _vertex(scores[row].take([column - 1, column, column + 1], mode="wrap"))
    drift = 2 * (row - most_drifts) / count**2
    return Line((place / size + 0.5) % 1 - 0.5, drift, float(scores[row, column]))


def carrier(terms: Samples, order: int, staggered: bool) -> Line:
    """From one value of the M-th power per period. The frequency is known modulo 1 / order."""
    most = _drifts_for(len(terms), order) if len(terms) <= _ALL_DRIFTS_PERIODS else _SOME_DRIFTS
    line = strongest(terms, most, staggered)
    return Line(line.frequency / order, line.drift / order, line.score)


def eye_opening(stream: Samples) -> float:
    """The score with which a stream's even values, the symbols, differ from those between them.

    They are larger, which is the clock's line again. They are also steadier, which needs a good
    SNR but no excess bandwidth.
    """
    magnitudes = abs(stream)
    magnitudes /= magnitudes[::2].mean() + np.float32(TINY)
    on_time, between = magnitudes[::2], magnitudes[1::2]
    around = (on_time[:-1] + on_time[1:]) / 2
    excesses = np.array([around - between[:-1], (between[:-1] - 1) ** 2 - (on_time[1:] - 1) ** 2])
    deviations = np.maximum(excesses.mean(axis=1), 0) / (excesses.std(axis=1) + TINY)
    return float(deviations.max() ** 2 * len(on_time) / 2)
