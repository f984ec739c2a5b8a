# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver in steps: from the Gram matrix to the loop's matrix and its start."""

from functools import partial

import numpy as np

from .. import checks, stages
from ..stream.frame_grid import Run
from .base import Arrays, vector
from .frame_block import FrameBlock, Port


class preprocess(FrameBlock):
    """G in; out come Ĝ, a vector of (K+1)² entries, and the first iterate, a vector of K+1.

    antennas only picks APrOX's default alpha_scale.
    """

    def __init__(
        self,
        data_slots: int = 16,
        modulation: str = "qpsk",
        algorithm: str = "prox",
        alpha_scale: float | None = None,
        antennas: int = 16,
    ) -> None:
        slots = checks.data_slots(data_slots) + 1
        stage = partial(
            stages.preprocess,
            modulation=modulation,
            algorithm=algorithm,
            alpha_scale=alpha_scale,
            antennas=antennas,
        )
        # Wrong arguments should fail here, not in the running flowgraph.
        stage(np.zeros((0, slots, slots), np.complex64))
        matrix = vector(np.complex64, slots**2)
        super().__init__(
            "preprocess", [matrix], 1, [Port(matrix), Port(vector(np.complex64, slots))]
        )
        self._stage, self._slots = stage, slots

    def process(self, ports: list[object], run: Run, beside: Arrays, outputs: Arrays) -> None:
        ghat, start = self._stage(self.frames_of(ports, run).reshape(-1, self._slots, self._slots))
        outputs[0][:] = ghat.reshape(run.frames, -1)
        outputs[1][:] = start
