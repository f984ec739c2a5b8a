# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver in steps: the channel from the samples and the decisions."""

import numpy as np
from numpy.typing import NDArray

from .. import checks, stages
from ..modulations import ALL_MODULATIONS
from ..stream.frame_grid import Run
from ..stream.radio_clock import RadioClock
from .base import Arrays, vector
from .frame_block import FrameBlock, Port, antenna_ports


class channel_estimator(FrameBlock):
    """The least-squares channel of each frame, from its pilot and its K symbols.

    Inputs: the samples, as for jed, and last the symbol indices. Outputs: one channel vector a
    frame; optionally the K combined data samples hᴴy / ‖h‖², which lie around the constellation.
    """

    def __init__(
        self,
        antennas: int = 16,
        data_slots: int = 16,
        modulation: str = "qpsk",
        *,
        vector_input: bool = False,
        sample_rate: float | None = None,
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

    def process(self, ports: list[object], run: Run, beside: Arrays, outputs: Arrays) -> None:
        y = self.frames_of(ports, run)
        channel = stages.estimate_channel(y, beside[0].reshape(run.frames, -1), self._modulation)
        outputs[0][:] = channel
        if len(outputs) > 1:
            outputs[1][:] = _combine(y[:, 1:], channel).ravel()


def _combine(y: NDArray[np.complex64], channel: NDArray[np.complex64]) -> NDArray[np.complex128]:
    wide = channel.astype(np.complex128)
    power = np.sum(np.abs(wide) ** 2, axis=-1, keepdims=True)
    weights = wide.conj() / np.where(power > 0, power, 1)
    # An antenna that was left out has weight 0, which would not cancel a NaN.
    return np.einsum("fkb,fb->fk", np.where(np.isfinite(y), y, 0), weights)
