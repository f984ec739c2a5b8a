# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver in one block."""

import time
from collections import deque
from functools import partial
from typing import Any

from ..detector import LEAST_INR_DB, Detector
from ..names import also_called
from ..stream.frame_finder import LOOK_AHEAD_FRAMES
from ..stream.frame_grid import Run
from ..stream.frame_keeper import FrameKeeper
from ..stream.radio_clock import RadioClock
from .base import Arrays, view
from .detector_block import DetectorBlock
from .frame_block import antenna_ports

_PAUSE_SECONDS = 0.25
_POLL_SECONDS = 0.002


class jed(DetectorBlock):
    """Joint channel estimation and data detection. The arguments are those of prox.Detector.

    Inputs: B complex streams, or with vector_input one stream of vectors of length B.
    Outputs, for each frame: K symbol indices; optionally one channel vector; with soft, K * bits
    LLRs. sample_rate is the rate of the input, where that is not what its rx_rate tags say.

    Frames count from sample 0 and follow the tags. With find_frames the block also finds them from
    the signal, for which it holds up to 160 frames back until its input pauses for 0.25 s.

    Counters: frames, dropped_frames, dropped_samples, pending_samples, gaps, jumps, unfit_frames,
    invalid_frames (nothing usable in them) and exhausted_frames ("ml" ran out of nodes).
    With interference="null", interference_to_noise_db is the latest frame's, as is inr_db.
    """

    @also_called(window_frames="window")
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
        find_frames: bool = False,
        interference: str = "ignore",
        window: int = 64,
        labels: str = "gnuradio",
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
            interference=interference,
            window=window,
            labels=labels,
        )
        # The keeper must not refer to the block, which is then freed with its flowgraph.
        self._events: deque[str] = deque()
        self._keeper = FrameKeeper(detector, find_frames, self._events.append)
        super().__init__(
            "jed",
            detector,
            antenna_ports(detector.antennas, vector_input),
            detector.data_slots + 1,
            symbols=detector.data_slots,
            clock=RadioClock(sample_rate),
            grid=self._keeper.grid,
            look_ahead=LOOK_AHEAD_FRAMES + 1 if self._keeper.finder else 0,
        )
        self._seen, self._seen_at = 0, 0.0
        self.inr_db: float | None = None
        self.interference_to_noise_db: float | None = None

    @property
    def jumps(self) -> int:
        """How often find_frames has moved the grid."""
        return self._grid.jumps

    @property
    def unfit_frames(self) -> int:
        """About how many of the frames put out showed no sign of the grid."""
        return self._keeper.unfit_frames

    def interference_db(self) -> float:
        """inr_db as a function, for GRC's Function Probe. It is -20, the floor, until known."""
        return LEAST_INR_DB if self.inr_db is None else self.inr_db

    def losses(self) -> dict[str, int]:
        return super().losses() | {"jumps": self.jumps, "unfit_frames": self.unfit_frames}

    def stop(self) -> bool:
        self._keeper.finish()
        self._report_events()
        return super().stop()

    def _report_events(self) -> None:
        while self._events:
            self.report(self._events.popleft())

    def _input_has_paused(self, end: int) -> bool:
        """Whether to let held frames go. A block is not told that its input has ended."""
        if end != self._seen:
            self._seen, self._seen_at = end, time.monotonic()
        return time.monotonic() - self._seen_at > _PAUSE_SECONDS

    def work_on_ports(
        self, room: int, available: list[int], inputs: list[object], outputs: list[object]
    ) -> int:
        if not (finder := self._keeper.finder):
            return super().work_on_ports(room, available, inputs, outputs)
        end, frames = self._consumed + min(available), self.frames
        idle = end == self._seen
        arrays = [view(port, self.in_types[0], min(available)) for port in inputs]
        finder.look_at(arrays, self._consumed, hurry=self._input_has_paused(end))
        result = super().work_on_ports(room, available, inputs, outputs)
        self._report_events()
        if idle and frames == self.frames and not self._outputs.waiting:
            # The scheduler calls again at once while a frame is held back.
            time.sleep(_POLL_SECONDS)
        return result

    def process(self, ports: list[object], run: Run, beside: Arrays, outputs: Arrays) -> None:
        found = self._keeper.detect(ports, run, partial(self.frames_of, ports))
        self.count(found)
        if found.inr_db is not None and (ratios := found.interference_to_noise_db) is not None:
            self.inr_db, self.interference_to_noise_db = float(found.inr_db[-1]), float(ratios[-1])
        self._report_events()
        parts: tuple[Any, ...] = (found.symbols, found.channel, found.llr)
        for output, part in zip(outputs, parts, strict=False):
            output[:] = part.reshape(output.shape)
