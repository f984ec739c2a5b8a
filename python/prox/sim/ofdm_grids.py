# SPDX-License-Identifier: GPL-3.0-or-later
"""Whole OFDM grids through multipath, and the textbook receivers to compare OfdmDetector with."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..receivers.ofdm.allocation import DATA, PILOT, Cells

Array = NDArray[Any]


class Reception(NamedTuple):
    grid: Array
    """(OFDM symbols, fft_len, B)"""
    sent: Array
    """The index of each data symbol, in the order of Cells.data."""
    channel: Array
    """Like grid: the channel in the middle of each OFDM symbol."""
    noise: Array
    """(fft_len, B) the noise power, without the interferer."""


def comb(fft_len: int, spacing: int = 4, guard: int = 0) -> tuple[Array, Array, Array]:
    """Data carriers, pilot carriers and their values. guard carriers at each edge stay empty."""
    carriers = np.arange(-(fft_len // 2) + guard, fft_len // 2 - guard)
    pilots = carriers[carriers % spacing == 0]
    values = np.exp(0.5j * np.pi * np.random.default_rng(0).integers(4, size=len(pilots)))
    return carriers[carriers % spacing != 0], pilots, values


def responses(fft_len: int, delays: Array) -> NDArray[np.complex128]:
    """(fft_len, delays): the channel of a path at each delay, on the shifted carriers."""
    carriers = np.arange(fft_len) - fft_len // 2
    return np.asarray(np.exp(-2j * np.pi / fft_len * np.outer(carriers, delays)))


def gaussian(random: np.random.Generator, *shape: int) -> Array:
    """As randomness.noise(), but in double precision, in which the grids are worked out."""
    return np.asarray(random.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2))


@dataclass
class Multipath:
    """Rayleigh paths at delays from `first` to `last`, within the cyclic prefix."""

    antennas: int = 3
    snr_db: float = 5
    first: int = 0
    last: int = 119
    paths: int | None = None
    """Paths at random delays between the samples. By default there is one at every sample."""
    decay_db: float = 0
    """How much weaker the paths are at the last delay than at the first."""
    correlation: float = 0
    """Of each path's gain from one OFDM symbol to the next."""
    offset: float = 0
    """A carrier offset, in carrier spacings."""
    doppler: float = 0
    """The standard deviation of each path's own Doppler shift, in carrier spacings."""
    unequal_db: float = 0
    """How much more noise the last antenna has than the first."""
    colour_db: float = 0
    """How much each antenna's noise varies across the band."""
    interferer_db: float | None = None
    interferer_paths: int = 1
    """Of an interferer that sends noise. They are one sample apart, and hold still."""

    def draw(self, cells: Cells, points: ArrayLike, seed: int = 0) -> Reception:
        """Random data on these cells, as the antennas receive them."""
        random, points = np.random.default_rng(seed), np.asarray(points)
        symbols, size = cells.roles.shape
        sent = random.integers(len(points), size=len(cells.data))
        x = cells.pilots.astype(complex)
        x.ravel()[cells.data] = points[sent]

        delays: Array = np.arange(self.first, self.last + 1)
        if self.paths:
            delays = random.uniform(self.first, self.last, self.paths)
        powers = 10 ** (
            -self.decay_db / 10 * (delays - self.first) / max(self.last - self.first, 1)
        )
        gains = gaussian(random, symbols, len(delays), self.antennas)
        for t in range(1, symbols):
            gains[t] *= np.sqrt(1 - self.correlation**2)
            gains[t] += self.correlation * gains[t - 1]
        shifts = self.offset + self.doppler * random.normal(size=len(delays))
        turns = np.exp(2j * np.pi * np.outer(np.arange(symbols), shifts))
        gains *= (np.sqrt(powers / powers.sum()) * turns)[..., None]
        paths = responses(size, delays)
        channel = paths @ gains
        grid = channel * x[..., None]
        if self.offset or self.doppler:
            within = np.exp(2j * np.pi * np.outer(np.arange(size) / size - 0.5, shifts))
            for t in range(symbols):
                waves = np.fft.ifft(x[t, :, None] * paths, axis=0) * within
                grid[t] = np.fft.fft(waves @ gains[t], axis=0)

        across = np.arange(size)[:, None] / size + random.uniform(size=self.antennas)
        noise_db = self.colour_db / 2 * np.cos(2 * np.pi * across) - self.snr_db
        noise = 10 ** ((noise_db + np.linspace(-0.5, 0.5, self.antennas) * self.unequal_db) / 10)
        grid += np.sqrt(noise) * gaussian(random, *grid.shape)
        if self.interferer_db is not None:
            taps = gaussian(random, self.interferer_paths, self.antennas)
            taps *= np.sqrt(10 ** (self.interferer_db / 10) / self.interferer_paths)
            route = responses(size, np.arange(self.interferer_paths)) @ taps
            grid += route * gaussian(random, symbols, size, 1)
        return Reception(grid.astype(np.complex64), sent, channel, noise)


def mrc(grid: Array, channel: Array, noise: ArrayLike, points: ArrayLike) -> Array:
    """The nearest point in every cell, after maximum-ratio combining with this noise power."""
    weights = channel.conj() / noise
    gain = np.maximum(np.sum(weights * channel, axis=-1).real, 1e-300)
    combined = np.sum(weights * grid, axis=-1) / gain
    return np.asarray(np.argmin(abs(combined[..., None] - np.asarray(points)), axis=-1))


def least_squares_mrc(
    grid: Array,
    cells: Cells,
    points: ArrayLike,
    delays: tuple[int, int],
    noise: ArrayLike = 1.0,
    rounds: int = 0,
) -> Array:
    """The data, from each OFDM symbol's least-squares taps at these delays, and MRC.

    The taps are fitted to the pilots, and then `rounds` times to the decisions as well.
    """
    points = np.asarray(points)
    basis = responses(grid.shape[1], np.arange(delays[0], delays[1] + 1))
    decided = np.zeros(cells.roles.shape, int)
    for t, (y, roles) in enumerate(zip(grid, cells.roles, strict=True)):
        x, known = cells.pilots[t].astype(complex), roles == PILOT
        for _ in range(rounds + 1):
            model = x[known, None] * basis[known]
            gram = model.conj().T @ model
            # Without this, delays that differ only in the guard bands make the system singular.
            gram += 1e-6 * gram[0, 0] * np.eye(len(gram))
            taps = np.linalg.solve(gram, model.conj().T @ y[known])
            decided[t] = mrc(y, basis @ taps, noise, points)
            x[roles == DATA] = points[decided[t, roles == DATA]]
            known = known | (roles == DATA)
    return decided.ravel()[cells.data]
