# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a signal starts and ends, by cumulative sums of evidence (Page's test).

Evidence is positive in a frame that fits the signal. Going outwards from a frame that is known to
have it, the signal ends where the sum peaks, once the sum has fallen far enough below that peak.
"""

from typing import NamedTuple

import numpy as np

from ...align.spectra import Gains, power
from ...arrays import Samples
from .detection import Block


class Quality(NamedTuple):
    """What the signal has been like: its combined SNR as a ratio, and Block.coherence."""

    snr: float
    coherence: float


class Edge(NamedTuple):
    """frame is the first with the signal, or the first without it. The cause is "silence", "change"
    (something is there, but not as predicted), or "" at the edge of the block.
    """

    frame: int
    cause: str


def _evidence(block: Block, quality: Quality, antennas: int) -> Gains:
    """(3, F), scaled so that a fall by 1 ends the signal."""
    # Silence ends it within four frames, while a fade to -3 dB, or by 17 dB, does not.
    quiet = min(0.35 * quality.snr + 1e-3, 0.5 + 0.02 * quality.snr, 2)
    loud = np.minimum(np.maximum((block.energy - 1) / quiet - 1, -1), 2) / 3.5
    # So does noise that doubles. A filter that does not match leaves some of the signal over.
    usual = 1.8 + 0.03 * block.expected**2 / antennas
    explained = np.maximum(1 - block.leftover / usual, -1) / 3.5
    # Noise of the signal's own power shows only in the phases. Their deviation per frame is 0.2.
    steady = (block.coherence - min(0.4 * quality.coherence, 0.15)) / 1.8
    return np.array([loud, explained, steady])


def _end(evidence: Gains, energy: Gains, snr: float) -> Edge:
    # A step up by 15 dB is another burst, or at least has another noise covariance.
    evidence[1, 2:][energy[2:] > 30 * np.maximum(energy[:-2], 3)] = -2
    totals = np.cumsum(evidence, axis=1)
    # Where the signal is strong, one quiet frame is enough to part two bursts.
    sudden = np.flatnonzero(np.maximum(7 * energy[2:], 12) < energy[:-2])[:1] + 2
    fallen = np.maximum(np.maximum.accumulate(totals, axis=1), 0) - totals > 1
    if len(sudden) and not fallen[:, : sudden[0]].any():
        return Edge(int(sudden[0] - (7 * energy[sudden[0] - 1] < energy[sudden[0] - 2])), "silence")
    if not fallen.any():
        return Edge(evidence.shape[1], "")
    alarms = np.where(fallen.any(axis=1), fallen.argmax(axis=1), evidence.shape[1])
    test = int(np.argmin(alarms))
    frame = int(np.argmax(np.concatenate([[0], totals[test, : alarms[test]]])))
    # Whichever test has noticed it, a step down in power is best placed by the power itself.
    first = max(frame - 12, 0)
    near = energy[first : alarms[test] + 3]
    before = np.sort(near[: frame - first])
    level = max(float(before[len(before) * 3 // 4]) if frame else snr + 1, 1)
    middle = min(np.sqrt(level), 2 + 0.02 * level) * 1.1
    step = int(np.argmax(np.concatenate([[0], np.cumsum(np.minimum(near / middle - 1, 1))])))
    if level > 2.5 and step < len(near) - 2:
        return Edge(first + step, "silence")
    return Edge(frame, "change" if test else "silence")


def find_edges(block: Block, quality: Quality, anchor: int, antennas: int) -> tuple[Edge, Edge]:
    evidence = _evidence(block, quality, antennas)
    after = _end(evidence[:, anchor:], block.energy[anchor:], quality.snr)
    before = _end(evidence[:, :anchor][:, ::-1], block.energy[:anchor][::-1], quality.snr)
    return Edge(anchor - before.frame, before.cause), Edge(anchor + after.frame, after.cause)


def symbols_before_silence(symbols: Samples, amplitude: float) -> int:
    """How many of these symbols, in noise of unit power, may still be the signal's."""
    amplitude = min(amplitude, 6)
    # Near the log-likelihood ratio of that amplitude against noise alone.
    evidence = np.minimum(amplitude * (2 * np.sqrt(power(symbols)) - amplitude) - 1.5, 8)
    totals = np.r_[0, np.cumsum(evidence)]
    return min(int(np.flatnonzero(totals > totals.max() - 8)[-1]) + 1, len(symbols))
