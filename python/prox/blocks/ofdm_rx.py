# SPDX-License-Identifier: GPL-3.0-or-later
"""The stock OFDM transmitter's packets, from the streams of B coherent antennas to PDUs."""

from typing import Any

import numpy as np
import pmt

from ..align import FrontReport
from ..names import also_called
from ..receivers.ofdm import OfdmPacket, OfdmReceiver
from .base import Arrays, Block

_LOSSES = ("crc_errors", "bad_headers", "truncated", "bad_samples")
# Enough that a call's own cost does not count. A flowgraph can stop only between calls.
_SAMPLES_PER_CALL = 1 << 14
_PDUS, _SYMBOLS, _NUMBER, _OFFSET, _CARRIER_OFFSET, _SNR_DB = map(
    pmt.intern, ("pdus", "symbols", "packet_num", "offset", "carrier_offset", "snr_db")
)


class ofdm_rx(Block):
    """prox.ofdm.OfdmReceiver on B complex streams. The first arguments are digital.ofdm_tx's.

    Each good packet comes out on the port "pdus", and its equalised symbols on "symbols". Their
    dict holds packet_num, offset, carrier_offset and snr_db.
    """

    @also_called(max_offset_carriers="max_offset")
    def __init__(
        self,
        antennas: int = 4,
        fft_len: int = 64,
        cp_len: int = 16,
        occupied_carriers: Any = None,
        pilot_carriers: Any = None,
        pilot_symbols: Any = None,
        bps_header: int = 1,
        bps_payload: int = 1,
        sync_word1: Any = None,
        sync_word2: Any = None,
        scramble_bits: bool = False,
        *,
        max_offset: float = 5.0,
        iterations: int = 20,
        rolloff: int = 0,
        max_delay: int = 2048,
    ) -> None:
        self._receiver = OfdmReceiver(
            antennas,
            cp_len,
            max_offset=max_offset,
            iterations=iterations,
            max_delay=max_delay,
            rolloff=rolloff,
            fft_len=fft_len,
            occupied_carriers=occupied_carriers,
            pilot_carriers=pilot_carriers,
            pilot_symbols=pilot_symbols,
            bps_header=bps_header,
            bps_payload=bps_payload,
            sync_word1=sync_word1,
            sync_word2=sync_word2,
            scramble_bits=scramble_bits,
        )
        super().__init__(
            "ofdm_rx", [np.complex64] * antennas, [], input_items=2 * _SAMPLES_PER_CALL
        )
        for port in (_PDUS, _SYMBOLS):
            self.gateway.message_port_register_out(port)

    @property
    def statistics(self) -> dict[str, int]:
        return dict(self._receiver.statistics)

    @property
    def front_report(self) -> FrontReport:
        return self._receiver.front_report

    def general_work(self, inputs: Arrays, outputs: Arrays) -> int:
        count = min(_SAMPLES_PER_CALL, *map(len, inputs))
        self._publish(self._receiver(np.stack([port[:count] for port in inputs], axis=1)))
        self.gateway.consume_each(count)
        return 0

    def stop(self) -> bool:
        self._publish(self._receiver.flush())
        counts = self.statistics
        if lost := [f"{name} {counts[name]}" for name in _LOSSES if counts[name]]:
            self.report(f"packets {counts['packets']}, {', '.join(lost)}")
        for text in self._receiver.front_report.notes() + self._receiver.warnings:
            self.report(text)
        return super().stop()

    def _publish(self, packets: list[OfdmPacket]) -> None:
        # A message costs more than decoding its packet, so the symbols are sent only if wanted.
        with_symbols = packets and not pmt.is_null(self.gateway.message_subscribers(_SYMBOLS))
        for packet in packets:
            meta = pmt.make_dict()
            for key, value in (
                (_OFFSET, pmt.from_long(packet.offset)),
                (_CARRIER_OFFSET, pmt.from_double(packet.carrier_offset)),
                (_SNR_DB, pmt.from_double(packet.snr_db)),
                (_NUMBER, pmt.from_long(packet.number)),
            ):
                meta = pmt.dict_add(meta, key, value)
            payload = pmt.init_u8vector(len(packet.payload), list(packet.payload))
            self.gateway.message_port_pub(_PDUS, pmt.cons(meta, payload))
            if with_symbols:
                symbols = pmt.init_c32vector(len(packet.equalised), packet.equalised.tolist())
                self.gateway.message_port_pub(_SYMBOLS, pmt.cons(meta, symbols))
