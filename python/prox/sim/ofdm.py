# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames on an OFDM grid, after the FFT, over multipath that is shorter than the prefix."""

import numpy as np

from .. import checks
from ..defaults import DIRECTIONS
from ..modulations import constellation
from .channels import Frames, noise_deviation
from .randomness import RandomSequence, Seed

MAX_PATHS = 256


class OfdmSource:
    """Each antenna has Rayleigh paths of equal mean power, one sample apart, new for every frame.

    Along time a frame stays on one subcarrier. Along frequency it is K+1 subcarriers in a row with
    the pilot in the middle, as ofdm_jed has it. The channel given is the pilot subcarrier's.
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
        self._deviation = noise_deviation(snr_db)
        self._symbols, self._paths, self._noise = (
            RandomSequence(seed, purpose) for purpose in ("symbols", "paths", "noise")
        )

    def draw(self, frames: int) -> Frames:
        """The next frames."""
        (slots, paths), antennas = self._response.shape, self._antennas
        indices = self._symbols.indices(frames * slots, len(self._points)).reshape(frames, slots)
        indices[:, 0] = 0
        gains = self._paths.gaussian(frames * paths * antennas, 1.0)
        channel = self._response @ gains.reshape(frames, paths, antennas)
        y = channel * self._points[indices][:, :, None]
        y += self._noise.gaussian(y.size, self._deviation).reshape(y.shape)
        return Frames(y, indices[:, 1:].copy(), channel[:, 0].copy())
