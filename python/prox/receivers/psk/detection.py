# SPDX-License-Identifier: GPL-3.0-or-later
"""One block from the matched filter's outputs to soft symbols: whiten, detect, smooth, combine.

The JED core finds each frame's symbols and channel with nothing but the frames before it. With the
whole block at hand, each frame is then combined with the channel that its neighbours on both sides
predict. The phase that all antennas share changes fastest, so it is smoothed on its own. Both
smoothers choose their length from the data, by how well they predict a frame that is left out.
"""

from dataclasses import dataclass

import numpy as np

from ..._core import frame_sums as sums
from ...align.alignment import Reals
from ...align.spectra import Gains, power
from ...arrays import Samples
from ...detector import Detector
from .noise import Noise
from .phase import common_phase
from .settings import FRAME, Settings

# Half-widths of the triangular smoothers to choose from, in frames.
_CHANNEL_WIDTHS = np.array([2, 4, 8, 16, 48])
_LARGEST = 6


@dataclass
class Block:
    """What was found in F frames, at the antennas' scaled amplitudes."""

    stream: Samples
    """(2 · 16 F,) the combined symbols and the values between them, with noise of unit power and
    on points at multiples of 2π / M."""
    points: Samples
    """(16 F,) the decisions."""
    turns: Samples
    """(16 F,) the common phase that was taken out."""
    cycles: Reals
    """(2 F,) the same in the middle of each half frame."""
    channels: Samples
    """(F, B) without that phase."""
    expected: Gains
    """(F,) the amplitude that the neighbouring frames predict."""
    amplitude: Gains
    """(F,) the frame's own, along the decisions."""
    energy: Gains
    """(F,) the combined symbols' mean power."""
    lateness: Gains
    """(F,) the timing error detector's output."""
    transitions: Gains
    """(F,) the mean squared step between decisions, which sets that detector's gain."""
    coherence: Gains
    """(F,) from -1 to 1: how near the symbols are to the points that other frames predict."""
    leftover: Gains
    """(F,) the power per antenna that the decisions do not explain, which should be 1."""

    def soft_symbols(self) -> Samples:
        """At unit amplitude. An impulse is limited, so that it cannot outvote a whole codeword."""
        values: Samples = self.stream[::2].reshape(-1, FRAME) * (1 / self.expected[:, None])
        if (self.energy * FRAME > (_LARGEST * self.expected) ** 2).any():
            values /= np.maximum(abs(values) / _LARGEST, 1)
        return values.ravel()


class BlockDetector:
    def __init__(self, settings: Settings) -> None:
        self._order = settings.order
        self._jed = Detector(
            settings.antennas,
            FRAME,
            settings.modulation,
            "refined",
            signalling="differential",
            track=True,
        )

    def __call__(self, rows: Samples, noise: Noise, core: slice) -> Block:
        """rows has F frames and one more. Channels are estimated from the frames in core alone."""
        order, frames = self._order, len(rows) // (2 * FRAME) - 1
        white = noise.whitener.apply(rows, 2)
        inner = white[core.start * FRAME : core.stop * FRAME + 1]
        self._jed.reset()
        found = self._jed.stream_ports([inner], 0, core.stop - core.start)
        own = sums.channels(inner, found.symbols, found.channel, order)
        channels = sums.smooth(own, _CHANNEL_WIDTHS)[0]
        if len(channels) < frames:
            channels = channels.take(np.arange(frames) - core.start, axis=0, mode="clip")
        expected = np.sqrt(power(channels).sum(axis=1) + np.float32(1e-12))
        weights = (channels / expected[:, None]) @ noise.whitening.conj()
        stream = sums.combine(rows[: 2 * FRAME * frames], weights)

        raised, weight = sums.raised(stream, 2 * (expected**2 + 1), order)
        near = slice(2 * max(core.start - 1, 0), 2 * (core.stop + 1))
        cycles, predicted = common_phase(raised, near)
        agreement = (raised * predicted.conj()).real
        cycles /= order
        stream, turns = sums.turn_back(stream, cycles)
        points, (amplitude, energy, lateness, transitions) = sums.decide(stream, order)
        return Block(
            stream,
            points,
            turns,
            cycles,
            noise.whitener.restore(channels),
            expected,
            amplitude,
            energy,
            lateness,
            transitions,
            coherence=(agreement[::2] + agreement[1::2]) / (weight + np.float32(1e-30)),
            leftover=(sums.powers(white, frames, FRAME).sum(axis=1) - amplitude**2) / noise.rank,
        )
