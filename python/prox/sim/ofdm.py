# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames on an OFDM grid, after the FFT, over multipath that is shorter than the prefix."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..arrays import Samples
from ..defaults import DIRECTIONS
from ..modulations import constellation, pilot_index
from .channels import Frames, noise_deviation
from .interference import Interferers
from .randomness import RandomSequence, Seed

MAX_PATHS = 256


class GridInterferers(Interferers):
    """Interferers with paths of their own, whose channels therefore differ from slot to slot.

    response is (slots, paths), and settings are the arguments of Interferers after antennas.
    """

    def __init__(self, response: Samples, antennas: int, *settings: Any) -> None:
        self._response, self._ports = response, antennas
        checks.integer("antennas times paths", antennas * response.shape[1], 1, checks.MAX_ANTENNAS)
        super().__init__(antennas * response.shape[1], *settings)

    def draw_frames(self, frames: int) -> Samples:
        """What whole frames receive, (frames, slots, B)."""
        slots, paths = self._response.shape
        arrivals = self.draw(frames * slots, 0, slots).reshape(frames, slots, paths, self._ports)
        return np.asarray(np.einsum("sp,fspb->fsb", self._response, arrivals))

    def covariance(self, noise_variance: float) -> NDArray[np.complex128]:
        """The mean over a frame's slots."""
        slots, paths = self._response.shape
        gains = self.channels.astype(complex).reshape(len(self.channels), -1, paths, self._ports)
        channels = (self._response @ gains).reshape(len(gains), -1, self._ports)
        products = channels.swapaxes(1, 2) @ channels.conj() * (10 ** (self.power_db / 10) / slots)
        return np.asarray(products + noise_variance * np.eye(self._ports))


class OfdmSource:
    """Each antenna has Rayleigh paths of equal mean power, one sample apart, new for every frame.

    Along time a frame stays on one subcarrier. Along frequency it is K+1 subcarriers in a row with
    the pilot in the middle, as ofdm_jed has it. The channel given is the pilot subcarrier's.
    interferers are the arguments of Interferers after antennas. They have as many paths.
    """

    def __init__(
        self,
        antennas: int,
        data_slots: int,
        modulation: str,
        snr_db: float,
        seed: Seed,
        ofdm: str,
        paths: int,
        fft_len: int,
        interferers: tuple[Any, ...] = (),
    ) -> None:
        along_frequency = checks.choice("ofdm", ofdm, DIRECTIONS) == "frequency"
        slots = data_slots + 1
        fft_len = checks.integer(
            "fft_len", fft_len, slots if along_frequency else 4, checks.MAX_FFT_LEN
        )
        paths = checks.integer("paths", paths, 1, min(fft_len, MAX_PATHS))
        # Each slot's distance from the pilot in subcarriers.
        offsets = np.arange(slots) - slots // 2
        offsets = np.r_[0, offsets[offsets != 0]] * along_frequency
        turns = np.outer(offsets, np.arange(paths)) / fft_len
        self._response = (np.exp(-2j * np.pi * turns) / np.sqrt(paths)).astype(np.complex64)
        self._antennas, self._points = antennas, constellation(modulation)
        self._pilot = pilot_index(modulation)
        self.interferers = None
        if interferers:
            # On one subcarrier the paths add up to one channel.
            response = self._response if along_frequency else np.ones((slots, 1), np.complex64)
            self.interferers = GridInterferers(response, antennas, *interferers)
        self._deviation = noise_deviation(snr_db)
        self._symbols, self._paths, self._noise = (
            RandomSequence(seed, purpose) for purpose in ("symbols", "paths", "noise")
        )

    def draw(self, frames: int) -> Frames:
        """The next frames."""
        (slots, paths), antennas = self._response.shape, self._antennas
        indices = self._symbols.indices(frames * slots, len(self._points)).reshape(frames, slots)
        indices[:, 0] = self._pilot
        gains = self._paths.gaussian(frames * paths * antennas, 1.0)
        channel = self._response @ gains.reshape(frames, paths, antennas)
        y = channel * self._points[indices][:, :, None]
        y += self._noise.gaussian(y.size, self._deviation).reshape(y.shape)
        if self.interferers:
            y += self.interferers.draw_frames(frames)
        return Frames(y, indices[:, 1:].copy(), channel[:, 0].copy())
