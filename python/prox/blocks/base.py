# SPDX-License-Identifier: GPL-3.0-or-later
"""What every block here needs from GNU Radio's scheduler and its Python gateway."""

from __future__ import annotations  # NumPy 1.21 cannot subscript its types

import ctypes
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from .lifetime import keep_with_flowgraph

WORK_DONE = -1
WORK_CALLED_PRODUCE = -2

Arrays = list[NDArray[Any]]

_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
# One type for every buffer, since ctypes makes and keeps a new one for each length.
_Memory: Any = ctypes.c_char * (2**31 - 1)


def view(port: object, item: np.dtype[Any], items: int) -> NDArray[Any]:
    """The first items of a port that the gateway passed to handle_general_work."""
    return np.frombuffer(_Memory.from_address(_address(port, None)), item, items)


def vector(dtype: type, length: int) -> np.dtype[Any]:
    """The item type of a vector port. Its arrays are (items, length), even for length 1."""
    return np.dtype((dtype, (length,)))


class Block(gr.basic_block):
    """A Python block that lives as long as its flowgraph, sizes its buffers and cannot hang it.

    A subclass writes general_work(inputs, outputs), consumes its input and maps its tags itself.
    It is called once every input holds `needed` items and every output has room for
    `output_multiple`; it need not produce a multiple of that. `needed` may be changed between
    calls, and may be a list with a number for each input.

    The last `optional_outputs` outputs may be left unconnected. Each input buffer holds at least
    `input_items` and each output buffer `output_items`, which may be a list with a number for
    each; a call sees about half of that.

    An exception in general_work is reported, kept in `error`, and ends the stream. Reports go to
    standard error unless `quiet` is set.
    A subclass that overrides start() or stop() must call the inherited one.
    """

    def __init__(
        self,
        name: str,
        in_sig: Sequence[Any],
        out_sig: Sequence[Any],
        *,
        optional_outputs: int = 0,
        needed: int | list[int] = 1,
        output_multiple: int = 1,
        input_items: int = 0,
        output_items: int | Sequence[int] = 0,
    ) -> None:
        outputs = gr.py_io_signature(len(out_sig) - optional_outputs, len(out_sig), out_sig)
        super().__init__(name=name, in_sig=list(in_sig), out_sig=outputs)
        self.in_types = [np.dtype(item) for item in in_sig]
        self.out_types = [np.dtype(item) for item in out_sig]
        self.needed = needed
        self.error: Exception | None = None
        self.quiet = False
        self.gateway.set_tag_propagation_policy(gr.TPP_DONT)
        self.gateway.set_output_multiple(output_multiple)
        if not out_sig:
            # Otherwise a waiting sink is asked for its forecast once for every halving of that.
            self.gateway.set_max_noutput_items(1)
        sizes = [output_items] * len(out_sig) if isinstance(output_items, int) else output_items
        for port, items in enumerate(sizes):
            if items:
                self.gateway.set_min_output_buffer(port, max(items, 4 * output_multiple))
        most_needed = needed if isinstance(needed, int) else max(needed)
        self._half_buffer = max(input_items // 2, 2 * most_needed)
        self._ask_for_input_buffers()

    def prefer_large_calls(self) -> None:
        """Before the flowgraph starts: have it wait for a quarter of the first output's buffer.

        While a block waits for input, the scheduler asks for its forecast once for every halving of
        its room, down to its output multiple. Each question takes Python's global lock, which slows
        a flowgraph of many Python blocks. Do not use it with a limit on max_noutput_items.
        """
        if self.out_types and (items := self.gateway.min_output_buffer(0) // 4) > 0:
            self.gateway.set_output_multiple(max(items, self.gateway.output_multiple()))
            self._ask_for_input_buffers()
        else:
            self.gateway.set_max_noutput_items(1)

    def _ask_for_input_buffers(self) -> None:
        # The scheduler makes an input buffer of 2 * output_multiple / relative_rate items.
        self.gateway.set_relative_rate(self.gateway.output_multiple(), self._half_buffer)

    def start(self) -> bool:
        # The buffers exist by now. A sink that kept the small rate would wait for them to fill.
        self.gateway.set_relative_rate(1, 1)
        return True

    def stop(self) -> bool:
        self._ask_for_input_buffers()
        return True

    def report(self, text: str) -> None:
        # GNU Radio's own log goes to standard output, where it would spoil a program's results.
        if not self.quiet:
            # One write, because blocks stop in threads of their own and print() makes two.
            sys.stderr.write(f"gr-prox: {self.gateway.alias()}: {text}\n")

    def to_basic_block(self) -> Any:
        # The C++ side calls back into this object without owning it.
        keep_with_flowgraph(self)
        return self.gateway.to_basic_block()

    def handle_forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        needed = self.needed
        return [needed] * ninputs if isinstance(needed, int) else needed

    def handle_general_work(
        self, room: int, available: list[int], inputs: list[object], outputs: list[object]
    ) -> int:
        try:
            return self.work_on_ports(room, available, inputs, outputs)
        except Exception as error:
            # Left to the scheduler it would end this thread alone, and the others would wait.
            self.error = error
            self.report(f"stopped: {error}")
            return WORK_DONE

    def work_on_ports(
        self, room: int, available: list[int], inputs: list[object], outputs: list[object]
    ) -> int:
        """Override this in place of general_work to skip making an array of every port."""
        return int(
            self.general_work(
                [view(*port) for port in zip(inputs, self.in_types, available, strict=True)],
                [view(*port, room) for port in zip(outputs, self.out_types, strict=False)],
            )
        )
