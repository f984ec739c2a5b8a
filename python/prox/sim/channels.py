# SPDX-License-Identifier: GPL-3.0-or-later
"""Block-fading SIMO channels, y[n] = h x[n] + noise, and random frames sent over them.

Every model has E|h|² = 1 and the points unit mean power, so the noise variance is 1 / SNR. All
output follows from the seed alone: it does not depend on how it is cut into calls.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from .._core import sim as _sim
from ..arrays import Samples
from ..defaults import SIGNALLINGS
from ..modulations import MODULATIONS, constellation, pilot_index
from .interference import Interferers
from .randomness import RandomSequence, Seed

MODELS = ("rayleigh", "los")
# Beyond these, the weaker of signal and noise is lost in float32's rounding of the other.
SNR_LIMITS_DB = (-200.0, 200.0)

# Where a line-of-sight user may stand: off broadside, and from the array's centre in wavelengths.
SECTOR = np.radians(120.0)
DISTANCES = (100.0, 1000.0)


def noise_deviation(snr_db: float) -> float:
    """√N0 for an SNR per antenna. An SNR of +inf means no noise."""
    if snr_db == np.inf:
        return 0.0
    return 10 ** (-checks.number("snr_db", snr_db, *SNR_LIMITS_DB) / 20)


def line_of_sight(antennas: int, angle: ArrayLike, distance: ArrayLike) -> Samples:
    """A spherical wave at a linear array with half-wavelength spacing, scaled to ‖h‖² = B.

    h[b] ∝ exp(-2πj d[b]) / d[b], where d[b] is the user's distance from antenna b in wavelengths.
    angle (radians off broadside) and distance (from the centre) are (...,); the result is (..., B).
    """
    place = (np.arange(antennas) - (antennas - 1) / 2) / 2
    centre = np.asarray(distance, float)[..., None]
    along = centre * np.sin(np.asarray(angle, float))[..., None]
    path = np.sqrt(centre**2 + place * (place - 2 * along))
    phase = (-2 * np.pi * (path - np.rint(path))).astype(np.float32)
    gain = 1 / path
    gain = (gain / np.sqrt(np.mean(gain**2, axis=-1, keepdims=True))).astype(np.float32)
    parts = np.stack([gain * np.cos(phase), gain * np.sin(phase)], axis=-1)
    return parts.view(np.complex64)[..., 0]


class Fading:
    """One channel vector a frame.

    model is "rayleigh", "los" (a user at a new random place each frame), or a (count, B) array of
    channels from which rows are drawn at random. With correlation c, Rayleigh fading follows
    h[f] = c h[f-1] + √(1 - c²) w[f]. The other models take only 0, or 1 for a channel that stays.
    """

    def __init__(
        self,
        antennas: int,
        model: str | Samples = "rayleigh",
        correlation: float = 0.0,
        seed: Seed = 0,
    ) -> None:
        self.antennas = checks.antennas(antennas)
        self.correlation = checks.number("correlation", correlation, 0, 1)
        if isinstance(model, np.ndarray):
            if model.ndim != 2 or model.shape[1] != antennas or len(model) == 0:
                raise ValueError(f"channels have shape {model.shape}; expected (count, {antennas})")
            self._table = model.astype(np.complex64, copy=False)
            self.model = "measured"
        else:
            self.model = checks.choice("model", model, MODELS)
        if self.model != "rayleigh" and 0 < correlation < 1:
            raise ValueError(
                f"correlation is {correlation!r}; for {self.model} channels it must be 0 or 1, "
                "and only rayleigh takes the values between"
            )
        self._random = RandomSequence(seed, "fading")
        self._last = self._independent(1)[0]

    def _independent(self, frames: int) -> Samples:
        if self.model == "rayleigh":
            return self._random.gaussian(frames * self.antennas).reshape(frames, self.antennas)
        if self.model == "measured":
            return self._table[(self._random.uniform(frames) * len(self._table)).astype(np.intp)]
        bearing, reach = self._random.uniform(2 * frames).reshape(frames, 2).T
        near, far = DISTANCES
        return line_of_sight(self.antennas, (bearing - 0.5) * SECTOR, near + reach * (far - near))

    def draw(self, frames: int) -> Samples:
        """The next channels, (frames, B)."""
        channels = self._independent(frames)
        if frames and self.correlation:
            _sim.correlate(self._last, self.correlation, frames, channels)
        if frames:
            self._last = channels[-1].copy()
        return channels


class Channel:
    """Fading and noise for a stream of symbols. The channel changes every frame_length symbols.

    interferers are added if given. snr_db may be set between calls. `slot` is the next symbol's
    place in its frame.
    """

    def __init__(
        self,
        antennas: int,
        frame_length: int,
        snr_db: float,
        model: str | Samples = "rayleigh",
        correlation: float = 0.0,
        seed: Seed = 0,
        interferers: Interferers | None = None,
    ) -> None:
        self.interferers = interferers
        self.fading = Fading(antennas, model, correlation, seed)
        self.frame_length = checks.integer("frame_length", frame_length, 1, 2**31 - 1)
        self.snr_db = snr_db
        self.slot = 0
        self._noise = RandomSequence(seed, "noise")
        self._current: Samples = np.zeros((1, antennas), np.complex64)

    @property
    def snr_db(self) -> float:
        return self._snr_db

    @snr_db.setter
    def snr_db(self, snr_db: float) -> None:
        self._deviation = noise_deviation(snr_db)
        self._snr_db = float(snr_db)

    def start_frame(self) -> None:
        """Make the next symbol the first of a frame."""
        self.slot = 0

    def send(self, symbols: ArrayLike, out: Samples | Sequence[Samples]) -> Samples:
        """Write what is received to out, and return the channels of the frames that began.

        symbols is (T,). out is a contiguous complex64 (T, B) array, or a list of B arrays (T,);
        they may be longer. The result is (frames begun, B).
        """
        sent = np.ascontiguousarray(symbols, np.complex64).reshape(-1)
        end = self.slot + len(sent)
        begun = self.fading.draw(-(-end // self.frame_length) - (self.slot > 0))
        channels = np.concatenate([self._current, begun]) if self.slot else begun
        first = self._noise.advance(len(sent) * self.fading.antennas)
        noise = (self._noise.key, first, self._deviation)
        _sim.propagate(sent, channels, self.frame_length, self.slot, *noise, out)
        if self.interferers and self.interferers.count:
            added = self.interferers.draw(len(sent), self.slot, self.frame_length)
            if isinstance(out, np.ndarray):
                out.reshape(-1)[: added.size] += added.ravel()
            else:
                for port, column in zip(out, added.T, strict=True):
                    port[: len(sent)] += column
        self._current = channels[-1:].copy()
        self.slot = end % self.frame_length
        return begun

    def __call__(self, symbols: ArrayLike) -> tuple[Samples, Samples]:
        """The received samples (T, B), and the channels of the frames that began."""
        received = np.empty((np.size(symbols), self.fading.antennas), np.complex64)
        return received, self.send(symbols, received)


def around_the_circle(modulation: str) -> Samples:
    """The constellation's points in the order of their angles, from the pilot on."""
    points = constellation(
        checks.choice("with differential signalling, modulation", modulation, MODULATIONS)
    )
    turns = np.arange(len(points)) / len(points)
    return (points[0] * np.exp(2j * np.pi * turns)).astype(np.complex64)


class Frames(NamedTuple):
    y: Samples  # (F, K+1, B)
    symbols: NDArray[np.uint8]  # (F, K), as a detector with the same signalling reports them
    channel: Samples  # (F, B)


class FrameSource:
    """Random frames over a channel: a pilot and K data symbols each.

    With differential signalling x[k+1] = x[k] exp(2πj symbols[k] / M), and slot 0 carries the last
    symbol of the frame before, received anew over this frame's channel.
    """

    def __init__(
        self,
        antennas: int = 16,
        data_slots: int = 16,
        modulation: str = "qpsk",
        snr_db: float = 0.0,
        model: str | Samples = "rayleigh",
        correlation: float = 0.0,
        seed: Seed = 0,
        signalling: str = "pilot",
        interferers: Interferers | None = None,
    ) -> None:
        self.data_slots = checks.data_slots(data_slots)
        self.channel = Channel(
            antennas, data_slots + 1, snr_db, model, correlation, seed, interferers
        )
        self._differential = checks.choice("signalling", signalling, SIGNALLINGS) == "differential"
        self._points = (around_the_circle if self._differential else constellation)(modulation)
        self._random = RandomSequence(seed, "symbols")
        self._pilot, self._reference = pilot_index(modulation), 0

    def draw(self, frames: int) -> Frames:
        """The next frames."""
        order, length = len(self._points), self.data_slots + 1
        indices = self._random.indices(frames * length, order).reshape(frames, length)
        indices[:, 0] = self._pilot
        symbols = indices[:, 1:].copy()
        if self._differential and frames:
            indices[0, 0] = self._reference
            indices.flat[:] = np.cumsum(indices, dtype=np.uint8) & np.uint8(order - 1)
            self._reference = int(indices[-1, -1])
        y, channel = self.channel(self._points.take(indices.ravel()))
        return Frames(y.reshape(frames, length, y.shape[1]), symbols, channel)
