# SPDX-License-Identifier: GPL-3.0-or-later
"""One block from the matched filter's outputs to soft symbols: whiten, detect, smooth, combine.

The JED core finds each frame's symbols and channel with nothing but the frames before it. With the
whole block at hand, each frame is then combined with the channel that its neighbours on both sides
predict. The phase that all antennas share changes fastest, so it is smoothed on its own. Both
smoothers choose their length from the data, by how well they predict a frame that is left out.

Between two symbols of the other rail, staggered rails are near enough to QPSK for the core to find
the channel's direction. The stagger is removed once the phase is known.
"""

from dataclasses import dataclass

import numpy as np

from ..._core import frame_sums as sums
from ...align.alignment import Reals
from ...align.spectra import Gains, phasors, power
from ...arrays import Samples
from ...detector import Detector
from . import stagger, theory
from .noise import Noise
from .phase import common_phase
from .quality import Quality, widths_from
from .settings import FRAME, TINY, Settings

# Half-widths of the triangular smoothers to choose from, in frames.
_CHANNEL_WIDTHS = np.array([2, 4, 8, 16, 48])
# Below this SNR, 5 dB, the core's tracked channel is so noisy that its phase wanders, which the
# carrier's smoother would have to follow. Each round of the power method halves that.
_WEAK, _POWER_ROUNDS = 3.2, 4
# Noise reaches this many times the signal's amplitude once in 10^6 symbols at -2 dB.
_LARGEST = 6
# The least amplitude that is expected, against noise of 1. Its inverse squared fits a float.
_FAINTEST = np.float32(1e-6)
# The share of a frame's noise that its own amplitude leaves: all but half a symbol's.
_NOISE_LEFT = 1 - 0.5 / FRAME


@dataclass
class Block:
    """What was found in F frames, at the antennas' scaled amplitudes."""

    stream: Samples
    """(2 · 16 F,) the combined symbols and the values between them, with noise of unit power and
    on points at multiples of 2π / M."""
    staggered: Samples | None
    """The same before a stagger was removed."""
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

    def sent(self, frames: slice) -> Samples:
        """What the decisions make of the signal at its symbols' instants, with the common phase."""
        periods = slice(frames.start * FRAME, frames.stop * FRAME)
        points = self.points[periods]
        if self.staggered is not None:
            received = self.staggered[::2][periods].reshape(-1, FRAME) / self.expected[frames, None]
            points = stagger.on_time(points, received.ravel())
        return points * self.turns[periods]

    def noise(self, frames: slice) -> Gains:
        """The power in each frame that the decisions do not explain."""
        left: Gains = np.maximum(self.energy[frames] - self.amplitude[frames] ** 2, 0) / _NOISE_LEFT
        return left

    def apparent_snr(self, frames: slice) -> float:
        """As the decisions make it appear."""
        energy, noise = float(self.energy[frames].sum()), float(self.noise(frames).sum())
        return (energy - noise) / (noise + energy / theory.BEST_SNR + TINY)


def _in_phase(own: Samples, width: np.ndarray) -> Samples:
    """(F, B) channels, each turned onto the local principal direction of them all.

    This is the power method, with a direction whose phase is kept still from frame to frame.
    """
    for _ in range(_POWER_ROUNDS):
        smooth = sums.smooth(own, width)[1]
        steps = np.angle(np.einsum("fb,fb->f", smooth[1:], smooth[:-1].conj()))
        phases = np.angle(np.einsum("fb,fb->f", own, smooth.conj()))
        phases[1:] += np.cumsum(steps)
        own = own * phasors(phases / (-2 * np.pi))[:, None]
    return own


class BlockDetector:
    def __init__(self, settings: Settings) -> None:
        self._waveform = settings.waveform
        self._jed = Detector(
            settings.antennas,
            FRAME,
            settings.waveform.inner_points,
            "refined",
            signalling="differential",
            track=True,
        )

    def __call__(self, rows: Samples, noise: Noise, core: slice, quality: Quality) -> Block:
        """rows has F frames and one more. Channels are estimated from the frames in core alone."""
        order, frames = self._waveform.order, len(rows) // (2 * FRAME) - 1
        white = noise.whitener.apply(rows, 2)
        channels = self._channels(white, core, quality, noise.rank)
        expected = np.sqrt(power(channels).sum(axis=1) + _FAINTEST**2)
        weights = (channels / expected[:, None]) @ noise.whitening.conj()
        stream = sums.combine(rows[: 2 * FRAME * frames], weights)

        line, weight = self._carrier_line(stream, expected)
        near = slice(2 * max(core.start - 1, 0), 2 * (core.stop + 1))
        cycles, predicted = common_phase(line, near, quality.phase_width)
        cycles /= self._waveform.line_order
        stream, turns = sums.turn_back(stream, cycles)

        staggered = stream if self._waveform.staggered else None
        stream = stream if staggered is None else stagger.removed(staggered)
        points, (amplitude, energy, lateness, transitions) = sums.decide(stream, order)
        unexplained = sums.powers(white, frames, FRAME).sum(axis=1) - amplitude**2
        agreement = (line * predicted.conj()).real
        if staggered is not None:
            # The core's decisions were not the sent ones, so its channels are a little short.
            scale = amplitude[core].sum() / expected[core].sum() + _FAINTEST
            channels, expected = channels * scale, expected * scale
            unexplained += energy - sums.powers(staggered[::2, None], frames, FRAME)[:, 0]
        return Block(
            stream,
            staggered,
            points,
            turns,
            cycles,
            noise.whitener.restore(channels),
            expected,
            amplitude,
            energy,
            lateness,
            transitions,
            coherence=(agreement[::2] + agreement[1::2]) / (weight + np.float32(TINY)),
            leftover=unexplained / noise.rank,
        )

    def _channels(self, white: Samples, core: slice, quality: Quality, antennas: int) -> Samples:
        """(F, B), whitened: each frame's channel as its neighbours predict it."""
        inner = white[core.start * FRAME : core.stop * FRAME + 1]
        self._jed.reset()
        found = self._jed.stream_ports([inner], 0, core.stop - core.start)
        own = sums.channels(inner, found.symbols, found.channel, self._waveform.order)
        widths = widths_from(_CHANNEL_WIDTHS, quality.channel_width(antennas))
        if quality.snr < _WEAK and antennas > 1:
            own = _in_phase(own, np.maximum(widths[:1], _CHANNEL_WIDTHS[2]))
        channels = sums.smooth(own, widths)[0]
        if len(channels) < (frames := len(white) // FRAME - 1):
            channels = channels.take(np.arange(frames) - core.start, axis=0, mode="clip")
        return channels

    def _carrier_line(self, stream: Samples, expected: Gains) -> tuple[Samples, Gains]:
        """Its sum over each half frame, and each frame's weight."""
        mean = expected**2 + 1
        if not self._waveform.staggered:
            return sums.raised(stream, theory.HEAVIEST * mean, self._waveform.order)
        terms = stagger.carrier_terms(stream, stagger.HEAVIEST * mean)
        line = terms.reshape(-1, FRAME // 2) @ np.ones(FRAME // 2, np.complex64)
        # Weights with which the coherence scatters as that of plain PSK does.
        scatter = np.sqrt(np.mean(power(line).reshape(-1, 2) / mean[:, None] ** 2))
        return line, mean * (scatter / np.float32(theory.FRAME_SCATTER))


def channels_along(rows: Samples, block: Block) -> Samples:
    """(F, B): every antenna's channel from a block's decisions, whichever antennas made them."""
    frames = len(block.expected)
    sent = block.sent(slice(0, frames)).reshape(frames, 1, FRAME)
    own = (sent.conj() @ rows[: 2 * FRAME * frames : 2].reshape(frames, FRAME, -1))[:, 0]
    return sums.smooth(own / (FRAME * power(sent).mean()), _CHANNEL_WIDTHS)[0]
