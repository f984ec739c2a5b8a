# SPDX-License-Identifier: GPL-3.0-or-later
"""Someone else's PSK at several antennas, to try prox.Demodulator on, and its scoring.

It is NumPy alone, and shares no code with the receiver.
"""

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from ..modulations import constellation
from .randomness import noise

Array = NDArray[Any]


def pulse(time: Array, rolloff: float) -> Array:
    """The root-raised cosine at that many symbol periods, with an energy of 1."""
    t = np.where(abs(time * (1 - (4 * rolloff * time) ** 2)) < 1e-7, time + 1e-6, time)
    top = np.sin(np.pi * t * (1 - rolloff)) + 4 * rolloff * t * np.cos(np.pi * t * (1 + rolloff))
    return np.asarray(top / (np.pi * t * (1 - (4 * rolloff * t) ** 2)))


def shaped(
    points: Array, sps: float, length: int, start: float = 0, rolloff: float = 0.35
) -> Array:
    """length samples of unit power, where symbol n peaks at sample start + n sps."""
    reach, fine = 12, 512
    table = pulse(np.arange(-(reach + 1) * fine, (reach + 1) * fine + 1) / fine, rolloff)
    time = (np.arange(length) - start) / sps
    nearest = np.rint(time).astype(int)
    place = np.rint((time - nearest + reach + 1) * fine).astype(int)
    padded, samples = np.pad(points, 1), np.zeros(length, complex)
    for k in range(-reach, reach + 1):
        samples += padded.take(nearest + k + 1, mode="clip") * table[place - k * fine]
    return samples


def psk(random: Generator, count: int, modulation: str) -> Array:
    points = constellation(modulation)
    return points[random.integers(len(points), size=count)]


def phases(random: Generator, antennas: int) -> Array:
    return np.exp(2j * np.pi * random.random(antennas))


def delayed(samples: Array, delays: ArrayLike) -> Array:
    """(T, B) with each column late by its delay, cyclically."""
    ramps = np.exp(-2j * np.pi * np.outer(np.fft.fftfreq(len(samples), 1.0), np.asarray(delays)))
    return np.fft.ifft(np.fft.fft(samples, axis=0) * ramps, axis=0)


def fading(random: Generator, length: int, antennas: int, doppler: float) -> Array:
    """(T, B) independent Rayleigh channels with Jakes's spectrum; doppler is per sample."""
    coarse = np.arange(0, length + 32, 32)
    shifts = doppler * np.cos(2 * np.pi * random.random((antennas, 24)))
    gains = np.exp(2j * np.pi * (coarse[:, None, None] * shifts + random.random(shifts.shape)))
    columns = [np.interp(np.arange(length), coarse, gain) for gain in gains.sum(axis=2).T]
    return np.asarray(np.stack(columns, axis=1) / 24**0.5)


def received(
    random: Generator,
    antennas: int = 4,
    modulation: str = "qpsk",
    symbols: int = 3000,
    snr_db: ArrayLike = 10.0,
    sps: float = 4.0,
    carrier: float = 0.0,
    drift: float = 0.0,
    rolloff: float = 0.35,
    quiet: int = 200,
    delays: ArrayLike | None = None,
    doppler: float = 0.0,
) -> tuple[Array, Array]:
    """The (T, B) samples and the sent points of one burst, between `quiet` periods of noise.

    snr_db is Es/N0 per antenna. carrier, drift and doppler are in units of the baud, and carrier
    holds in the middle. delays are in samples.
    """
    sent = psk(random, symbols, modulation)
    length = int((symbols + 2 * quiet) * sps)
    time = (np.arange(length) - length / 2) / sps
    signal = shaped(sent, sps, length, (quiet + random.random()) * sps, rolloff)
    signal = signal * np.exp(2j * np.pi * (carrier * time + drift * time**2 / 2))
    channel = (
        fading(random, length, antennas, doppler / sps) if doppler else phases(random, antennas)
    )
    samples = signal[:, None] * channel * 10 ** (np.asarray(snr_db) / 20) / sps**0.5
    if delays is not None:
        samples = delayed(samples, delays)
    return (samples + noise(random, length, antennas)).astype(np.complex64), sent


def matched(symbols: Array, sent: Array, modulation: str) -> Array:
    """The symbols that line up with the sent points, turned onto them; 0 where one is missing."""
    order = len(constellation(modulation))
    if not len(symbols):
        return np.zeros_like(sent)
    size = 1 << (len(symbols) + len(sent)).bit_length()
    steps = [np.fft.fft(np.exp(1j * np.diff(np.angle(x))), size) for x in (symbols, sent)]
    lag = int(np.argmax(np.fft.ifft(steps[0] * steps[1].conj()).real))
    lag -= size * (lag >= len(symbols))
    found = np.pad(symbols, 1).take(np.arange(len(sent)) + lag + 1, mode="clip")
    turn = np.rint(np.angle(np.vdot(sent, found)) * order / (2 * np.pi))
    return np.asarray(found * np.exp(-2j * np.pi * turn / order))


def errors(symbols: Array, sent: Array, modulation: str, differential: bool = False) -> int:
    """How many of the sent points, or of the steps between them, are wrong or missing."""
    order = len(constellation(modulation))
    found = matched(symbols, sent, modulation)
    off = np.rint(np.angle(found * sent.conj()) * order / (2 * np.pi)) % order
    wrong = np.diff(off, prepend=off[0]) != 0 if differential else off != 0
    return int(np.sum(wrong | (found == 0)))


def snr_of(symbols: Array, sent: Array, modulation: str) -> float:
    """In dB, measured against the sent points."""
    found = matched(symbols, sent, modulation)
    gain = np.vdot(sent, found).real / len(sent)
    return float(10 * np.log10(gain**2 / (np.mean(abs(found - gain * sent) ** 2) + 1e-12) + 1e-12))
