# SPDX-License-Identifier: GPL-3.0-or-later
"""PDUs to the file that gr-prox transmit sent."""

from collections.abc import Callable
from typing import Any

import pmt

from ..files import PathLike
from ..receivers.burst.inbox import Inbox
from . import pdus
from .base import Block

_PDUS, _PROGRESS, _PERCENT, _SNR = map(pmt.intern, ("pdus", "progress", "percent", "snr_db"))


class transfer_sink(Block):
    """Reassembles files from the PDUs on the port "pdus", which may come in any order and twice.

    The first complete file is written to path, such as a.jpg, and later ones to a.2.jpg, a.3.jpg
    and so on; `written` lists them. On stopping, an incomplete file goes to PATH.partial. The port
    "progress" sends the pair (percent . whole number) when that changes, as a QT Level Gauge takes.
    """

    def __init__(self, path: PathLike) -> None:
        self._inbox = Inbox(path, self.report)
        super().__init__("transfer_sink", [], [])
        self._percent = 0
        self._snr_db: float | None = None
        self.gateway.message_port_register_in(_PDUS)
        self.gateway.message_port_register_out(_PROGRESS)
        self.set_msg_handler(_PDUS, self.handle_pdu)

    @property
    def written(self) -> list[PathLike]:
        return self._inbox.written

    def status(self) -> str:
        """One line on the latest file and its latest packet's SNR, for a Function Probe."""
        if self.error:
            return f"cannot write: {self.error}"
        snr = "" if self._snr_db is None else f"; SNR {self._snr_db:.1f} dB per antenna"
        return self._inbox.status + snr

    def handle_pdu(self, message: Any) -> None:
        payload = b""
        if pdus.is_byte_pdu(message):
            payload, snr = pdus.payload_of(message), pdus.entry(message, _SNR)
            self._snr_db = pmt.to_double(snr) if snr is not None and pmt.is_real(snr) else None
        self._guarded(lambda: self._inbox.add(payload))
        if (percent := int(100 * self._inbox.progress)) != self._percent:
            self._percent = percent
            self.gateway.message_port_pub(_PROGRESS, pmt.cons(_PERCENT, pmt.from_long(percent)))

    def stop(self) -> bool:
        # The last PDUs may have come in after the scheduler looked, with the word to finish.
        for _ in range(self.gateway.nmsgs(_PDUS)):
            self.handle_pdu(self.gateway.delete_head_nowait(_PDUS))
        self._guarded(self._inbox.keep_partial)
        if self._inbox.foreign:
            self.report(f"{self._inbox.foreign} message(s) were no part of a file")
        return super().stop()

    def _guarded(self, write: Callable[[], None]) -> None:
        """A full disk must not end the block's thread: the file is tried again when it repeats."""
        done = len(self.written)
        try:
            write()
        except OSError as error:
            if self.error is None:
                self.report(f"cannot write: {error}")
            self.error = error
        if len(self.written) > done:
            self.error = None
