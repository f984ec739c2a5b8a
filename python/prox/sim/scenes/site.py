# SPDX-License-Identifier: GPL-3.0-or-later
"""A receiving site: what reaches its antennas, and what its radios then do to the samples.

Each radio's own noise has a power of 1 per sample. Frequencies are in cycles per sample.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import fft

from ..air import resample
from ..randomness import noise
from .waveforms import Array, Content, phasor, tone

#: The samples at each end that are simulated but not delivered, so that delays have room.
MARGIN = 1536


def amplitude(db: Any) -> Any:
    return 10 ** (np.asarray(db) / 20)


def direction(random: Generator, antennas: int) -> Array:
    """Any phases, and strengths within 8 dB of each other, at a mean power of 1."""
    gains = amplitude(random.uniform(-4, 4, antennas)) * phasor(2 * np.pi * random.random(antennas))
    return np.asarray(gains / np.sqrt(np.mean(abs(gains) ** 2)))


@dataclass
class Source:
    """A transmitter or a source of noise, and its paths to the antennas."""

    centre: float
    width: float
    """The band in which its SNR is counted. For PSK it is the baud, so that the SNR is Es/N0."""
    occupied: float
    """The band that holds nearly all of its power."""
    taps: Array
    """(delays of whole samples, B)"""
    wave: Array = field(default_factory=lambda: np.zeros(0, np.complex64))
    """Centred on 0 Hz."""
    fading: Array | None = None
    """(B, T)"""
    on: Array | None = None
    """(T,) from 0 to 1, for a source that is switched."""

    @property
    def level(self) -> float:
        """The root mean square at an antenna."""
        return float(np.sqrt(np.sum(abs(self.taps) ** 2) / self.taps.shape[1]))

    @cached_property
    def sent(self) -> Array:
        return self.wave * tone(self.centre, len(self.wave))

    @cached_property
    def _power_below(self) -> Array:
        powers = abs(fft.fftshift(fft.fft(self.sent, norm="forward"))) ** 2
        return np.r_[0, np.cumsum(powers, dtype=float)]

    def power_between(self, edges: Array) -> Array:
        """The power of the wave between each two neighbouring frequencies."""
        places = np.clip(np.rint((edges + 0.5) * len(self.wave)).astype(int), 0, len(self.wave))
        return np.diff(self._power_below[places])

    def arrivals(self) -> Array:
        """(B, T)"""
        sent, taps = self.sent if self.on is None else self.sent * self.on, self.taps
        arrivals = np.outer(taps[0].astype(np.complex64), sent)
        for delay in np.flatnonzero(taps[1:].any(axis=1)) + 1:
            arrivals += np.outer(taps[delay].astype(np.complex64), np.roll(sent, delay))
        return arrivals if self.fading is None else arrivals * self.fading

    def channel(self, times: Array, frequencies: Array) -> Array:
        """(times, frequencies, B)"""
        steady = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(len(self.taps)))) @ self.taps
        gain = np.ones((len(times), 1)) if self.on is None else self.on[times, None]
        return np.asarray(
            steady * (gain if self.fading is None else gain * self.fading.T[times])[:, None]
        )


class Site:
    """Hazards change the attributes. The stations get their waves last, and `received` follows."""

    def __init__(self, antennas: int, length: int, stations: list[Source]) -> None:
        self.antennas, self.length, self.stations = antennas, length, stations
        self.others: list[Source] = []
        self.content = Content()
        self.talking: Array | None = None
        """(T,) false in the wanted signal's pauses."""
        self.most_doppler = 1e-4
        self.echo_samples = 0
        self.drift = 0.0
        """Of the wanted carrier, in cycles per squared sample."""
        self.noise = np.ones(antennas)
        self.removable: list[tuple[int, Any, Array]] = []
        """Clicks, spurs and DC, as (antenna, places, values). The told receiver has none."""
        self.gains, self.images = np.ones(antennas), np.zeros(antennas, complex)
        self.delays, self.swapped = np.zeros(antennas), np.zeros(antennas, bool)
        self.carrier_offsets, self.clock_ppm = np.zeros(antennas), np.zeros(antennas)
        self.unshared = False
        """Whether the oscillators differ unannounced, so that the best antenna is the answer."""
        self.drops: dict[int, tuple[int, int]] = {}
        """For an antenna that loses samples, the first of them and their number."""
        self.step = 0.0
        """Of the converter, or 0 for a perfect one."""
        self.options: dict[str, Any] = {}
        """What the user would tell the receiver about the hazards."""

    @property
    def wanted(self) -> Source:
        return self.stations[0]

    def on_clock_of(self, antenna: int, stream: Array) -> Array:
        """A stream with that radio's delay, sample clock and oscillator, without the margins."""
        if delay := self.delays[antenna]:
            ramp = phasor(-2 * np.pi * delay * fft.fftfreq(self.length))
            stream = fft.ifft(fft.fft(stream) * ramp)
        if ppm := self.clock_ppm[antenna]:
            stream = resample(stream, 0, ppm)
        if antenna in self.drops:
            first, count = self.drops[antenna]
            stream = np.concatenate([stream[:first], stream[first + count :]])
        stream = stream[MARGIN : self.length - MARGIN]
        offset = self.carrier_offsets[antenna]
        return stream * tone(offset, len(stream)) if offset else stream

    def received(self, random: Generator) -> Array:
        """(T less the margins, B), at any amplitude."""
        scale = amplitude(random.uniform(-80, 60))
        streams = noise(random, self.antennas, self.length)
        streams *= np.sqrt(self.noise, dtype=np.float32)[:, None]
        for source in (*self.stations, *self.others):
            streams += source.arrivals()
        for antenna, places, values in self.removable:
            streams[antenna, places] += values
        samples = np.empty((self.length - 2 * MARGIN, self.antennas), np.complex64)
        for antenna, stream in enumerate(streams):
            stream = self.on_clock_of(antenna, stream)
            if image := self.images[antenna]:
                stream = stream + np.complex64(image) * stream.conj()
            if self.swapped[antenna]:
                stream = 1j * stream.conj()
            if self.step:
                stream = np.round(stream / np.float32(self.step))
            samples[:, antenna] = stream * np.float32(self.gains[antenna] * scale)
        return samples

    def told_snr(self, station: Source, times: Array, cells: int = 1) -> Array:
        """(times, cells, 1 + B): the SNR of the best weights, and then that of each antenna.

        The weights are Q⁻¹h for the true channel h and the true covariance Q of the noise and the
        other sources, in each of `cells` equal parts of the station's band.
        """
        edges = station.centre + station.width * np.linspace(-0.5, 0.5, cells + 1)
        middles = (edges[1:] + edges[:-1]) / 2
        covariance = np.diag(self.noise).astype(complex)[None, None]
        for source in self.others:
            channel = source.channel(times[:1] if source.on is None else times, middles)
            density = source.power_between(edges)[:, None, None] * cells / station.width
            covariance = covariance + density * channel[..., None] * channel[..., None, :].conj()
        channel = station.channel(times, middles) / station.width**0.5
        weights = (np.linalg.inv(covariance) @ channel[..., None])[..., 0]
        combined = np.sum(channel.conj() * weights, axis=-1, keepdims=True).real
        alone = abs(channel) ** 2 / np.diagonal(covariance, axis1=-2, axis2=-1).real
        if self.unshared:
            combined = alone[..., [np.argmax(np.log1p(alone).mean(axis=(0, 1)))]]
        return np.concatenate([combined, alone], axis=-1)
