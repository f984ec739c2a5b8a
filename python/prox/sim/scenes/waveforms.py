# SPDX-License-Identifier: GPL-3.0-or-later
"""What transmitters send, centred on 0 Hz and at unit power while they are on.

Frequencies and widths are in cycles per sample. Filters work on a whole scene's spectrum, which is
cheap and allows any number of samples per symbol.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import fft, ndimage

from ...modulations import constellation
from ..randomness import noise

Array = NDArray[Any]

#: The constellation on which each of PSK's relatives comes out of the demodulator.
POINTS_OF_KIND = {"oqpsk": "qpsk", "pi4-dqpsk": "qpsk", "msk": "bpsk"}


@dataclass
class Content:
    """How the data differs from an endless random stream."""

    period: int | None = None
    """The symbols after which it repeats."""
    zeros: float = 0.0
    """The share of bytes that are zero, each of which holds the phase for four symbols."""

    def indices(self, random: Generator, count: int, order: int) -> Array:
        indices = random.integers(order, size=count)
        if self.zeros:
            sent = np.repeat(random.random(count // 4 + 1) >= self.zeros, 4)[:count]
            indices = np.cumsum(indices * sent) % order
        return np.resize(indices[: self.period], count)


def tone(frequency: float, length: int) -> Array:
    """As the product of two short tables, which is several times as fast as one exponential."""
    fine, coarse = (
        np.exp(2j * np.pi * frequency * times).astype(np.complex64)
        for times in (np.arange(256), np.arange(0, length, 256))
    )
    return np.outer(coarse, fine).ravel()[:length]


def phasor(radians: Array) -> Array:
    wrapped = (radians - 2 * np.pi * np.rint(radians / (2 * np.pi))).astype(np.float32)
    return np.asarray(np.cos(wrapped) + 1j * np.sin(wrapped), np.complex64)


def band_noise(random: Generator, length: int, low: float, high: float) -> Array:
    bins = np.arange(round(low * length), round(high * length))
    spectrum = np.zeros(length, np.complex64)
    spectrum[bins % length] = noise(random, len(bins)) / len(bins) ** 0.5
    return np.asarray(fft.ifft(spectrum, norm="forward"))


def shaped(points: Array, length: int, rolloff: float, late: float = 0.0) -> Array:
    """Root-raised-cosine pulses. Point n peaks at sample (n + late) length / len(points)."""
    count = len(points)
    reach = min(int(count * (1 + rolloff) / 2), (length - 1) // 2)
    bins = np.arange(-reach, reach + 1)
    pulse = np.cos(np.pi / 2 * np.clip((abs(bins) / count - 0.5) / rolloff + 0.5, 0, 1))
    spectrum = np.zeros(length, np.complex64)
    spectrum[bins] = fft.fft(points)[bins] * pulse * phasor(-2 * np.pi * late / count * bins)
    return np.asarray(fft.ifft(spectrum / np.float32(count), norm="forward"))


def frequency_keyed(steps: Array, length: int, bandwidth_time: float | None = None) -> Array:
    """A continuous phase that has moved by steps[n] radians on reaching symbol n."""
    sps = length / len(steps)
    phase = np.interp(np.arange(length) / sps, np.arange(len(steps)), np.cumsum(steps))
    if bandwidth_time:
        deviation = sps * np.sqrt(np.log(2)) / (2 * np.pi * bandwidth_time)
        phase = ndimage.gaussian_filter1d(phase, deviation, mode="nearest")
    return phasor(phase)


def modulated(
    points: Array, kind: str, length: int, rolloff: float, bandwidth_time: float | None = None
) -> Array:
    """The waveform from which the demodulator should give these points. A point of 0 is silence."""
    count = np.arange(len(points))
    if kind == "oqpsk":
        return shaped(points.real, length, rolloff) + 1j * shaped(points.imag, length, rolloff, 0.5)
    if kind == "pi4-dqpsk":
        return shaped(points * phasor(np.pi / 4 * count), length, rolloff)
    if kind == "msk":
        signs = np.where(points.real < 0, -1, 1)
        wave = frequency_keyed(np.pi / 2 * signs * np.roll(signs, 1), length, bandwidth_time)
        on = np.interp(np.arange(length) * (len(points) / length), count, abs(points))
        return np.asarray(wave * on.astype(np.float32))
    return shaped(points, length, rolloff)


def points_of(kind: str) -> Array:
    return constellation(POINTS_OF_KIND.get(kind, kind))


def ofdm(grid: Array, prefix: int) -> Array:
    """From (OFDM symbols, shifted carriers). A carrier of modulus 1 gets a power of 1 / fft_len."""
    symbols = fft.ifft(fft.ifftshift(grid, axes=1), norm="ortho")
    return np.concatenate([symbols[:, -prefix:], symbols], axis=1).ravel().astype(np.complex64)


def softened(on: Array, ramp: int) -> Array:
    """A gate whose edges take about `ramp` samples, so that it does not splatter."""
    gate = on.astype(np.float32)
    for _ in range(2):
        gate = ndimage.uniform_filter1d(gate, max(ramp // 2, 1))
    return gate


def _voice(random: Generator, length: int, highest: float, content: Content) -> Array:
    """An analytic signal. Content that repeats is a test tone."""
    if content.period:
        return tone(highest * random.uniform(0.3, 0.9), length)
    return band_noise(random, length, highest / 10, highest)


def _am(random: Generator, length: int, width: float, content: Content) -> Array:
    depth = random.uniform(0.2, 0.5)
    wave = 1 + depth * _voice(random, length, width / 2, content).real
    return np.asarray(wave / (1 + depth**2 / 2) ** 0.5, np.complex64)


def _fm(random: Generator, length: int, width: float, content: Content) -> Array:
    voice = _voice(random, length, width / 4, content).real
    return phasor(2 * np.pi * width / 6 * np.cumsum(voice, dtype=float))


def _ssb(random: Generator, length: int, width: float, _: Content) -> Array:
    """Speech comes in syllables, of some hundred periods of its bandwidth."""
    syllables = band_noise(random, length, 0, max(width / 400, 4 / length)).real
    loudness = np.maximum(1 + syllables, 0.1)
    return (
        band_noise(random, length, -width / 2, width / 2) * loudness / np.mean(loudness**2) ** 0.5
    )


def _cw(random: Generator, length: int, width: float, content: Content) -> Array:
    dot = int(30 / width)
    keyed = content.indices(random, length // dot + 1, 3) > 0
    keyed[::4] = True
    return softened(np.repeat(keyed, dot)[:length], dot // 5).astype(np.complex64)


def _fsk(random: Generator, length: int, width: float, content: Content) -> Array:
    """The modulation index avoids multiples of 1/2, at which FSK is a kind of PSK."""
    index = random.choice([0.7, 1.3, 2.8, 5.3])
    bits = content.indices(random, max(int(length * width / (index + 2)), 2), 2)
    return frequency_keyed(np.pi * index * (2 * bits - 1), length)


def _gmsk(random: Generator, length: int, width: float, content: Content) -> Array:
    bits = content.indices(random, int(length * width / 1.2), 2)
    return frequency_keyed(np.pi / 2 * (2 * bits - 1), length, 0.5)


def _psk(random: Generator, length: int, width: float, content: Content) -> Array:
    """One that fills the sample rate has one sample per symbol."""
    points = constellation(random.choice(["bpsk", "qpsk"]))
    count = length if width >= 1 else int(length * width / 1.35)
    sent = points[content.indices(random, count, len(points))]
    return sent if width >= 1 else shaped(sent, length, 0.35)


def _multicarrier(random: Generator, length: int, width: float, _: Content) -> Array:
    size = fft.next_fast_len(int(48 / width))
    grid = np.zeros((length // size + 1, size), np.complex64)
    sent = constellation("qpsk")[random.integers(4, size=(len(grid), 44))]
    grid[:, size // 2 - 22 : size // 2 + 22] = sent * (size / 44) ** 0.5
    return ofdm(grid, size // 4)[:length]


#: Each takes a generator, a length, the width that holds nearly all of its power, and the content.
WAVEFORMS: dict[str, Callable[[Generator, int, float, Content], Array]] = {
    "am": _am,
    "fm": _fm,
    "ssb": _ssb,
    "cw": _cw,
    "fsk": _fsk,
    "gmsk": _gmsk,
    "psk": _psk,
    "ofdm": _multicarrier,
    "noise": lambda random, length, width, _: band_noise(random, length, -width / 2, width / 2),
    "carrier": lambda _random, length, _width, _content: np.ones(length, np.complex64),
}
