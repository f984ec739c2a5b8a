# SPDX-License-Identifier: GPL-3.0-or-later
"""Other transmitters: y[n] gains j u[n] for each, with its own channel j and waveform u."""

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..arrays import Samples
from ..modulations import MODULATIONS, constellation
from .randomness import RandomSequence, Seed

KINDS = ("noise", "carrier", "psk")
CHANNELS = ("still", "fading")
SLOTS = ("all", "pilot", "data")
MAX_INTERFERERS = 64
POWER_LIMITS_DB = (-200.0, 100.0)


class Interferers:
    """`count` interferers, each power_db above a wanted signal of unit power, per antenna.

    kind is "noise" (Gaussian), "carrier" (a tone at a random frequency) or "psk" (random symbols
    of `modulation`, in step with the wanted ones, which is the hardest to tell from them).
    channel is "still", or "fading" for a new one in every frame; its direction is Rayleigh and its
    mean power over the antennas is exact. slots is "all", or "pilot" or "data" for a jammer that
    sends only then. power_db may be set between calls.
    """

    def __init__(
        self,
        antennas: int,
        count: int = 1,
        power_db: float = 20.0,
        kind: str = "noise",
        channel: str = "still",
        slots: str = "all",
        modulation: str = "qpsk",
        seed: Seed = 0,
    ) -> None:
        self.antennas = checks.antennas(antennas)
        self.count = checks.integer("interferers", count, 0, MAX_INTERFERERS)
        self.power_db = power_db
        self.kind = checks.choice("interferer_kind", kind, KINDS)
        self.channel = checks.choice("interferer_channel", channel, CHANNELS)
        self.slots = checks.choice("interferer_slots", slots, SLOTS)
        self._points = constellation(modulation if modulation in MODULATIONS else "qpsk")
        self._directions = RandomSequence(seed, "interferer channels")
        self._waves = RandomSequence(seed, "interferer waves")
        # In units of 2⁻³² cycles per symbol, so that the phase is exact however long the stream.
        self._frequencies = RandomSequence(seed, "interferer carriers").words(self.count)
        self._last = self._draw_channels(1)
        #: The channels of the frames that the last call touched, (frames or 1, count, B).
        self.channels = self._last

    @property
    def power_db(self) -> float:
        return self._power_db

    @power_db.setter
    def power_db(self, power_db: float) -> None:
        self._power_db = checks.number("interferer_db", power_db, *POWER_LIMITS_DB)

    def _draw_channels(self, frames: int) -> Samples:
        shape = (frames, self.count, self.antennas)
        drawn = self._directions.gaussian(frames * self.count * self.antennas).reshape(shape)
        return drawn / np.sqrt(np.mean(abs(drawn) ** 2, axis=-1, keepdims=True))

    def _draw_waves(self, length: int) -> Samples:
        """(length, count), at unit power."""
        if self.kind == "noise":
            return self._waves.gaussian(length * self.count).reshape(length, self.count)
        if self.kind == "psk":
            indices = self._waves.indices(length * self.count, len(self._points))
            return self._points[indices].reshape(length, self.count)
        instants = (self._waves.advance(length) + np.arange(length)).astype(np.uint32)
        phases = np.outer(instants, self._frequencies) * (2 * np.pi / 2**32)
        return np.exp(1j * phases).astype(np.complex64)

    def draw(self, length: int, first_slot: int, frame_length: int) -> Samples:
        """What the next `length` symbols receive, (length, B), from this place in a frame on."""
        frame, slot = np.divmod(first_slot + np.arange(length), frame_length)
        waves = self._draw_waves(length) * np.float32(10 ** (self.power_db / 20))
        if self.slots != "all":
            waves[(slot == 0) == (self.slots == "data")] = 0
        if self.channel == "fading" and length:
            begun = self._draw_channels(int(np.count_nonzero(slot == 0)))
            self.channels = np.concatenate([self._last, begun]) if first_slot else begun
            self._last = self.channels[-1:]
        received = np.zeros((length, self.antennas), np.complex64)
        for at in range(self.count):
            channels = self.channels[frame if self.channel == "fading" else 0, at]
            received += waves[:, at, None] * channels
        return received

    def covariance(self, noise_variance: float) -> NDArray[np.complex128]:
        """Of noise and interference while it is on, for `channels`: (frames or 1, B, B)."""
        channels = self.channels.astype(complex) * 10 ** (self.power_db / 20)
        return channels.swapaxes(1, 2) @ channels.conj() + noise_variance * np.eye(self.antennas)
