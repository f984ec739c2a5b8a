# SPDX-License-Identifier: GPL-3.0-or-later
"""What the signal has been like, and how long the estimates of it must therefore be."""

from typing import NamedTuple

import numpy as np

from . import theory
from .settings import FRAME, Settings

# A phase estimate slips when noise cancels its line, at the rate exp(-score) per smoother length.
# At a block's end, where the smoother has one side only, half of this score is left.
_SLIP_FREE_SCORE = 20
# In half frames. QPSK needs that many at 0.5 dB, where no code in use decodes.
_WIDEST_PHASE = 256
# A triangular smoother of half-width w averages as much noise as 1.5 w equal values do.
_TRIANGLE = 1.5
# Wrong decisions make neighbouring frames' channels err alike, so comparing frames cannot show that
# error. It costs (B - 1) / (n SNR²) of the SNR over n periods, which is kept below this share.
_CHANNEL_LOSS = 0.01
# In periods: an error that costs 0.05 dB, within limits for the interference that it leaves, which
# is 35 dB down at the lower one.
_TIMING_ERROR, _TIMING_LIMITS = 0.07, (0.012, 0.03)


class Quality(NamedTuple):
    snr: float
    """Combined, as a ratio per period."""
    coherence: float
    """The mean of Block.coherence."""
    slice_score: float
    """What a half frame adds to the score of the carrier's line."""

    @classmethod
    def of(cls, settings: Settings, snr: float, coherence: float | None = None) -> "Quality":
        if settings.waveform.staggered:
            width, rolloff = settings.pulse
            # The band's edges overlap by this much when they are moved one baud apart.
            score = theory.edge_score(snr, width * (1 + rolloff) - 1) * FRAME / 2
            usual = 2 * theory.FRAME_SCATTER * (score / (1 + score)) ** 0.5
        else:
            score = theory.line_score(snr, settings.order) * FRAME / 2
            usual = theory.coherence(snr, settings.order)
        return cls(snr, usual if coherence is None else coherence, score)

    @property
    def phase_width(self) -> float:
        """The least half-width of the phase's smoother, in half frames."""
        return _SLIP_FREE_SCORE / max(
            _TRIANGLE * self.slice_score, _SLIP_FREE_SCORE / _WIDEST_PHASE
        )

    def channel_width(self, antennas: int) -> float:
        """The least half-width of the channel's smoother, in frames."""
        return (antennas - 1) / (_CHANNEL_LOSS * _TRIANGLE * FRAME * self.snr**2)

    @property
    def timing_tolerance(self) -> float:
        """In periods."""
        low, high = _TIMING_LIMITS
        return min(max(_TIMING_ERROR / (self.snr + 1) ** 0.5, low), high)


def widths_from(widths: np.ndarray, least: float) -> np.ndarray:
    """The least width and the longer ones, of those to choose from."""
    least = min(max(round(least), widths[0]), widths[-1])
    return np.concatenate([[least], widths[widths > least]])
