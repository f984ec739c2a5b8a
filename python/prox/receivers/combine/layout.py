# SPDX-License-Identifier: GPL-3.0-or-later
"""How a band is divided in frequency and in time."""

import math
from typing import NamedTuple

# A bin is up to twice this wide, in Hz. Signals 50 dB apart then need about 1 kHz between them.
_BIN_HZ = 180
# Longer transforms leave the processor's cache, so they are used only where narrow signals need it.
_FEWEST_BINS, _MOST_USUAL_BINS, _MOST_BINS = 64, 2048, 1 << 16
# The widest signal gets this many bins if they need be no narrower than _FINEST_BIN_HZ.
_SIGNAL_BINS, _FINEST_BIN_HZ = 20, 45
# A carrier's main lobe and skirts fill this many, so no signal is narrower.
_FEWEST_SIGNAL_BINS = 8
# In a block of this length, fading at 1 Hz costs 0.1 dB. More frames would only take memory.
_BLOCK_SECONDS, _FEWEST_FRAMES, _MOST_FRAMES = 0.064, 4, 48
# A sample rate below the first is not in Hz, and the time constants are then those of the second.
_LEAST_RATE_HZ, _ASSUMED_RATE_HZ = 1000, 192_000


class Layout(NamedTuple):
    """See lib/receivers/combine/band/planes.h."""

    bins: int
    frames: int
    signal_bins: int
    block_seconds: float

    @property
    def latency(self) -> int:
        return (self.frames + 1) * self.bins


def band_layout(sample_rate: float, signal_width: float) -> Layout:
    share = signal_width / sample_rate
    rate = sample_rate if sample_rate >= _LEAST_RATE_HZ else _ASSUMED_RATE_HZ
    bins = min(max(1 << int(math.log2(rate / _BIN_HZ)), _FEWEST_BINS), _MOST_USUAL_BINS)
    while bins * share < _SIGNAL_BINS and 2 * bins <= min(rate / _FINEST_BIN_HZ, _MOST_BINS):
        bins *= 2
    hop_seconds = bins / 2 / rate
    frames = min(max(round(_BLOCK_SECONDS / hop_seconds), _FEWEST_FRAMES), _MOST_FRAMES)
    signal_bins = max(math.ceil(bins * share), _FEWEST_SIGNAL_BINS)
    return Layout(bins, frames, signal_bins, frames * hop_seconds)
