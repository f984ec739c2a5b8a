# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets of GNU Radio's digital.ofdm_tx, from the raw samples of B coherent antennas.

    samples ─┬────────────────────────▶ packet receiver ─┬─▶ ledger ─▶ packets
             └─▶ condition ─▶ align ──▶ packet receiver ─┘

The first pass answers at once. When it loses packets, the shared front end goes back over the
latest samples, and a second pass follows it. That can add packets, and never costs one.
"""

import math
from functools import reduce
from operator import or_
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ..._core import ofdm_packets
from ...align import FrontReport
from ...arrays import Samples, as_samples
from ...defaults import MAX_ITERATIONS
from ...names import also_called
from .ledger import OUTCOMES, Ledger, OfdmPacket
from .second_pass import Need, SecondPass
from .stock_format import StockFormat

__all__ = ["COUNTERS", "OfdmPacket", "OfdmReceiver"]

COUNTERS = (*OUTCOMES, "bad_samples", "samples")
# The front end gets the stream in pieces of this length, so that cuts in the input change nothing.
_PIECE = 1 << 13
# Noise stops the search about once in ten pieces, and a spur all the time.
_MOST_FALSE_ALARMS = 8


class OfdmReceiver:
    """Finds, synchronises and decodes packets in samples that come in pieces of any size.

    cp_len and the further keywords are the arguments that the transmitter was given: fft_len,
    occupied_carriers, pilot_carriers, pilot_symbols, bps_header, bps_payload, sync_word1,
    sync_word2, rolloff and scramble_bits.
    max_offset_carriers, or max_offset: the greatest carrier offset, in carrier spacings.
    max_delay: the most samples by which an antenna may be late or early.
    iterations: that of OfdmDetector, where 0 gives pilot-trained MRC.
    thorough: if false, it stops at decision-directed MRC.
    """

    @also_called(max_offset_carriers="max_offset")
    def __init__(
        self,
        antennas: int,
        cp_len: int = 16,
        *,
        max_offset: float = 5.0,
        iterations: int = 20,
        max_delay: int = 2048,
        thorough: bool = True,
        **transmitter: Any,
    ) -> None:
        self.antennas = checks.antennas(antennas)
        form = StockFormat(cp_len=cp_len, **transmitter)
        max_offset = checks.number("max_offset", max_offset, 0, max(form.fft_len / 2, 5))
        iterations = checks.integer("iterations", iterations, 0, MAX_ITERATIONS)
        settings = (
            form,
            self.antennas,
            min(max_offset, form.fft_len / 2),
            iterations,
            bool(thorough),
        )
        self._first, second = (ofdm_packets.Receiver(*settings) for _ in range(2))
        hop = form.fft_len + form.cp_len
        max_delay = checks.integer("max_delay", max_delay, 0, 1 << 20)
        self._ledger = Ledger(2 * max_delay + hop, 2 * hop, form.number_bits)
        # An OFDM symbol whose carriers are all alike has a crest of fft_len, and is no click.
        self._second = SecondPass(second, self._ledger, self.antennas, max_delay, form.fft_len)
        self._samples = self._setbacks = self._false_alarms = 0
        self._parts: list[Samples] = []
        self._room = _PIECE

    @property
    def statistics(self) -> dict[str, int]:
        counts = {"bad_samples": self._first.bad_samples, "samples": self._samples}
        return self._ledger.counts | counts

    @property
    def missed_packets(self) -> int:
        """Those that are not among the statistics' losses, but left a gap in the numbers."""
        return self._ledger.missed

    @property
    def rescued_packets(self) -> int:
        """Those that came through only after conditioning or alignment."""
        return self._ledger.rescued

    @property
    def front_report(self) -> FrontReport:
        """What was removed, and how the antennas were aligned. The sample rate counts as 1."""
        return self._second.report()

    @property
    def warnings(self) -> list[str]:
        missed = [f"{self.missed_packets} packet(s) were never seen"] if self.missed_packets else []
        # There is no setting for separate clocks here, so the cause comes without that advice.
        return missed + [text.split("; use")[0] for text in self.front_report.warnings()]

    def __call__(self, samples: ArrayLike) -> list[OfdmPacket]:
        """The good packets that these samples, of shape (T, B), complete. While a second pass is
        running, they wait for it."""
        given = as_samples("samples", samples)
        if given.shape[1:] != (self.antennas,) and not given.ndim == 1 == self.antennas:
            raise ValueError(f"samples has shape {given.shape}; it must be (T, {self.antennas})")
        packets = []
        rest: Samples = given.reshape(-1, self.antennas)
        while len(rest):
            part, rest = rest[: self._room].copy(), rest[self._room :]
            self._room -= len(part)
            self._samples += len(part)
            self._ledger.enter(self._first.take(part), second=False)
            self._parts.append(part)
            packets += self._ledger.release(self._second.settled)
            if not self._room:
                self._end_piece()
                packets += self._ledger.release(self._second.settled)
                self._ledger.forget(min(self._second.earliest, self._first.settled))
        return packets

    def flush(self) -> list[OfdmPacket]:
        """End the stream, or mark a gap in it. Packets that it cuts off count as truncated."""
        self._ledger.enter(self._first.flush(), second=False)
        self._end_piece()
        self._second.flush()
        self._ledger.forget(math.inf)
        return self._ledger.release(math.inf)

    def _end_piece(self) -> None:
        parts = self._parts or [np.zeros((0, self.antennas), np.complex64)]
        self._second.take(parts[0] if len(parts) == 1 else np.concatenate(parts), self._need())
        self._parts, self._room = [], _PIECE

    def _need(self) -> Need:
        """What might mend the first pass's troubles in the last piece."""
        lost = self._ledger.setbacks > self._setbacks
        disturbed = self._first.false_alarms > self._false_alarms + _MOST_FALSE_ALARMS
        self._setbacks, self._false_alarms = self._ledger.setbacks, self._first.false_alarms
        # An antenna that is late or swapped does not hear the packets when the others do.
        heard = self._ledger.heard
        sets = [each for each in heard if each]
        with_first = reduce(or_, (each for each in sets if each & sets[0]), 0)
        with_those = reduce(or_, (each for each in sets if each & with_first), 0)
        if lost and len(sets) == heard.maxlen and with_those.bit_count() < self.antennas:
            return Need.ALIGNMENT
        return Need.CONDITIONING if lost or disturbed else Need.NOTHING
