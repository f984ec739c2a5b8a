# SPDX-License-Identifier: GPL-3.0-or-later
"""Detects the best antenna alone whenever the combination cannot show that it is better."""

from dataclasses import replace

import numpy as np

from ...align.spectra import power
from ...arrays import Samples
from . import theory
from .detection import Block, BlockDetector, channels_along
from .noise import Noise
from .quality import Quality
from .settings import TINY, Settings

# Two detections of 1,000 periods differ by chance in 0.1 dB. One antenna must win by 0.3 dB.
_MARGIN = 1.07
# From this squared distance to the decision's boundary, over the noise, at most 2 % of the
# decisions are wrong, so that each antenna's SNR against them can be believed.
_RELIABLE = 2.7
# Below that, only a second detection can tell. It costs half a block, so after each that the
# combination wins, the next waits twice as long, up to this many blocks.
_LONGEST_WAIT = 16


def _error(block: Block, core: slice) -> float:
    """The mean share of a frame's power that is not signal, in which no single frame dominates."""
    return float(np.mean(block.noise(core) / (block.energy[core] + TINY))) + 1 / theory.BEST_SNR


class Fallback:
    """`antenna` is the one that the last block was taken from alone, or None."""

    def __init__(self, settings: Settings, detect: BlockDetector) -> None:
        self._settings, self._detect = settings, detect
        self.antenna: int | None = None
        self._wait = self._patience = 0

    def __call__(
        self, rows: Samples, noise: Noise, core: slice, quality: Quality, combined: Block
    ) -> Block:
        """The better of the combined block and the best antenna's."""
        if noise.rank == 1:
            self.antenna = None
            return combined
        signals = power(combined.channels[core]).mean(axis=0)
        snrs = np.divide(signals, noise.powers, np.zeros(len(signals)), where=noise.powers > 0)
        best, snr = int(np.argmax(snrs)), combined.apparent_snr(core)
        reliable = snr * np.sin(np.pi / self._settings.order) ** 2 > _RELIABLE
        self._wait -= 1
        if self.antenna is not None and noise.powers[self.antenna] > 0:
            best = self.antenna
        elif self._wait > 0 or (reliable and _MARGIN * snr > snrs[best]):
            self.antenna = None
            return combined

        alone = self._detect(rows, noise.only(best), core, quality)
        if _MARGIN * _error(alone, core) < _error(combined, core):
            self.antenna, self._patience = best, 0
            return replace(alone, channels=channels_along(rows, alone))
        self._patience = min(2 * self._patience + 1, _LONGEST_WAIT)
        self.antenna, self._wait = None, self._patience
        return combined
