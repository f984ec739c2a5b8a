# SPDX-License-Identifier: GPL-3.0-or-later
"""PDUs to bursts."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np
import pmt

from ..arrays import Samples
from ..receivers.burst.payload import MAX_PAYLOAD_BYTES
from ..receivers.burst.transmitter import DEFAULT_AMPLITUDE, Transmitter
from . import pdus
from .base import Arrays, Block

# Message ports have no back-pressure, so a sender that outruns the radio would fill the memory.
MAX_QUEUED_BYTES = 64 << 20
_BYTES_PER_ENTRY = 256

_PDUS, _TIME, _CHANNEL, _START, _END = map(
    pmt.intern, ("pdus", "tx_time", "channel", "tx_sob", "tx_eob")
)


class _Request(NamedTuple):
    payload: bytes
    time: Any
    channel: Any


class burst_tx(Block):
    """Each PDU of bytes on the port "pdus" becomes one burst. Between bursts there is no output.

    A burst's first sample has the tag length_tag with its length in samples. With length_tag="",
    its first sample has the tag tx_sob and its last tx_eob instead. The keys tx_time and channel
    of the PDU's dict become tags on the first sample. code and pad_to are link.Transmitter's.

    `packets` counts the bursts begun. `dropped` counts the messages that were no PDU of up to
    65,535 bytes, had a malformed tx_time or found the queue full. `stale_times` counts untimed
    bursts after a timed one under a length tag, which a UHD sink sends with the old time.
    """

    def __init__(
        self,
        modulation: str = "qpsk",
        sps: float = 4,
        data_slots: int = 16,
        amplitude: float = DEFAULT_AMPLITUDE,
        length_tag: str = "packet_len",
        code: str = "none",
        pad_to: int = 0,
    ) -> None:
        self._transmitter = Transmitter(modulation, sps, data_slots, amplitude, code, pad_to)
        if not isinstance(length_tag, str):
            raise ValueError(f"length_tag is {length_tag!r}; it must be a name, or '' for none")
        super().__init__("burst_tx", [], [np.complex64], output_items=1 << 15)
        self._length_key = pmt.intern(length_tag) if length_tag else None
        self._queue: deque[_Request] = deque()
        self._queued_bytes = 0
        self._unsent: Samples = np.zeros(0, np.complex64)
        self._reported: set[str] = set()
        self._timed = False
        self.packets = self.dropped = self.stale_times = 0
        self.gateway.message_port_register_in(_PDUS)
        self.set_msg_handler(_PDUS, self.handle_pdu)

    def handle_pdu(self, message: Any) -> None:
        if not pdus.is_byte_pdu(message):
            return self._drop("messages that are no PDU of bytes")
        if pmt.length(pmt.cdr(message)) > MAX_PAYLOAD_BYTES:
            return self._drop(f"PDUs of more than {MAX_PAYLOAD_BYTES} bytes")
        if self._queued_bytes > MAX_QUEUED_BYTES:
            return self._drop("PDUs that come faster than they can be sent")
        time = pdus.entry(message, _TIME)
        # Any other form would end the UHD sink's thread.
        if time is not None and (time := pdus.radio_time(time)) is None:
            return self._drop("PDUs whose tx_time is no tuple of whole seconds and a fraction")
        payload = pdus.payload_of(message)
        self._queue.append(_Request(payload, time, pdus.entry(message, _CHANNEL)))
        self._queued_bytes += len(payload) + _BYTES_PER_ENTRY

    def _drop(self, cause: str) -> None:
        self.dropped += 1
        self._report_once(f"dropping {cause}")

    def _report_once(self, text: str) -> None:
        if text not in self._reported:
            self._reported.add(text)
            self.report(text)

    def stop(self) -> bool:
        if self.dropped or self.stale_times or self._queue:
            self.report(
                f"packets {self.packets}, dropped {self.dropped}, queued {len(self._queue)}, "
                f"stale times {self.stale_times}"
            )
        return super().stop()

    def general_work(self, inputs: Arrays, outputs: Arrays) -> int:
        # A sender's last PDU may have come in after the scheduler looked, with the word to finish.
        for _ in range(self.gateway.nmsgs(_PDUS)):
            self.handle_pdu(self.gateway.delete_head_nowait(_PDUS))
        out, written, first = outputs[0], 0, self.gateway.nitems_written(0)
        while written < len(out) and (len(self._unsent) or self._queue):
            if not len(self._unsent):
                self._begin_burst(first + written)
            count = min(len(self._unsent), len(out) - written)
            out[written : written + count] = self._unsent[:count]
            self._unsent = self._unsent[count:]
            written += count
            if self._length_key is None and not len(self._unsent):
                self.gateway.add_item_tag(0, first + written - 1, _END, pmt.PMT_T)
        return written

    def _begin_burst(self, offset: int) -> None:
        request = self._queue.popleft()
        self._queued_bytes -= len(request.payload) + _BYTES_PER_ENTRY
        self._unsent = self._transmitter(request.payload)
        self.packets += 1
        if self._length_key is None:
            self.gateway.add_item_tag(0, offset, _START, pmt.PMT_T)
        else:
            self.gateway.add_item_tag(0, offset, self._length_key, pmt.from_long(len(self._unsent)))
            self._check_for_stale_time(request)
        for key, value in (_TIME, request.time), (_CHANNEL, request.channel):
            if value is not None:
                self.gateway.add_item_tag(0, offset, key, value)

    def _check_for_stale_time(self, request: _Request) -> None:
        # Only tx_sob makes gr-uhd's sink forget a time, and under a length tag it ignores tx_sob.
        self._timed |= request.time is not None
        if self._timed and request.time is None:
            self.stale_times += 1
            self._report_once(
                "a burst without tx_time follows a timed one. A UHD sink with a length tag gives "
                "it the old time, and the radio drops it as late. Time every burst, or leave the "
                "length tag's name empty both here and in the sink"
            )
