# SPDX-License-Identifier: GPL-3.0-or-later
"""PDUs to bursts."""

from collections import deque
from typing import Any

import numpy as np
import pmt

from ..arrays import Samples
from ..link.payload import MAX_PAYLOAD_BYTES
from ..link.transmitter import DEFAULT_AMPLITUDE, Transmitter
from .base import Arrays, Block

# Message ports have no back-pressure, so a sender that outruns the radio would fill the memory.
MAX_QUEUED_BYTES = 64 << 20
_BYTES_AN_ENTRY = 256

_PDUS = pmt.intern("pdus")
_PASSED_ON = [pmt.intern("tx_time"), pmt.intern("channel")]


class burst_tx(Block):
    """Each PDU of bytes on the port "pdus" becomes one burst. Between bursts there is no output.

    A burst's first sample has the tag length_tag with its length in samples, and the tags tx_time
    and channel if the PDU's dict has those keys. `packets` counts the bursts begun, and `dropped`
    the messages that were no PDU of up to 65,535 bytes or found the queue full.
    """

    def __init__(
        self,
        modulation: str = "qpsk",
        sps: int = 4,
        data_slots: int = 16,
        amplitude: float = DEFAULT_AMPLITUDE,
        length_tag: str = "packet_len",
    ) -> None:
        self._transmitter = Transmitter(modulation, sps, data_slots, amplitude)
        if not isinstance(length_tag, str) or not length_tag:
            raise ValueError(f"length_tag is {length_tag!r}; it must be a name")
        super().__init__("burst_tx", [], [np.complex64], output_items=1 << 15)
        self._length_key = pmt.intern(length_tag)
        self._queue: deque[tuple[Any, bytes]] = deque()
        self._queued_bytes = 0
        self._unsent: Samples = np.zeros(0, np.complex64)
        self._causes: set[str] = set()
        self.packets = self.dropped = 0
        self.gateway.message_port_register_in(_PDUS)
        self.set_msg_handler(_PDUS, self.handle_pdu)

    def handle_pdu(self, message: Any) -> None:
        if not (pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message))):
            self._drop("messages that are no PDU of bytes")
        elif (size := pmt.length(pmt.cdr(message))) > MAX_PAYLOAD_BYTES:
            self._drop(f"PDUs of more than {MAX_PAYLOAD_BYTES} bytes")
        elif self._queued_bytes > MAX_QUEUED_BYTES:
            self._drop("PDUs that come faster than they can be sent")
        else:
            self._queue.append((pmt.car(message), bytes(pmt.u8vector_elements(pmt.cdr(message)))))
            self._queued_bytes += size + _BYTES_AN_ENTRY

    def _drop(self, cause: str) -> None:
        self.dropped += 1
        if cause not in self._causes:
            self._causes.add(cause)
            self.report(f"dropping {cause}")

    def stop(self) -> bool:
        if self.dropped or self._queue:
            self.report(
                f"packets {self.packets}, dropped {self.dropped}, queued {len(self._queue)}"
            )
        return super().stop()

    def general_work(self, inputs: Arrays, outputs: Arrays) -> int:
        # A sender's last PDU may have come in after the scheduler looked, with the word to finish.
        for _ in range(self.gateway.nmsgs(_PDUS)):
            self.handle_pdu(self.gateway.delete_head_nowait(_PDUS))
        out, written = outputs[0], 0
        while written < len(out) and (len(self._unsent) or self._queue):
            if not len(self._unsent):
                self._begin_burst(self.gateway.nitems_written(0) + written)
            count = min(len(self._unsent), len(out) - written)
            out[written : written + count] = self._unsent[:count]
            self._unsent = self._unsent[count:]
            written += count
        return written

    def _begin_burst(self, offset: int) -> None:
        meta, payload = self._queue.popleft()
        self._queued_bytes -= len(payload) + _BYTES_AN_ENTRY
        self._unsent = self._transmitter(payload)
        self.packets += 1
        self.gateway.add_item_tag(0, offset, self._length_key, pmt.from_long(len(self._unsent)))
        for key in _PASSED_ON:
            if (value := _entry(meta, key)) is not None:
                self.gateway.add_item_tag(0, offset, key, value)


def _entry(meta: Any, key: Any) -> Any:
    """A dict's value for key. None if it has none or is no dict, which PMT cannot tell cheaply."""
    try:
        return pmt.dict_ref(meta, key, pmt.PMT_NIL) if pmt.dict_has_key(meta, key) else None
    except (ValueError, RuntimeError, TypeError):
        return None
