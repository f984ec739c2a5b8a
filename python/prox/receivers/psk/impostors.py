# SPDX-License-Identifier: GPL-3.0-or-later
"""A lock must fit in its constellation, its clock and its carrier. These tell what does not.

Symbols are without the carrier, and points are the decisions on them. `wide` is the same signal
without the matched filter, four times in each period.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...align.spectra import phasors, power
from ...arrays import Samples
from . import lines, theory
from .course import Course
from .detection import Block
from .narrowband import OVERSAMPLING
from .settings import FRAME, TINY, wrapped
from .waveforms import Waveform

# Chance gives this many standard deviations once in 4,000 times, and a refusal costs one window.
_CHANCE = 3.5

# The constellation.

# Skewed data passes while 4 % of its symbols are on the other half of the points.
_SKEWED = 0.92
# A block must show all points in this many parts of this length, or in most if it has fewer.
_PART, _ENOUGH_PARTS = 32, 4
# 4-PAM and 16-QAM leave 1/4 of the decisions' power as error, and denser ones more. Up to 1/2 of
# that may pass for echoes within this many symbols.
_LEVELS_ERROR, _ECHO_REACH = 1 / 8, 8
# The excess kurtosis of PSK's error, which wrong decisions fold, is no lower than this. Two levels
# have -2 without noise, and many -1.2.
_FOLDED_KURTOSIS = -0.4
# QAM's error is square: mean(e⁴) is 0.6 to 1 of mean(|e|²)². Folded noise gives up to 0.2.
_SQUARE = 0.3
# PSK keeps this share of the coherence that its magnitudes imply even with 15° of phase jitter at
# QPSK. Constellations with a stray line, such as 32-QAM and 16-APSK, have under 0.3.
_LEAST_COHERENT = 0.4


def _coherence(symbols: Samples, order: int) -> float:
    """From 0 to 1: how well the phases keep to `order` points, which may turn by half a step."""
    values = lines.raised(symbols, order)
    even, odd = values[::2].sum(), values[1::2].sum()
    return float(max(abs(even + odd), abs(even - odd)) / (abs(values).sum() + TINY))


def has_fewer_points(symbols: Samples, order: int) -> bool:
    """Whether symbols are a bare carrier or a PSK of lower order, which have our line too.

    Such a signal's coherence at half the order is the fourth root of ours under phase noise, and
    about the cube root in noise. Balanced data has none, and the square root lies between.
    """
    return bool(_coherence(symbols, order // 2) > _SKEWED * np.sqrt(_coherence(symbols, order)))


def _lacks_points_in_parts(symbols: Samples, order: int) -> bool:
    """BPSK whose phase jumps looks like QPSK as a whole."""
    parts = np.array_split(symbols, max(len(symbols) // _PART, 1))
    ours = (part for part in parts if not has_fewer_points(part, order))
    needed = min(len(parts) // 2 + 1, _ENOUGH_PARTS)
    return len(list(islice(ours, needed))) < needed


def is_real_noise(symbols: Samples, points: Samples) -> bool:
    """Whether symbols lie on one axis without clustering, as real noise near 0 Hz does.

    Its square has a line, like that of BPSK. Its squared mean magnitude is only 1.75 variances.
    BPSK's noise is at most as wide along the axis as across it.
    """
    turned = symbols * points.conj()
    along, across = turned.real.var(), turned.imag.var()
    return bool(along > 2 * across and turned.real.mean() ** 2 < 3 * along)


def _has_more_levels(symbols: Samples, points: Samples, order: int) -> bool:
    """Whether the error is that of PAM or QAM: large, square, and flatter than any noise."""
    error = symbols / (np.vdot(points, symbols).real / len(points) + TINY) - points
    size, count = float(power(error).mean()), len(error)
    echoes = np.correlate(np.pad(error, _ECHO_REACH), points) / count
    if size - power(echoes).sum() < _LEVELS_ERROR:
        return False
    turned = error * points.conj()
    rails = np.r_[turned.real + turned.imag, turned.real - turned.imag]
    rails = turned.real if order == 2 else rails
    kurtosis = np.mean(rails**4) / np.mean(rails**2) ** 2 - 3
    # That of n Gaussian values has a variance of 24 / n, and a third of it when they are folded.
    flat = kurtosis < _FOLDED_KURTOSIS - _CHANCE * np.sqrt(8 / len(rails))
    return bool(flat and np.mean(turned**4).real > _SQUARE * size**2)


def _is_incoherent(symbols: Samples, coherence: float, order: int) -> bool:
    """Whether the phases are far more scattered than the magnitudes say that noise makes them."""
    powers = power(symbols)
    mean = float(powers.mean())
    # The estimate from the second and fourth moments, taken low by the latter's scatter.
    fourth = np.mean(powers**2) + _CHANCE * powers.var() * np.sqrt(8 / len(powers))
    signal = np.sqrt(max(2 * mean**2 - fourth, 0))
    expected = theory.coherence(signal / max(mean - signal, TINY), order)
    doubt = _CHANCE * theory.FRAME_SCATTER * np.sqrt(FRAME / len(symbols))
    return bool(coherence + doubt < _LEAST_COHERENT * expected)


# The clock.

# BPSK at its lowest SNR opens the eye by a score of 1 in 125 periods. A block needs half of that,
# up to a score that noise reaches once in 1,000 times.
_PERIODS_PER_SCORE, _OPEN_EYE = 250, 5
# The power of the symbols' second difference, over that of their first, is 3 for random data, 2 or
# more for any data at our baud, and 1.25 for a spectrum that ends at half of it.
_SMOOTH, _ISOLATED = 1.7, 2.4
# At a half or a third of our baud, square pulses put all changes on a grid, but for noise.
_ON_A_GRID = 0.6


def _is_slower(symbols: Samples) -> bool:
    """Whether each symbol was sampled several times, which a harmonic of the clock allows."""
    turn = np.angle(np.vdot(symbols[:-1], symbols[1:])) / (2 * np.pi)
    symbols = symbols * phasors(-turn * np.arange(len(symbols)))
    changes = power(np.diff(symbols))
    roughness = power(np.diff(symbols, 2)).sum() / (changes.sum() + TINY)
    if roughness > _ISOLATED:
        return False
    grids = abs(fft.rfft(changes, 4 * len(changes)))
    return bool(roughness < _SMOOTH or grids[len(grids) // FRAME :].max() > _ON_A_GRID * grids[0])


# The carrier.

# MSK's two lines are equal, and the filter leaves the far one 0.8 of the other. BPSK's side lines
# are equal too, and 0.1 to 0.35 of its main one.
_PARTNER = 0.6
# Each of MSK's lines has 0.35 to 0.5 of its power, and those of an alternating preamble 0.25.
_MSK_LINE = 0.3
# Offset QPSK appears as QPSK at 7 dB, and as 8PSK at 12. This times M² is 3 dB or more above those.
_STAGGERED_SNR = 0.63
# QPSK and π/4-DQPSK have the same symbols on carriers an eighth of the baud apart.
_HALF_WAY = 1 / 16
# In bauds: the two wrong carriers are a quarter apart.
_SAME_SIGNAL = 0.5
# One refusal may be an echo's doing, and costs only its own seed.
_CONVINCING = 2
# An echo of half the amplitude, a period late, tilts the edges' product by this much per baud.
_STEEPEST_TILT = 6
# In periods, and in bins of their transform: the edges are looked at 0.3 baud to either side.
_SEGMENT, _EDGE_BINS, _FEWEST_SEGMENTS = 32, 10, 4
# A bin where the data has less than this share of its mean power counts for less.
_EMPTY_BIN = 0.03


def _has_partner_line(wide: Samples) -> bool:
    """Whether BPSK's line in the square is one of MSK's two."""
    main, above, _, below = abs(fft.fft((wide * wide).reshape(-1, OVERSAMPLING).sum(axis=0)))
    return bool(max(above, below) > max(_PARTNER * main, 2 * min(above, below)))


def _has_msk_lines(wide: Samples) -> bool:
    """Between its bits, filtered MSK is on 4 or 8 points. Its square has two lines a baud apart,
    which the choice among those constellations' carriers moves by quarters of the baud."""
    folded = (wide * wide).reshape(-1, 4 * OVERSAMPLING).sum(axis=0)
    heights = abs(fft.fft(folded)) / (power(wide).sum() + TINY)
    return bool(np.minimum(heights, np.roll(heights, 4)).max() > _MSK_LINE)


class Edges(NamedTuple):
    """In bauds from the carrier: where the pulse's two roll-offs, which overlap one baud apart, are
    centred; and how far chance, or an echo, could have moved that."""

    centre: float
    by_chance: float
    by_echo: float

    @property
    def offset(self) -> float:
        """The centre, or 0 if that may be chance."""
        return self.centre if abs(self.centre) > self.by_chance else 0


def edge_centre(wide: Samples, sent: Samples) -> Edges:
    segments = len(sent) // _SEGMENT
    if segments < _FEWEST_SEGMENTS:
        return Edges(0, np.inf, 0)
    offsets = np.arange(-_EDGE_BINS, _EDGE_BINS + 1)
    data = fft.fft(sent[: segments * _SEGMENT].reshape(segments, -1))[:, _SEGMENT // 2 + offsets]
    spectra = fft.fft(wide[: segments * _SEGMENT * OVERSAMPLING].reshape(segments, -1))
    edges = np.array([spectra[:, side * _SEGMENT // 2 + offsets] for side in (-1, 1)])
    energy = power(data).sum(axis=0) + _EMPTY_BIN * segments * _SEGMENT
    gains = np.sum(edges * data.conj(), axis=1) / energy
    variances = power(edges - gains[:, None] * data).sum(axis=1) / ((segments - 1) * energy)

    products = gains[1] * gains[0].conj()
    total = products.sum()
    weights, places = (products * total.conj()).real / (abs(total) ** 2 + TINY), offsets / _SEGMENT
    centre = weights @ places
    scatter = np.sum(variances * power(gains[::-1]), axis=0) / (2 * abs(total) ** 2 + TINY)
    doubt = _CHANCE * np.sqrt(scatter @ places**2)
    return Edges(centre, doubt, _STEEPEST_TILT * weights @ (places - centre) ** 2)


def _is_staggered(wide: Samples, sent: Samples) -> bool:
    """Whether the square has a pair of lines throughout, which a preamble gives it only in part."""
    halves = np.array_split(wide, 2)
    if not all(lines.staggered_clocks(half, OVERSAMPLING, 0, drifting=False) for half in halves):
        return False
    # Data that repeats has lines everywhere.
    likeness = abs(fft.ifft(power(fft.fft(sent, 2 * len(sent)))))
    return bool(likeness[2 : len(sent)].max() < likeness[0] / 2)


def has_another_carrier(wide: Samples, sent: Samples, snr: float, waveform: Waveform) -> bool:
    """Whether a seed is a relative of the wanted kind, which has the same line elsewhere.

    sent holds its decisions as they were sent, with the waveform's turn, and snr is theirs.
    """
    if waveform.staggered:
        return False
    if waveform.order == 2:
        return _has_partner_line(wide)
    if _has_msk_lines(wide):
        return True
    return snr < _STAGGERED_SNR * waveform.order**2 and _is_staggered(wide, sent)


class EdgeRecord:
    """Tells QPSK from π/4-DQPSK by the band's edges, over all of one signal's seeds.

    A lasting signal is tried again and again, and sooner or later on a stretch that is too short or
    too distorted to tell. Such a seed passes only where others have not been refused.
    """

    def __init__(self) -> None:
        self._frequency, self._refusals = 0.0, 0

    def refuses(self, wide: Samples, sent: Samples, course: Course) -> bool:
        if abs(wrapped(course.frequency - self._frequency)) * course.period > _SAME_SIGNAL:
            self._frequency, self._refusals = course.frequency, 0
        edges = edge_centre(wide, sent)
        if abs(edges.offset) > max(_HALF_WAY, edges.by_echo):
            self._refusals += 1
            return True
        if abs(edges.centre) + edges.by_chance > 2 * _HALF_WAY or abs(edges.centre) > _HALF_WAY:
            return self._refusals >= _CONVINCING
        self._refusals = 0
        return False


def is_another_signal(block: Block, core: slice, order: int) -> bool:
    """Checks a track's first block, since a seed's short stretch and rough beam can mislead."""
    stream = block.stream[2 * FRAME * core.start : 2 * FRAME * core.stop]
    periods = slice(FRAME * core.start, FRAME * core.stop)
    symbols, points = block.soft_symbols()[periods], block.points[periods]
    coherence = (
        block.coherence[core].mean() if block.staggered is None else _coherence(symbols, order)
    )
    return (
        lines.eye_opening(stream) < min(len(symbols) / _PERIODS_PER_SCORE, _OPEN_EYE)
        or _is_slower(symbols)
        # Slow FSK can step from point to point. BPSK's steps are its bits, which may come in runs.
        or (order > 2 and _is_slower(symbols[1:] * symbols[:-1].conj()))
        or _lacks_points_in_parts(symbols, order)
        or (order <= 4 and _has_more_levels(symbols, points, order))
        or _is_incoherent(symbols, float(coherence), order)
    )
