# SPDX-License-Identifier: GPL-3.0-or-later
"""What the blocks that wrap a Detector share: their outputs and their counters."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..detector import Detection, Detector
from ..stream.radio_clock import RadioClock
from .base import vector
from .frame_block import FrameBlock, Port


class DetectorBlock(FrameBlock):
    """Puts out `symbols` bytes and `channels` vectors per frame, and LLRs if the detector is soft.

    framing are further arguments of FrameBlock.
    """

    def __init__(
        self,
        name: str,
        detector: Detector,
        framed: Sequence[Any],
        length: int,
        *,
        symbols: int,
        channels: int = 1,
        overlap: int = 0,
        clock: RadioClock,
        **framing: Any,
    ) -> None:
        outputs = [Port(np.uint8, symbols), Port(vector(np.complex64, detector.antennas), channels)]
        if detector.soft:
            outputs.append(Port(np.float32, symbols * detector.bits))
        super().__init__(
            name,
            framed,
            length,
            outputs,
            overlap=overlap,
            optional_outputs=len(outputs) - 1,
            clock=clock,
            **framing,
        )
        self.detector = detector
        self.invalid_frames = self.exhausted_frames = 0

    def iterations(self) -> int:
        return int(self.detector.iterations)

    def set_iterations(self, iterations: int | None) -> None:
        """Takes effect from the next call. None is the algorithm's default."""
        self.detector.iterations = iterations

    def losses(self) -> dict[str, int]:
        return super().losses() | {
            "invalid_frames": self.invalid_frames,
            "exhausted_frames": self.exhausted_frames,
        }

    def count(self, found: Detection) -> None:
        self.invalid_frames += found.valid.size - int(np.count_nonzero(found.valid))
        self.exhausted_frames += int(np.count_nonzero(found.exhausted))
