# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a signal starts and ends, by cumulative sums of evidence (Page's test).

Evidence is positive in a frame that fits the signal. Going outwards from a frame that is known to
have it, the signal ends where the sum peaks, once the sum has fallen far enough below that peak.
With a mean m and a variance v per frame, it falls by h by chance at the rate exp(-2 m h / v).
"""

from enum import Enum
from typing import NamedTuple

import numpy as np

from ...align.alignment import Mask
from ...align.spectra import Gains
from ...arrays import Samples
from .detection import Block
from .quality import Quality
from .settings import FRAME, TINY
from .theory import FRAME_SCATTER

# A signal that goes on is ended by chance once in e^14 frames, which is 2 · 10^7 periods.
_FALSE_END = 14
# A frame's evidence against the signal is at most 1, so it takes four frames to end it. Evidence
# for it is at most 2, so that one loud frame does not hide the silence after it.
_LEAST_FALL, _MOST_FOR = 3.5, 2
# A frame is quiet below the least of these SNRs: a share of a weak signal's, at which silence and
# signal are equally likely; -3 dB and a fade by 17 dB; and +3 dB, which no frame of noise reaches.
_QUIET_SHARE, _QUIET_FLOOR, _DEEPEST_FADE, _NEVER_QUIET = 0.35, 0.5, 0.02, 2
# Noise has changed if it nearly doubles. A filter that does not match, or a channel that moves
# within a frame, leaves the signal over at up to -15 dB.
_MORE_NOISE, _MISMATCH = 1.8, 0.03
# A frame is incoherent below this share of the usual coherence, and below the second value in any
# case, which a deep fade keeps. Noise then ends a strong signal within 12 frames.
_INCOHERENT_SHARE, _INCOHERENT, _COHERENCE_FALL = 0.4, 0.15, 1.8
# A step up by 15 dB within two frames is another burst, or at least has another noise covariance.
# Frames of noise reach an energy of 3.
_STEP_UP, _LOUDEST_NOISE = 30, 3
# Where the signal is strong, one quiet frame parts two bursts: a fall by 8.5 dB within two frames,
# from 11 dB over the noise, which fading at 0.1 % of the baud does not make.
_STEP_DOWN, _STRONG = 7, 12
# A step down is placed against the level of the frames before it, if that is 4 dB over the noise.
_LEVEL_FRAMES, _CLEAR_LEVEL = 12, 2.5
# A symbol's log-likelihood ratio against noise is near a (2 |z| - a) less this, for the phase that
# is not known. Amplitudes count up to the second value, so that a burst may ramp down.
_PHASE_NATS, _LOUDEST_SYMBOL = 1.5, 6
# Symbols are kept until the odds against them are e^8, and no single one counts for more.
_SYMBOL_NATS = 8


class Cause(Enum):
    NONE = 0
    """The block's own edge."""
    SILENCE = 1
    CHANGE = 2
    """Something is there, but not as predicted."""

    def __bool__(self) -> bool:
        return self is not Cause.NONE


class Edge(NamedTuple):
    """frame is the first with the signal, or the first without it."""

    frame: int
    cause: Cause


def _fall(mean: float, variance: float, least: float) -> float:
    return max(least, _FALSE_END * variance / (2 * max(mean, TINY)))


def _evidence(block: Block, quality: Quality, antennas: int) -> Gains:
    """(3, F): that frames are loud, explained and coherent, scaled so that a fall by 1 ends it."""
    snr = quality.snr
    quiet = min(_QUIET_SHARE * snr, _QUIET_FLOOR + _DEEPEST_FADE * snr, _NEVER_QUIET)
    loud = np.minimum(np.maximum((block.energy - 1) / quiet - 1, -1), _MOST_FOR)
    variance = min((1 + 2 * snr) / (FRAME * quiet**2), _MOST_FOR) if snr < _NEVER_QUIET else 0
    loud /= _fall(snr / quiet - 1, variance, _LEAST_FALL)

    usual = _MORE_NOISE + _MISMATCH * block.expected**2 / antennas
    explained = np.maximum(1 - block.leftover / usual, -1) / _LEAST_FALL

    incoherent = min(_INCOHERENT_SHARE * quality.coherence, _INCOHERENT)
    fall = _fall(quality.coherence - incoherent, FRAME_SCATTER**2, _COHERENCE_FALL)
    return np.array([loud, explained, (block.coherence - incoherent) / fall])


def _end(evidence: Gains, energy: Gains, snr: float) -> Edge:
    earlier, later = energy[:-2], energy[2:]
    evidence[1, 2:][later > _STEP_UP * np.maximum(earlier, _LOUDEST_NOISE)] = -2
    totals = np.cumsum(evidence, axis=1)
    sudden = np.flatnonzero(np.maximum(_STEP_DOWN * later, _STRONG) < earlier)[:1] + 2
    fallen = np.maximum(np.maximum.accumulate(totals, axis=1), 0) - totals > 1
    if len(sudden) and not fallen[:, : sudden[0]].any():
        frame = int(sudden[0])
        return Edge(frame - int(_STEP_DOWN * energy[frame - 1] < energy[frame - 2]), Cause.SILENCE)
    if not fallen.any():
        return Edge(evidence.shape[1], Cause.NONE)
    alarms = np.where(fallen.any(axis=1), fallen.argmax(axis=1), evidence.shape[1])
    test = int(np.argmin(alarms))
    frame = int(np.argmax(np.concatenate([[0], totals[test, : alarms[test]]])))
    # Whichever test has noticed it, a step down in power is best placed by the power itself.
    first = max(frame - _LEVEL_FRAMES, 0)
    near = energy[first : alarms[test] + 3]
    before = np.sort(near[: frame - first])
    level = max(float(before[len(before) * 3 // 4]) if frame else snr + 1, 1)
    middle = min(np.sqrt(level), _NEVER_QUIET + _DEEPEST_FADE * level)
    step = int(np.argmax(np.concatenate([[0], np.cumsum(np.minimum(near / middle - 1, 1))])))
    if level > _CLEAR_LEVEL and step < len(near) - 2:
        return Edge(first + step, Cause.SILENCE)
    return Edge(frame, Cause.CHANGE if test else Cause.SILENCE)


def find_edges(block: Block, quality: Quality, anchor: int, antennas: int) -> tuple[Edge, Edge]:
    evidence = _evidence(block, quality, antennas)
    after = _end(evidence[:, anchor:], block.energy[anchor:], quality.snr)
    before = _end(evidence[:, :anchor][:, ::-1], block.energy[:anchor][::-1], quality.snr)
    return Edge(anchor - before.frame, before.cause), Edge(anchor + after.frame, after.cause)


def is_occupied(block: Block, frames: slice) -> Mask:
    """Which of these frames hold more than noise, in the signal's direction or in another."""
    occupied: Mask = (block.energy[frames] > _LOUDEST_NOISE) | (
        block.leftover[frames] > _MORE_NOISE
    )
    return occupied


def symbols_before_silence(symbols: Samples, amplitude: float) -> int:
    """How many of these symbols, in noise of unit power, may still be the signal's."""
    amplitude = min(amplitude, _LOUDEST_SYMBOL)
    evidence = np.minimum(amplitude * (2 * abs(symbols) - amplitude) - _PHASE_NATS, _SYMBOL_NATS)
    totals = np.r_[0, np.cumsum(evidence)]
    return min(int(np.flatnonzero(totals > totals.max() - _SYMBOL_NATS)[-1]) + 1, len(symbols))
