# SPDX-License-Identifier: GPL-3.0-or-later
"""One burst under interference or echoes, for the link's measurements and tests.

Each scene takes a burst at unit power and 4 samples per symbol, and returns (T, B) samples: a
Rayleigh channel scaled to the SNR, a carrier up to 5 % and a clock up to 100 ppm off, and any
delay. Power "up" is per antenna and relative to the wanted signal.
"""

from dataclasses import dataclass

import numpy as np

from .air import Air, Samples, gaussian, interference, turned, with_echoes

SPS = 4


def _place(rng: np.random.Generator, antennas: int) -> Samples:
    channel = gaussian(rng, antennas)
    return channel * np.float32(antennas**0.5 / np.linalg.norm(channel))


@dataclass
class Scene:
    antennas: int
    snr_db: float = 20
    #: "noise", "psk" or "carrier" in the band, or "neighbour" for PSK 1.5 symbol rates away.
    interferer: str | None = None
    up_db: float = 20
    #: Whether the interferer starts somewhere in the middle half of the burst.
    mid_burst: bool = False
    #: The symbol periods over which Rayleigh echoes are spread.
    echo_symbols: int = 0

    def draw(self, rng: np.random.Generator) -> Air:
        noise = np.full(self.antennas, 10 ** (-self.snr_db / 20), np.float32)
        return Air(
            _place(rng, self.antennas),
            noise,
            np.zeros(self.antennas, np.complex64),
            delay=rng.uniform(400, 800),
            carrier_offset=rng.uniform(-0.05, 0.05),
            clock_ppm=rng.uniform(-100, 100),
        )

    def __call__(self, burst: Samples, rng: np.random.Generator, air: Air | None = None) -> Samples:
        air = air or self.draw(rng)
        arriving = air.arriving(np.pad(burst, (0, 16 * SPS)))
        if self.echo_symbols:
            echoes = with_echoes(rng, arriving, self.antennas, self.echo_symbols * SPS)
            received = echoes + air.at_antennas(np.zeros_like(echoes[:, 0]), rng)
        else:
            received = air.at_antennas(arriving, rng)
        if self.interferer:
            count, neighbour = len(received), self.interferer == "neighbour"
            wave = interference(rng, "psk" if neighbour else self.interferer, count)
            if neighbour:
                offset = air.carrier_offset + rng.choice([-1.5, 1.5])
                wave = turned(wave, offset / SPS * np.arange(count))
            if self.mid_burst:
                wave[: int(air.delay + rng.uniform(0.25, 0.75) * len(burst))] = 0
            received += wave[:, None] * _place(rng, self.antennas) * 10 ** (self.up_db / 20)
        return received

    def overlapping(
        self, first: Samples, second: Samples, symbols_apart: float, rng: np.random.Generator
    ) -> Samples:
        """Two bursts from different places, the second up_db stronger than the first."""
        early, late = self.draw(rng), self.draw(rng)
        late.delay = early.delay + symbols_apart * SPS
        other = late.arriving(second)[:, None] * late.channel * 10 ** (self.up_db / 20)
        received = self(np.pad(first, (0, len(other))), rng, early)[: len(other) + len(first)]
        received[: len(other)] += other
        return received
