# SPDX-License-Identifier: GPL-3.0-or-later
"""What the air and two radios do to a burst, in plain NumPy, for the link's measurements and tests.

It shares no code with the transmitter or the receiver.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .randomness import noise as gaussian

Samples = NDArray[np.complex64]

_REACH, _FRACTIONS, _CHUNK = 12, 1024, 1 << 14
_OFFSETS = np.arange(1 - _REACH, _REACH + 1)
_DISTANCES = _OFFSETS - np.arange(_FRACTIONS + 1)[:, None] / _FRACTIONS
_SINC = (np.sinc(_DISTANCES) * np.cos(np.pi / 2 * _DISTANCES / _REACH) ** 2).astype(np.float32)


def resample(samples: Samples, delay: float, clock_ppm: float) -> Samples:
    """The signal `delay` samples later, from a transmitter whose clock is clock_ppm fast."""
    rate = 1 + clock_ppm * 1e-6
    margin = _REACH + int(delay * rate) + 2
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(samples, margin), 2 * _REACH)
    out = np.empty(int(np.ceil(len(samples) / rate + delay)), np.complex64)
    for first in range(0, len(out), _CHUNK):
        part = out[first : first + _CHUNK]
        instants = (first + np.arange(len(part)) - delay) * rate
        whole = np.floor(instants).astype(int)
        taps = _SINC[np.rint((instants - whole) * _FRACTIONS).astype(int)]
        part[:] = np.einsum("nt,nt->n", windows[whole + margin + _OFFSETS[0]], taps)
    return out


@dataclass
class Air:
    """One placement of two radios. A burst of unit power arrives as channel * burst."""

    channel: Samples
    noise: NDArray[np.float32]  # each antenna's √N0
    dc: Samples
    sps: float = 4
    delay: float = 0.0  # samples
    carrier_offset: float = 0.0  # a fraction of the symbol rate
    clock_ppm: float = 0.0

    def __call__(self, samples: Samples, rng: np.random.Generator) -> Samples:
        return self.at_antennas(self.arriving(samples), rng)

    def arriving(self, samples: Samples) -> Samples:
        """With the delay and the clock and carrier offsets, which all antennas share."""
        arriving = resample(samples, self.delay, self.clock_ppm)
        arriving *= np.exp(2j * np.pi * self.carrier_offset / self.sps * np.arange(len(arriving)))
        return arriving

    def at_antennas(self, arriving: Samples, rng: np.random.Generator) -> Samples:
        """(T, B). A sample has sps times the noise that the matched filter leaves."""
        received = gaussian(rng, len(arriving), len(self.channel))
        received *= self.noise * np.float32(self.sps**0.5)
        received += arriving[:, None] * self.channel
        received += self.dc
        return received

    def synchronised(self, symbols: Samples, rng: np.random.Generator) -> Samples:
        """What a receiver that knew every offset and noise floor would hand to its detector."""
        live = self.noise > 0
        whitened = self.channel / np.where(live, self.noise, 1)
        return symbols[..., None] * whitened + gaussian(rng, *symbols.shape, len(live)) * live


def plain(rng: np.random.Generator, antennas: int, snr_db: float, **offsets: Any) -> Air:
    """Equal antennas at random phases."""
    channel = np.exp(2j * np.pi * rng.random(antennas)).astype(np.complex64)
    noise = np.full(antennas, 10 ** (-snr_db / 20), np.float32)
    return Air(channel, noise, np.zeros(antennas, np.complex64), **offsets)


def harsh(
    rng: np.random.Generator, antennas: int, snr_db: float, sps: float = 4, fading: bool = False
) -> Air:
    """Every impairment at its limit, with snr_db as the mean Es/N0 of the live antennas.

    Carrier ±5 %, clock ±100 ppm, any delay and amplitude, DC as strong as the signal, gains and
    (apart from those) noise floors spread over 20 dB, and from five antennas up a dead one. The
    channel is Rayleigh; without `fading` each draw is scaled to give exactly snr_db.
    """
    live = np.arange(antennas) != (rng.integers(antennas) if antennas >= 5 else -1)
    spread = np.logspace(0, 1, antennas)
    floor = rng.permutation(spread)
    channel = gaussian(rng, antennas)
    strength = np.mean((np.abs(1 if fading else channel) / floor)[live] ** 2)
    floor *= np.sqrt(strength) * 10 ** (-snr_db / 20)
    gain = rng.permutation(spread) * live * 10 ** rng.uniform(-4, 2)
    channel = (gain * channel).astype(np.complex64)
    return Air(
        channel,
        noise=(gain * floor).astype(np.float32),
        dc=(channel * np.exp(2j * np.pi * rng.random(antennas))).astype(np.complex64),
        sps=sps,
        delay=rng.uniform(0, 64 * sps),
        carrier_offset=rng.choice([-0.05, 0.05]),
        clock_ppm=rng.choice([-100, 100]),
    )


def turned(samples: Samples, cycles: NDArray[np.float64]) -> Samples:
    return (samples * np.exp(2j * np.pi * cycles)).astype(np.complex64)


def drifting(samples: Samples, sps: float, drift: float) -> Samples:
    """On a carrier that passes 0 in mid-burst, and moves by `drift` symbol rates per symbol."""
    symbols = (np.arange(len(samples)) - len(samples) / 2) / sps
    return turned(samples, drift / 2 * symbols**2)


def with_phase_noise(
    rng: np.random.Generator, samples: Samples, sps: float, linewidth: float
) -> Samples:
    """From an oscillator whose line is `linewidth` symbol rates wide."""
    steps = rng.standard_normal(len(samples)) * np.sqrt(linewidth / sps / (2 * np.pi))
    return turned(samples, np.cumsum(steps))


def interference(rng: np.random.Generator, kind: str, count: int, sps: float = 4) -> Samples:
    """A waveform of unit power: "noise" that fills the signal's band, "psk" with its symbol rate
    and roll-off, or a "carrier" anywhere inside it.
    """
    if kind == "carrier":
        return turned(np.ones(count, np.complex64), rng.uniform(-0.4, 0.4) / sps * np.arange(count))
    symbols = int(count / sps) + 2
    length = round(symbols * sps)
    values = gaussian(rng, symbols) if kind == "noise" else 1j ** rng.integers(4, size=symbols)
    bins = np.fft.ifftshift(np.arange(length) - length // 2)
    pulse = np.cos(np.pi / 2 * np.clip((abs(bins) / symbols - 0.325) / 0.35, 0, 1))
    wave = np.fft.ifft(np.fft.fft(values)[bins % symbols] * pulse)[:count]
    return turned(wave / wave.std(), rng.uniform(-0.05, 0.05) / sps * np.arange(count))


def with_echoes(rng: np.random.Generator, samples: Samples, antennas: int, span: int) -> Samples:
    """(T + span, B): a Rayleigh path of equal mean power at each of span + 1 samples' delay, scaled
    to unit power per antenna on average.
    """
    paths = gaussian(rng, span + 1, antennas)
    out = np.stack([np.convolve(samples, path) for path in paths.T], axis=1)
    scale = np.sqrt(antennas) * np.linalg.norm(samples) / np.linalg.norm(out)
    return (out * scale).astype(np.complex64)
