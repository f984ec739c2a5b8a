# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver in one block."""

from typing import Any

from ..detector import Detector
from ..stream.frame_grid import Run
from ..stream.radio_clock import RadioClock
from .base import Arrays
from .detector_block import DetectorBlock
from .frame_block import antenna_ports


class jed(DetectorBlock):
    """Joint channel estimation and data detection. The arguments are those of prox.Detector.

    Inputs: B complex streams, or with vector_input one stream of vectors of length B.
    Outputs, for each frame: K symbol indices; optionally one channel vector; with soft, K * bits
    LLRs. sample_rate is the rate of the input, where that is not what its rx_rate tags say.

    Counters: frames, dropped_frames, dropped_samples, pending_samples, gaps, invalid_frames
    (nothing usable in them) and exhausted_frames ("ml" ran out of nodes).
    """

    def __init__(
        self,
        antennas: int = 16,
        data_slots: int = 16,
        modulation: str = "qpsk",
        algorithm: str = "prox",
        iterations: int | None = None,
        arithmetic: str = "float",
        threads: int = 1,
        *,
        alpha_scale: float | None = None,
        rho: float | None = None,
        signalling: str = "pilot",
        soft: bool = False,
        track: bool = False,
        node_budget: int | None = None,
        vector_input: bool = False,
        sample_rate: float | None = None,
    ) -> None:
        detector = Detector(
            antennas,
            data_slots,
            modulation,
            algorithm,
            iterations,
            arithmetic,
            threads,
            alpha_scale=alpha_scale,
            rho=rho,
            signalling=signalling,
            soft=soft,
            track=track,
            node_budget=node_budget,
        )
        length = detector.data_slots + 1
        super().__init__(
            "jed",
            detector,
            antenna_ports(detector.antennas, vector_input),
            length,
            symbols=detector.data_slots,
            overlap=length - detector.hop,
            clock=RadioClock(sample_rate),
        )

    def process(self, ports: list[object], run: Run, beside: Arrays, outputs: Arrays) -> None:
        if run.after_break:
            self.detector.reset()
        found = self.detector.stream_ports(ports, run.first, run.frames)
        self.count(found)
        parts: tuple[Any, ...] = (found.symbols, found.channel, found.llr)
        for output, part in zip(outputs, parts, strict=False):
            output[:] = part.reshape(output.shape)
