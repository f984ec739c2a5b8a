# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver in steps: the Gram matrix."""

import numpy as np

from .. import checks, stages
from ..stream.frame_grid import Run
from ..stream.radio_clock import RadioClock
from .base import Arrays, vector
from .frame_block import FrameBlock, Port, antenna_ports


class gram(FrameBlock):
    """Samples in, as for jed; out comes each frame's G, one vector of (K+1)² entries by rows."""

    def __init__(
        self,
        antennas: int = 16,
        data_slots: int = 16,
        *,
        vector_input: bool = False,
        sample_rate: float | None = None,
    ) -> None:
        slots = checks.data_slots(data_slots) + 1
        super().__init__(
            "gram",
            antenna_ports(checks.antennas(antennas), vector_input),
            slots,
            [Port(vector(np.complex64, slots**2))],
            clock=RadioClock(sample_rate),
        )

    def process(self, ports: list[object], run: Run, beside: Arrays, outputs: Arrays) -> None:
        outputs[0][:] = stages.gram(self.frames_of(ports, run)).reshape(run.frames, -1)
