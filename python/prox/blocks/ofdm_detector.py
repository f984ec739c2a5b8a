# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver for any OFDM grid, after the FFT."""

from typing import Any

import numpy as np

from .. import checks
from ..names import also_called
from ..receivers.ofdm import OfdmDetector
from ..stream.frame_grid import Run
from ..stream.radio_clock import RadioClock
from .base import Arrays, vector
from .frame_block import FrameBlock, Port

# The stock transmitter's grid without its sync words, and with a pilot on every fourth carrier.
DEFAULT_OCCUPIED = ([carrier for carrier in range(-26, 27) if carrier and carrier % 4 != 2],)
DEFAULT_PILOTS = (list(range(-26, 27, 4)),)


class ofdm_detector(FrameBlock):
    """prox.OfdmDetector on B streams of shifted FFT vectors.

    occupied_carriers, pilot_carriers, pilot_symbols and sync_words are those of the transmitter's
    digital.ofdm_carrier_allocator_cvc. packet_len is the data symbols in each of its packets, with
    which its pattern restarts. Without packet_len the pattern repeats, and a frame is one period.
    sample_rate is in OFDM symbols per second; it lets rx_time tags measure gaps.

    Outputs, for each frame: the symbol indices in the order in which the allocator took them;
    optionally the equalised symbols; their LLRs; and fft_len channel vectors per OFDM symbol.
    invalid_symbols and exhausted_symbols count OFDM symbols, by the flags of OfdmDetection.
    """

    @also_called(delay_spread="delays")
    def __init__(
        self,
        antennas: int = 4,
        fft_len: int = 64,
        modulation: str = "qpsk",
        occupied_carriers: Any = None,
        pilot_carriers: Any = None,
        pilot_symbols: Any = 1,
        sync_words: Any = (),
        packet_len: int | None = None,
        delays: tuple[float, float] | None = None,
        *,
        interference: str = "ignore",
        iterations: int = 20,
        threads: int = 1,
        labels: str = "gnuradio",
        sample_rate: float | None = None,
        window_frames: int = 64,
    ) -> None:
        self.detector = detector = OfdmDetector(
            antennas,
            fft_len,
            modulation,
            DEFAULT_OCCUPIED if occupied_carriers is None else occupied_carriers,
            DEFAULT_PILOTS if pilot_carriers is None else pilot_carriers,
            pilot_symbols,
            delays,
            sync_words=sync_words,
            interference=interference,
            iterations=iterations,
            threads=threads,
            labels=labels,
            window_frames=window_frames,
        )
        allocation = detector.allocation
        if packet_len is None:
            if allocation.sync_words:
                raise ValueError("sync_words begin each packet, so they need packet_len")
            length = allocation.period
        else:
            length = allocation.symbols_for(checks.integer("packet_len", packet_len, 1, 1 << 30))
        if length > detector.max_frame_len:
            raise ValueError(
                f"a frame would have {length} OFDM symbols; with {fft_len} carriers and {antennas} "
                f"antennas it may have {detector.max_frame_len}. Give a smaller packet_len"
            )
        self._cells = allocation.packet(packet_len) if packet_len else allocation.cells(0, length)
        data = len(self._cells.data)
        super().__init__(
            "ofdm_detector",
            [vector(np.complex64, fft_len)] * antennas,
            length,
            [
                Port(np.uint8, data),
                Port(np.complex64, data),
                Port(np.float32, data * detector.bits),
                Port(vector(np.complex64, antennas), length * fft_len),
            ],
            optional_outputs=3,
            # An rx_rate tag counts samples, not OFDM symbols.
            clock=RadioClock(sample_rate, use_rate_tags=False),
        )
        self.invalid_symbols = self.exhausted_symbols = 0

    def losses(self) -> dict[str, int]:
        return super().losses() | {
            "invalid_symbols": self.invalid_symbols,
            "exhausted_symbols": self.exhausted_symbols,
        }

    def process(self, ports: list[object], run: Run, beside: Arrays, outputs: Arrays) -> None:
        grids = self.frames_of(ports, run).reshape(run.frames, *self._cells.roles.shape, -1)
        found = self.detector.detect_frames([(grid, self._cells) for grid in grids])
        self.invalid_symbols += int(np.count_nonzero(~found.valid))
        self.exhausted_symbols += int(np.count_nonzero(found.exhausted))
        parts: tuple[Any, ...] = (found.symbols, found.equalised, found.llr, found.channel)
        for output, part in zip(outputs, parts, strict=False):
            output[:] = part.reshape(output.shape)
