# SPDX-License-Identifier: GPL-3.0-or-later
"""Which parts of a window to try, so that noise and other bursts do not dilute a short one."""

import numpy as np

from ...align.spectra import Gains, power
from ...arrays import Samples

# In frames: fewer cannot give the carrier's line its score.
_SHORTEST = 3
_MOST_BURSTS = 4
# The window is tapered over this many frames at either end, which say nothing of the noise.
_TAPERED = 2
# A frame's energy scatters by 1/4, and by 1/6 after the median. So noise alone spans a ratio of 2
# from its third lowest frame to its highest, and seldom this.
_CONTRAST = 2.5
# A frame is loud at 6 dB over the quiet ones. A burst's own skirts are 30 dB below it.
_LOUD, _SKIRTS = 4, 1e-3
# The frames of a burst stay above a third of its highest from an SNR of 0 dB up.
_STEADY = 3
# A part that has this share of a stretch stands for all of it.
_NEARLY_ALL = 0.85
# The windows overlap by 3/8, so what starts in the last third is left to the next.
_LATEST = 2 / 3


def _runs(energy: Gains, threshold: float, first: int = 0) -> list[tuple[int, int]]:
    loud = np.concatenate([[False], energy > threshold, [False]])
    edges = np.flatnonzero(loud[1:] != loud[:-1]).reshape(-1, 2) + first
    return [(int(start), int(end)) for start, end in edges if end - start >= _SHORTEST]


def _median_of_three(values: Gains) -> Gains:
    before, after = np.r_[values[0], values[:-1]], np.r_[values[1:], values[-1]]
    medians: Gains = np.clip(values, np.minimum(before, after), np.maximum(before, after))
    return medians


def stretches(stream: Samples, per_frame: int, window_frames: int) -> list[tuple[int, int]]:
    """First and end frames: of the quiet and loud parts in time order, and then of the whole."""
    frames = len(stream) // per_frame
    if frames < _SHORTEST + 2 * _TAPERED:
        return [(0, frames)] * (frames >= _SHORTEST)
    energy = _median_of_three(power(stream[: frames * per_frame]).reshape(frames, -1).sum(axis=1))
    low, high = float(np.sort(energy[_TAPERED:-_TAPERED])[_SHORTEST - 1]), float(energy.max())
    if high <= _CONTRAST * low:
        return [(0, frames)]
    found = []
    for start, end in _runs(energy, max(min(np.sqrt(low * high), _LOUD * low), _SKIRTS * high)):
        # What is loud beside digital silence may be noise, with a burst in it.
        part = energy[start:end]
        inner = _runs(part, float(part.max()) / _STEADY, start)
        if sum(stop - first for first, stop in inner) < _NEARLY_ALL * len(part):
            found += inner
        found.append((start, end))
    early = [run for run in found if run[0] <= _LATEST * window_frames][:_MOST_BURSTS]
    whole = not found or (early and max(end - start for start, end in early) < _NEARLY_ALL * frames)
    # What is quiet beside a strong burst may be a weaker one.
    quiet = min((start for start, _ in found), default=0) - 1
    return [(0, quiet)] * (quiet > 2 * _SHORTEST) + early + [(0, frames)] * bool(whole)
