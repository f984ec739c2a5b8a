# SPDX-License-Identifier: GPL-3.0-or-later
"""Which parts of a window to try, so that noise and other bursts do not dilute a short one."""

import numpy as np
from scipy import ndimage

from ...align.spectra import Gains, power
from ...arrays import Samples

_SHORTEST = 3
_MOST = 4


def _runs(energy: Gains, threshold: float, first: int = 0) -> list[tuple[int, int]]:
    loud = np.concatenate([[False], energy > threshold, [False]])
    edges = np.flatnonzero(loud[1:] != loud[:-1]).reshape(-1, 2) + first
    return [(int(start), int(end)) for start, end in edges if end - start >= _SHORTEST]


def stretches(stream: Samples, per_frame: int, latest: int) -> list[tuple[int, int]]:
    """First and end frames: of the quiet and loud parts in time order, and then of the whole.

    A part that starts after frame `latest` is left to the next window, which has more of it.
    """
    frames = len(stream) // per_frame
    if frames < 7:
        return [(0, frames)] * (frames >= _SHORTEST)
    energy = power(stream[: frames * per_frame]).reshape(frames, -1).mean(axis=1)
    energy = ndimage.median_filter(energy, 3, mode="nearest")
    # The window's ends are tapered, and so say nothing of the noise.
    low, high = float(np.sort(energy[2:-2])[2]), float(energy.max())
    found = []
    if high > 2.5 * low:
        for start, end in _runs(energy, max(min(np.sqrt(low * high), 4 * low), high / 1000)):
            # What is loud beside digital silence may be noise, with a burst in it.
            part = energy[start:end]
            inner = _runs(part, float(part.max()) / 3, start)
            if sum(stop - first for first, stop in inner) < 0.8 * len(part):
                found += inner
            found.append((start, end))
    early = [run for run in found if run[0] <= latest][:_MOST]
    whole = not found or (early and max(end - start for start, end in early) <= 0.9 * frames)
    # What is quiet beside a strong burst may be a weaker one.
    quiet = min((start for start, _ in found), default=0) - 1
    return [(0, quiet)] * (quiet > 2 * _SHORTEST) + early + [(0, frames)] * bool(whole)
