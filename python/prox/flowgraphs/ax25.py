# SPDX-License-Identifier: GPL-3.0-or-later
"""AX.25 frames from BPSK symbols, through GNU Radio's own descrambler and HDLC deframer."""

import tempfile
from collections.abc import Callable
from typing import Any

import pmt
from gnuradio import blocks, digital, gr

from ..arrays import Samples
from .running import run_to_end

# In bytes, with the check sequence: two addresses and a control byte at least.
_SHORTEST, _LONGEST = 16, 4096


class _FrameSink(gr.basic_block):
    def __init__(self, take: Callable[[bytes], object]) -> None:
        super().__init__("frame_sink", None, None)
        self._take = take
        self.error: Exception | None = None
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.handle)

    def handle(self, message: Any) -> None:
        try:
            self._take(bytes(pmt.u8vector_elements(pmt.cdr(message))))
        except Exception as error:
            self.error = error


class Ax25Deframer:
    """Collects the symbols' signs in a temporary file, and deframes them at the end.

    With `scrambled`, they go through the G3RUH descrambler, 1 + x^12 + x^17.
    """

    def __init__(self, scrambled: bool) -> None:
        self._scrambled = scrambled
        self._signs = tempfile.NamedTemporaryFile(prefix="gr-prox-")  # noqa: SIM115

    def add(self, symbols: Samples) -> None:
        self._signs.write((symbols.real > 0).tobytes())

    def finish(self, take: Callable[[bytes], object]) -> None:
        """Call take with each frame whose check sequence holds, without that sequence."""
        with self._signs as file:
            # The deframer works on whole multiples of its longest frame, and leaves the rest.
            file.write(bytes(16 * _LONGEST))
            file.flush()
            top, sink = gr.top_block(), _FrameSink(take)
            deframer = digital.hdlc_deframer_bp(_SHORTEST, _LONGEST)
            # In NRZI, a 1 is sent as no change.
            chain = [blocks.file_source(1, file.name), digital.diff_decoder_bb(2)]
            chain.append(digital.map_bb([1, 0]))
            if self._scrambled:
                chain.append(digital.descrambler_bb(0x21, 0, 16))
            top.connect(*chain, deframer)
            top.msg_connect(deframer, "out", sink, "in")
            run_to_end(top, [sink])
