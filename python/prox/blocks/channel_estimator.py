# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver in steps: the channel from the samples and the decisions."""

import numpy as np
from numpy.typing import NDArray

from .. import checks, stages
from .._core.spatial import Covariance, Whitener
from ..arrays import Samples
from ..defaults import INTERFERENCE_MODES
from ..modulations import ALL_MODULATIONS, constellation, with_pilot
from ..stream.frame_grid import Run
from ..stream.radio_clock import RadioClock
from .base import Arrays, vector
from .frame_block import FrameBlock, Port, antenna_ports

# The covariance of the residuals fades over about this many frames.
_WINDOW = 64


class channel_estimator(FrameBlock):
    """The least-squares channel of each frame, from its pilot and its K symbols.

    Inputs: the samples, as for jed, and last the symbol indices. Outputs: one channel vector a
    frame; optionally the K combined data samples hᴴy / ‖h‖², which lie around the constellation.
    With interference="null" they are wᴴy / wᴴh for w = Q⁻¹h, where Q is the covariance of
    the recent residuals y - hx. That is slower, and meant for plotting.
    """

    def __init__(
        self,
        antennas: int = 16,
        data_slots: int = 16,
        modulation: str = "qpsk",
        *,
        vector_input: bool = False,
        sample_rate: float | None = None,
        interference: str = "ignore",
    ) -> None:
        super().__init__(
            "channel_estimator",
            antenna_ports(checks.antennas(antennas), vector_input),
            checks.data_slots(data_slots) + 1,
            [Port(vector(np.complex64, antennas)), Port(np.complex64, data_slots)],
            beside=[Port(np.uint8, data_slots)],
            optional_outputs=1,
            clock=RadioClock(sample_rate),
        )
        self._modulation = checks.choice("modulation", modulation, ALL_MODULATIONS)
        nulling = checks.choice("interference", interference, INTERFERENCE_MODES) == "null"
        self._residuals = Covariance(antennas) if nulling else None

    def process(self, ports: list[object], run: Run, beside: Arrays, outputs: Arrays) -> None:
        y = self.frames_of(ports, run)
        symbols = beside[0].reshape(run.frames, -1)
        channel = stages.estimate_channel(y, symbols, self._modulation)
        outputs[0][:] = channel
        if len(outputs) > 1:
            # An antenna that was left out has weight 0, which would not cancel a NaN.
            y, weights = np.where(np.isfinite(y), y, 0), channel
            if self._residuals is not None:
                sent = constellation(self._modulation)[with_pilot(symbols, self._modulation)]
                weights = _null(self._residuals, y - sent[..., None] * channel[:, None], channel)
            outputs[1][:] = _combine(y[:, 1:], weights, channel).ravel()


def _null(covariance: Covariance, residuals: Samples, channel: Samples) -> Samples:
    whitener, weights = Whitener(covariance.rows), np.empty_like(channel)
    for frame, residual in enumerate(residuals):
        covariance.fade(1 - 1 / _WINDOW)
        covariance.add(residual)
        whitener.set(covariance)
        weights[frame] = whitener.solve(channel[frame])[0]
    return weights


def _combine(y: Samples, weights: Samples, channel: Samples) -> NDArray[np.complex128]:
    wide = weights.astype(np.complex128).conj()
    gain = np.sum(wide * channel, axis=-1, keepdims=True).real
    return np.einsum("fkb,fb->fk", y, wide / np.where(gain > 0, gain, 1))
