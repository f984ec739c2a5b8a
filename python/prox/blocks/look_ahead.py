# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that hold samples back to look ahead, and must give them up when their stream ends.

The scheduler ends a block as soon as its input has ended, without telling it, and Python cannot
ask a buffer whether it has. It can ask a block, so each input passes through a stock copy first.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..arrays import Samples
from .base import Block, vector, view

_BUFFER_BYTES = 1 << 22


class LookAheadWorker(Block):
    """B complex ports, or one of vectors, in; one complex stream out.

    A subclass writes take() and flush(). What they return goes out as there is room, and neither
    is called again before all of it has. Only the first input's tags arrive.
    """

    def __init__(self, name: str, antennas: int, vector_input: bool) -> None:
        items = min(max(_BUFFER_BYTES // (8 * antennas), 1 << 13), 1 << 16)
        inputs = [vector(np.complex64, antennas)] if vector_input else [np.complex64] * antennas
        super().__init__(name, inputs, [np.complex64], input_items=items, output_items=1 << 16)
        self.relays = [blocks.copy(item.itemsize) for item in self.in_types]
        if not hasattr(self.relays[0], "detail"):
            raise RuntimeError(
                f"prox.{name} needs GNU Radio 3.10. This one, {gr.version()}, has no "
                "block.detail() in Python, without which the end of a stream would be lost. "
                "The classes on arrays do not need it."
            )
        for relay in self.relays[1:]:
            # A small declared rate gets it a large input buffer, but would misplace its tags.
            relay.set_relative_rate(1, items // 4)
            relay.set_tag_propagation_policy(gr.TPP_DONT)
        self._unsent: Samples = np.zeros(0, np.complex64)
        self._flushed = False

    def take(self, ports: list[object], count: Any) -> Samples:
        """The output that the next count items of these buffer capsules complete."""
        raise NotImplementedError

    def flush(self) -> Samples:
        """The rest, at the stream's end. Another stream follows if the flowgraph is run again."""
        raise NotImplementedError

    def counts(self, available: list[int]) -> list[int]:
        """How many items to take of each port. If they may differ, take() gets the list."""
        return [min(available)] * len(available)

    def start(self) -> bool:
        self._flushed = False
        return super().start()

    def _flush_is_due(self) -> bool:
        return not self._flushed and any(
            relay.detail().done() and relay.nitems_written(0) == self.gateway.nitems_read(port)
            for port, relay in enumerate(self.relays)
        )

    def handle_forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # The scheduler halves noutput_items before it gives up, so it always asks about 1 last.
        busy = len(self._unsent) or (noutput_items == 1 and self._flush_is_due())
        return [0 if busy else 1] * ninputs

    def work_on_ports(
        self, room: int, available: list[int], inputs: list[object], outputs: list[object]
    ) -> int:
        if not len(self._unsent):
            if min(available):
                counts = self.counts(available)
                self._unsent = self.take(inputs, counts if len(set(counts)) > 1 else counts[0])
                for port, count in enumerate(counts):
                    self.gateway.consume(port, count)
            elif self._flush_is_due():
                self._unsent, self._flushed = self.flush(), True
        sent, self._unsent = self._unsent[:room], self._unsent[room:]
        view(outputs[0], self.out_types[0], len(sent))[:] = sent
        return len(sent)


class LookAheadBlock(gr.hier_block2):
    """A worker behind its relays. message_ports are those of its outputs that are passed on."""

    def __init__(
        self, name: str, worker: LookAheadWorker, message_ports: Sequence[str] = ()
    ) -> None:
        size, ports = worker.in_types[0].itemsize, len(worker.in_types)
        output = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        super().__init__(name, gr.io_signature(ports, ports, size), output)
        self.worker: Any = worker
        for port, relay in enumerate(worker.relays):
            self.connect((self, port), relay, (worker, port))
        self.connect(worker, self)
        for port_name in message_ports:
            self.message_port_register_hier_out(port_name)
            self.msg_connect(worker, port_name, self, port_name)

    @property
    def error(self) -> Exception | None:
        """What stopped the block, if anything did."""
        error: Exception | None = self.worker.error
        return error
