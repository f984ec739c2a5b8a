# SPDX-License-Identifier: GPL-3.0-or-later
"""A band of stations under local noise, and each station's SNR in a receiver's output.

Frequencies are in Hz. Each receiver's own noise has a power of 1 per sample.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import fft

from .psk import fading
from .randomness import noise
from .scenes.site import amplitude, direction
from .scenes.waveforms import WAVEFORMS, Array, Content, tone

WIDTHS = {"am": 6000, "fm": 10_000, "ssb": 2700, "cw": 500, "fsk": 2000}


class Station(NamedTuple):
    kind: str
    centre: float
    width: float
    snr_db: float
    """Per antenna, within its width, and without the local noise."""


def stations_across(random: Generator, count: int = 12, spacing: float = 14_000) -> list[Station]:
    """Of every kind in turn, at 6 to 35 dB."""
    kinds = random.permutation(np.resize(list(WIDTHS), count))
    centres = (np.arange(count) - (count - 1) / 2 + random.uniform(-0.07, 0.07, count)) * spacing
    return [
        Station(str(kind), centre, WIDTHS[kind], random.uniform(6, 35))
        for kind, centre in zip(kinds, centres, strict=True)
    ]


def local_noise(random: Generator, length: int, antennas: int, level_db: float) -> Array:
    """(T, B) of one source. Across the band its level changes by 6 dB, and its phase at each
    antenna by up to 7°."""
    frequencies = fft.fftfreq(length).astype(np.float32)[:, None]
    tilt = amplitude(level_db + 3 * np.sin(2 * np.pi * (frequencies + random.random())))
    turn = np.exp(2j * np.pi * frequencies * random.uniform(-0.02, 0.02, antennas))
    spectrum = noise(random, length, 1) * tilt * turn * direction(random, antennas)
    return np.asarray(fft.ifft(spectrum.astype(np.complex64), axis=0, norm="ortho"))


class SimulatedBand:
    """`samples` is the sum of the stations and of `noise`, both (T, B).

    local_db has the level of each source of local noise. doppler is that of Rayleigh fading.
    """

    def __init__(
        self,
        random: Generator,
        antennas: int,
        stations: Sequence[Station],
        local_db: Sequence[float] = (),
        *,
        seconds: float = 2.0,
        sample_rate: float = 192_000,
        doppler: float = 0.0,
    ) -> None:
        self.stations, self.sample_rate = stations, sample_rate
        length = round(seconds * sample_rate)
        self.noise = noise(random, length, antennas)
        for level_db in local_db:
            self.noise += local_noise(random, length, antennas, level_db)
        self.samples = self.noise.copy()
        self.waves, self.channels = [], []
        for kind, centre, width, snr_db in stations:
            wave = WAVEFORMS[kind](random, length, width / sample_rate, Content())
            channel = direction(random, antennas) * amplitude(snr_db) * (width / sample_rate) ** 0.5
            if doppler:
                channel = channel * fading(random, length, antennas, doppler / sample_rate)
            self.waves.append(wave * tone(centre / sample_rate, length))
            self.channels.append(channel.astype(np.complex64))
            self.samples += self.waves[-1][:, None] * self.channels[-1]

    def basebands(self, streams: Array, start: float = 1.0) -> list[Array]:
        """Each station's part of (T,) or (T, n) streams, as (T', n), from `start` seconds on."""
        spectrum = fft.fft(streams.reshape(len(streams), -1), axis=0)
        return [self._baseband(spectrum, station, start) for station in self.stations]

    def _baseband(self, spectrum: Array, station: Station, start: float) -> Array:
        seconds = len(spectrum) / self.sample_rate
        count = int(station.width * seconds)
        bins = round(station.centre * seconds) - count // 2 + np.arange(count)
        values = fft.ifft(spectrum[bins % len(spectrum)].astype(complex), axis=0)
        # The transform joins the stream's two ends, which spoils its last 50 ms.
        return np.asarray(values[int(start * station.width) : -int(0.05 * station.width)])

    def sent(self, start: float = 1.0) -> list[Array]:
        return [
            self._baseband(fft.fft(wave)[:, None], station, start)
            for wave, station in zip(self.waves, self.stations, strict=True)
        ]

    def snrs_db(self, streams: Array, start: float = 1.0) -> Array:
        """One gain must fit throughout, so a level or a phase that moves counts as noise.

        Several streams get the best fixed weights for each station.
        """
        return np.array(list(map(fitted_snr_db, self.basebands(streams, start), self.sent(start))))

    def antenna_snrs_db(self, start: float = 1.0) -> Array:
        """(stations, B)"""
        pairs = zip(self.basebands(self.samples, start), self.sent(start), strict=True)
        return np.array([[fitted_snr_db(x[:, None], sent) for x in got.T] for got, sent in pairs])


def fitted_snr_db(received: Array, sent: Array) -> float:
    """Of the least-squares combination of received's columns."""
    error = sent - received @ np.linalg.lstsq(received, sent, rcond=None)[0]
    ratio = np.sum(abs(sent) ** 2) / np.sum(abs(error) ** 2)
    return float(10 * np.log10(max(ratio - 1, 1e-9)))
