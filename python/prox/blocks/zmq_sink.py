# SPDX-License-Identifier: GPL-3.0-or-later
"""All antennas to one ZMQ socket."""

import math
import time

import numpy as np
import pmt
from gnuradio import gr

from .. import checks
from ..io import Sender, Tag
from ..io.pmt_codec import Serialised
from ..io.zmq.endpoint import SYMBOLS_ADDRESS
from .array_source import buffer_items, port_types
from .base import Arrays, Block
from .tags import read_tags, to_pmt

# The scheduler can stop the block only between calls.
_WAIT_SECONDS = 0.05
_MESSAGE_BYTES = 2**20
_MESSAGE_TAGS = 4096


class zmq_sink(Block):
    """Sends B ports, or one vector port, as gr-zeromq messages on a PUSH, PUB or REP socket.

    PUSH and REP hold the flowgraph back for a slow peer. With no peer at all they wait `patience`
    seconds, then drop samples until one comes, and count them in `dropped_items`.
    The socket stays open while the flowgraph is stopped or locked, until close().
    """

    def __init__(
        self,
        address: str | int = SYMBOLS_ADDRESS,
        antennas: int = 1,
        *,
        item: str = "complex",
        pattern: str = "push",
        bind: bool = True,
        pass_tags: bool = False,
        key: str = "",
        patience: float = 10.0,
        vector_input: bool = False,
    ) -> None:
        patience = checks.number("patience", patience, 0, math.inf)
        warn = gr.logger("zmq_sink").warn
        options = {"item": item, "pattern": pattern, "key": key}
        sender = Sender(address, antennas, bind=bind, pass_tags=pass_tags, warn=warn, **options)
        ports = port_types(sender.dtype, antennas, vector_input)
        super().__init__("zmq_sink", ports, [], input_items=buffer_items(sender.dtype, antennas))
        self.sender, self.address, self.patience = sender, sender.address, patience
        self.dropped_items = self.dropped_tags = 0
        self._most_items = _MESSAGE_BYTES // (antennas * sender.dtype.itemsize)
        self._give_up_at = math.inf

    def general_work(self, inputs: Arrays, outputs: Arrays) -> int:
        count = min(self._most_items, *map(len, inputs))
        if self.sender.peers:
            self._give_up_at = math.inf
        elif time.monotonic() >= self._give_up_at and not self.sender.ready(0):
            return self._drop(count)
        if self.sender.ready(_WAIT_SECONDS):
            self._send(inputs, min(count, self.sender.requested or count))
        elif not self.sender.peers:
            self._give_up_at = min(self._give_up_at, time.monotonic() + self.patience)
        return 0

    def _send(self, inputs: Arrays, count: int) -> None:
        tags = self._tags(len(inputs), count) if self.sender.pass_tags else []
        if len(tags) > _MESSAGE_TAGS:
            count = max(tags[_MESSAGE_TAGS].offset, 1)
            tags = [tag for tag in tags if tag.offset < count]
        if inputs[0].ndim == 2:
            items = inputs[0][:count]
        else:
            items = np.stack([port[:count] for port in inputs], axis=1)
        if self.sender.send(items, tags, timeout=0):
            self.gateway.consume_each(count)

    def _drop(self, count: int) -> int:
        self.dropped_items += count
        # The next peer sees the loss as a jump in the offset.
        self.sender.offset += count
        self.sender.warn(f"no peer is connected: {self.dropped_items} samples dropped so far")
        self.gateway.consume_each(count)
        return 0

    def _tags(self, ports: int, count: int) -> list[Tag]:
        first, found = self.gateway.nitems_read(0), []
        for tag in read_tags(self.gateway, ports, first, first + count):
            try:
                fields = [Serialised(pmt.serialize_str(to_pmt(field))) for field in tag[1:]]
            except (ValueError, RuntimeError):
                self.dropped_tags += 1
                self.sender.warn(f"dropped a {tag.name} tag, whose value cannot be serialised")
            else:
                found.append(Tag(tag.offset - first, *fields))
        return found

    def close(self) -> None:
        """Deliver what is queued and free the address. Call it only after the flowgraph stops."""
        self.sender.close()
