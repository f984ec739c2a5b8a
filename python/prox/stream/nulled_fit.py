# SPDX-License-Identifier: GPL-3.0-or-later
"""The evidence for a frame grid where a strong interferer hides it.

Whitening by the covariance of the samples themselves needs no grid. It brings every interferer down
to the noise, and leaves a fading signal as it is. It does the same to a wanted signal on a still
channel, though. That one's pilots add up from frame to frame, to a line in their spectrum, which
both confirms a grid and gives the direction in which to restore the signal.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.spatial import Covariance, Whitener
from ..arrays import Samples
from ..detector import Detector
from .frame_fit import CONFIRMED, FEWEST_FRAMES, FrameFit, Ports, Shift
from .grid_evidence import Floats

# The root of a line's power has this spread by chance.
_LINE_SPREAD = 0.6
_SURE_LINE = 4
_LINE_FRAMES = 64
_RESTORING_GAIN = 30
_FEWEST_FRAMES = 64


def frame_fit(detector: Detector) -> FrameFit:
    return NulledFit(detector) if detector.interference == "null" else FrameFit(detector)


def _line(own: NDArray[Any], neighbours: NDArray[Any]) -> tuple[float, NDArray[Any]]:
    """The evidence of a pilot in white slots (frames, B), and its direction.

    An interfering carrier has a line in the neighbouring slots (2, frames, B) as well.
    """
    frames, antennas = own.shape
    spectra = np.fft.fft(np.concatenate([own[None], neighbours]), 2 * frames, axis=1)
    sizes = np.linalg.norm(spectra, axis=2) / frames**0.5
    excess = sizes[0] - np.maximum(sizes[1:].max(axis=0), antennas**0.5)
    # The best of many bins has a head start.
    bias = np.log(frames) / 3 - 0.4
    return excess.max() / _LINE_SPREAD - bias, spectra[0, excess.argmax()]


class NulledFit(FrameFit):
    """ports must be arrays here. The grid is kept wherever it shows any sign of being right."""

    def _whitened(self, ports: Ports, first: int, frames: int) -> Samples:
        """(frames, K+1, B) of unit power in every direction."""
        parts = [port[first : first + frames * self.length] for port in ports]
        samples = np.nan_to_num(np.column_stack(parts), nan=0, posinf=0, neginf=0)
        covariance, whitener = Covariance(samples.shape[1]), Whitener(samples.shape[1])
        covariance.add(samples)
        whitener.set(covariance)
        white = whitener.apply(samples)
        white /= max(np.sqrt(np.mean(np.abs(white) ** 2, dtype=float)), 1e-30)
        return white.reshape(frames, self.length, -1)

    def _pilot(self, white: Samples, slot: int) -> tuple[float, NDArray[Any]]:
        beside = [(slot - 1) % self.length, (slot + 1) % self.length]
        return _line(white[:, slot], white[:, beside].swapaxes(0, 1))

    def evidence(self, ports: Ports, first: int, blocks: int, frames: int) -> tuple[Floats, Floats]:
        step = frames * self.length
        white = [self._whitened(ports, first + block * step, frames) for block in range(blocks)]
        evidence, fit = super().evidence([np.concatenate(white)], 0, blocks, frames)
        return np.maximum(evidence, [self._pilot(block, 0)[0] for block in white]), fit

    def is_blind(self, ports: Ports, first: int, frames: int) -> bool:
        return True

    def _restored(self, white: Samples) -> Samples | None:
        """With the signal that has a pilot brought up again: the grid's own if it has one."""
        starts = range(0, max(len(white) - _LINE_FRAMES, 0) + 1, _LINE_FRAMES // 2)
        for slots in ([0], range(1, self.length)):
            lines = [
                self._pilot(white[at:][:_LINE_FRAMES], slot) for at in starts for slot in slots
            ]
            evidence, direction = max(lines, key=lambda line: line[0])
            if evidence > _SURE_LINE:
                beam = (direction / np.linalg.norm(direction)).astype(np.complex64)
                restored: Samples = (
                    white + _RESTORING_GAIN * (white @ beam.conj())[..., None] * beam
                )
                return restored
        return None

    def search(self, ports: Ports, first: int, frames: int, from_start: bool) -> Shift | None:
        if frames < (FEWEST_FRAMES if from_start else _FEWEST_FRAMES):
            return None
        white = self._whitened(ports, first, frames)
        shift = super().search([white], 0, frames, from_start)
        if shift is None and (restored := self._restored(white)) is not None:
            shift = super().search([restored], 0, frames, from_start)
        if shift is None:
            return None
        # An interferer may have frames too, which fit better than those that are wanted.
        after = min(shift.kept + FEWEST_FRAMES, frames - FEWEST_FRAMES)
        held = self.evidence(ports, first + after * self.length, 1, frames - after)[0][0]
        return None if held > CONFIRMED else shift
