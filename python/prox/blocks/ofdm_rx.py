# SPDX-License-Identifier: GPL-3.0-or-later
"""The stock OFDM transmitter's packets, from the streams of B coherent antennas to PDUs."""

from typing import Any

import numpy as np
import pmt

from ..receivers.ofdm import OfdmPacket, OfdmReceiver
from .base import Arrays, Block

_LOSSES = ("crc_errors", "bad_headers", "truncated", "bad_samples")
# Decoding takes far longer than a call, and a flowgraph can stop only between calls.
_SAMPLES_PER_CALL = 1 << 13


class ofdm_rx(Block):
    """prox.ofdm.OfdmReceiver on B complex streams. The first arguments are digital.ofdm_tx's.

    Each good packet comes out on the port "pdus", and its equalised symbols on "symbols". Their
    dict holds packet_num, offset, carrier_offset and snr_db.
    """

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
    ) -> None:
        self._receiver = OfdmReceiver(
            antennas,
            cp_len,
            max_offset=max_offset,
            iterations=iterations,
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
        for port in ("pdus", "symbols"):
            self.gateway.message_port_register_out(pmt.intern(port))

    @property
    def statistics(self) -> dict[str, int]:
        return dict(self._receiver.statistics)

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
        return super().stop()

    def _publish(self, packets: list[OfdmPacket]) -> None:
        for packet in packets:
            fields = {
                name: getattr(packet, name) for name in ("offset", "carrier_offset", "snr_db")
            }
            meta = pmt.to_pmt(fields | {"packet_num": packet.number})
            for port, items in (
                ("pdus", pmt.init_u8vector(len(packet.payload), list(packet.payload))),
                ("symbols", pmt.init_c32vector(len(packet.equalised), packet.equalised.tolist())),
            ):
                self.gateway.message_port_pub(pmt.intern(port), pmt.cons(meta, items))
