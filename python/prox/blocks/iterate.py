# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver in steps: the loop and the hard decisions."""

from functools import partial

import numpy as np

from .. import checks, stages
from ..stream.frame_grid import Run
from .base import Arrays, vector
from .frame_block import FrameBlock, Port


class iterate(FrameBlock):
    """Ĝ and the first iterate in, from preprocess; out come K symbol indices per frame.

    algorithm and antennas are those given to preprocess. They only pick the default rho.
    """

    def __init__(
        self,
        data_slots: int = 16,
        modulation: str = "qpsk",
        iterations: int = 5,
        rho: float | None = None,
        arithmetic: str = "float",
        algorithm: str = "prox",
        antennas: int = 16,
    ) -> None:
        slots = checks.data_slots(data_slots) + 1
        super().__init__(
            "iterate",
            [vector(np.complex64, slots**2)],
            1,
            [Port(np.uint8, data_slots)],
            beside=[Port(vector(np.complex64, slots))],
        )
        self._slots = slots
        self._stage = partial(
            stages.iterate,
            modulation=modulation,
            rho=rho,
            arithmetic=arithmetic,
            algorithm=algorithm,
            antennas=antennas,
        )
        self.set_iterations(iterations)

    def iterations(self) -> int:
        return self._iterations

    def set_iterations(self, iterations: int) -> None:
        # Wrong arguments should fail here, not in the running flowgraph.
        nothing = np.zeros((0, self._slots, self._slots), np.complex64)
        self._stage(nothing, nothing[:, 0], iterations=iterations)
        self._iterations = iterations

    def process(self, ports: list[object], run: Run, beside: Arrays, outputs: Arrays) -> None:
        ghat = self.frames_of(ports, run).reshape(-1, self._slots, self._slots)
        outputs[0][:] = self._stage(ghat, beside[0], iterations=self._iterations).ravel()
