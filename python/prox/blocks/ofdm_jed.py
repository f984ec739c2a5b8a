# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver for OFDM, after the FFT."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np

from ..arrays import Samples
from ..detector import Detection, Detector
from ..names import also_called, same_as
from ..receivers.ofdm import OfdmLayout
from ..stream.frame_grid import Run
from ..stream.radio_clock import RadioClock
from .base import Arrays, vector
from .detector_block import DetectorBlock


class ofdm_jed(DetectorBlock):
    """JED on the active subcarriers of B streams of shifted FFT vectors.

    fft_len, carriers and direction are those of prox.ofdm.OfdmLayout, and the others those of
    prox.Detector. sample_rate is in OFDM symbols per second; it lets rx_time tags measure gaps.
    Nulling learns each frame's place on the grid apart, from the last `window` blocks, since an
    interferer's channel changes with frequency too. inr_db is then the latest block's
    interference-to-noise ratio, as a mean power over its frames.

    Outputs, for each block of the layout: the symbol indices in the order in which the carrier
    allocator took them; optionally fft_len channel vectors, zero on unused subcarriers; with soft,
    the LLRs. `frames` and `dropped_frames` count blocks, `invalid_frames` single frames.
    """

    interference_to_noise_db = same_as("inr_db")

    @also_called(window_frames="window")
    def __init__(
        self,
        antennas: int = 16,
        data_slots: int = 16,
        modulation: str = "qpsk",
        fft_len: int = 64,
        carriers: Sequence[int] | None = None,
        direction: str = "time",
        *,
        algorithm: str = "prox",
        iterations: int | None = None,
        arithmetic: str = "float",
        threads: int = 1,
        alpha_scale: float | None = None,
        rho: float | None = None,
        soft: bool = False,
        node_budget: int | None = None,
        sample_rate: float | None = None,
        interference: str = "ignore",
        window: int = 64,
        labels: str = "gnuradio",
    ) -> None:
        layout = OfdmLayout(data_slots, modulation, fft_len, carriers, direction)
        detector = Detector(
            antennas,
            data_slots,
            modulation,
            algorithm,
            iterations,
            arithmetic,
            threads,
            soft=soft,
            alpha_scale=alpha_scale,
            rho=rho,
            node_budget=node_budget,
            interference=interference,
            window=window,
            labels=labels,
        )
        super().__init__(
            "ofdm_jed",
            detector,
            [vector(np.complex64, fft_len)] * antennas,
            layout.ofdm_symbols,
            symbols=layout.data_symbols,
            channels=fft_len,
            # An rx_rate tag counts samples, not OFDM symbols.
            clock=RadioClock(sample_rate, use_rate_tags=False),
        )
        self.layout = layout
        self.inr_db: float | None = None
        self._nulling: list[Detector] = []
        if interference == "null" and window > 1:
            self._nulling = [copy(detector) for _ in range(layout.frames_per_block)]

    def _detect(self, frames: Samples) -> Detection:
        if not self._nulling:
            return self.detector(frames)
        found = []
        for place, detector in enumerate(self._nulling):
            detector.iterations = self.detector.iterations
            found.append(vars(detector(frames[:, place])).values())
        parts: Any = (None if p[0] is None else np.stack(p, 1) for p in zip(*found, strict=True))
        return Detection(*parts)

    def process(self, ports: list[object], run: Run, beside: Arrays, outputs: Arrays) -> None:
        layout = self.layout
        grid = self.frames_of(ports, run).reshape(
            run.frames, layout.ofdm_symbols, layout.fft_len, -1
        )
        found = self._detect(layout.frames(grid))
        self.count(found)
        if found.inr_db is not None:
            self.inr_db = float(10 * np.log10(np.mean(10 ** (found.inr_db[-1] / 10))))
        outputs[0][:] = layout.in_sent_order(found.symbols).ravel()
        if len(outputs) > 1:
            outputs[1][:] = layout.per_subcarrier(found.channel).reshape(outputs[1].shape)
        if len(outputs) > 2 and found.llr is not None:
            outputs[2][:] = layout.in_sent_order(found.llr).ravel()
