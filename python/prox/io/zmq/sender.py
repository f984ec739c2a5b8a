# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends all antennas on one ZMQ socket, as gr-zeromq's sinks do."""

import math
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import zmq
from numpy.typing import ArrayLike

from ... import checks
from ...errors import Warn
from ...stream.tags import Tag
from . import wire
from .endpoint import SAMPLES_ADDRESS, SENT_BYTES, SENT_MESSAGES, Endpoint
from .options import MAX_MESSAGE_BYTES, REQUEST, item_type, key_bytes, waits

_LONGEST_REQUEST = 2**16


class Sender(Endpoint):
    """A PUSH, PUB or REP socket. `offset` counts the items sent; add to it to report a gap.

    A REP socket is ready once a peer has asked, and `requested` is then the items that it wants.
    """

    def __init__(
        self,
        address: str | int = SAMPLES_ADDRESS,
        antennas: int = 1,
        *,
        item: str = "complex",
        pattern: str = "push",
        bind: bool = True,
        pass_tags: bool = False,
        key: str = "",
        warn: Warn | None = None,
    ) -> None:
        self.antennas, self.dtype = checks.antennas(antennas), item_type(item)
        self.pass_tags, self.offset = bool(pass_tags), 0
        kinds = {"push": zmq.PUSH, "pub": zmq.PUB, "rep": zmq.REP}
        kind = kinds[checks.choice("pattern", pattern, kinds)]
        self._key = key_bytes(key, pattern)
        # IMMEDIATE queues nothing for a peer that is not there, so no send is lost unnoticed.
        options: dict[int, Any] = {zmq.IMMEDIATE: 1}
        if kind == zmq.REP:
            options[zmq.MAXMSGSIZE] = _LONGEST_REQUEST
        super().__init__(kind, address, bind, options, warn)
        self._kind = kind
        # The large messages that ZMQ may still hold, and their sizes.
        self._queued: deque[tuple[Any, int]] = deque()
        self.requested: int | None = None
        self._departures = 0

    def ready(self, timeout: float) -> bool:
        """Whether a message can be sent now, or within timeout seconds."""
        return any(self._is_ready(wait) for wait in waits(timeout))

    def _is_ready(self, wait: int) -> bool:
        self._connection.update()
        if self._kind == zmq.REP:
            return self._has_request(wait)
        if self._kind == zmq.PUSH and self._is_full():
            time.sleep(min(wait, 2) / 1000)
            return False
        return bool(self._socket.poll(wait, zmq.POLLOUT))

    def _is_full(self) -> bool:
        self._queued = deque(entry for entry in self._queued if not entry[0].done)
        return sum(size for _, size in self._queued) > SENT_BYTES - MAX_MESSAGE_BYTES

    def _has_request(self, wait: int) -> bool:
        if self.requested is None and self._socket.poll(wait):
            request = self._socket.recv_multipart()[0]
            # Some simulators send a single byte, which asks for whatever there is.
            self.requested = REQUEST.unpack(request.ljust(REQUEST.size, b"\xff")[: REQUEST.size])[0]
            self._connection.update()
            self._departures = self._connection.departures
        left = self._connection.departures > self._departures or not self._connection.peers
        if self.requested == 0 or (self.requested and left):
            # A reply to a peer that has gone is lost, but the socket takes no request before it.
            self._put(self._pack(np.empty((0, self.antennas), self.dtype), ()))
        return self.requested is not None

    def _pack(self, array: np.ndarray, tags: Sequence[Tag]) -> bytes:
        return wire.pack(array, self.offset if self.pass_tags else None, tags)

    def _put(self, data: bytes) -> None:
        if self._key:
            self._socket.send(self._key, zmq.DONTWAIT | zmq.SNDMORE)
        if len(data) > SENT_BYTES // SENT_MESSAGES:
            tracker = self._socket.send(data, zmq.DONTWAIT, copy=False, track=True)
            self._queued.append((tracker, len(data)))
        else:
            self._socket.send(data, zmq.DONTWAIT)
        self.requested = None

    def send(
        self, items: ArrayLike, tags: Sequence[Tag] = (), timeout: float | None = None
    ) -> bool:
        """Send (..., antennas) items as one message. False if no peer took it in timeout seconds.

        A PUB socket never waits: it drops what no subscriber can take.
        """
        array = np.asarray(items, self.dtype)
        if array.shape[-1:] != (self.antennas,) and (array.ndim, self.antennas) != (1, 1):
            raise ValueError(f"items has shape {array.shape}; it must end in {self.antennas}")
        if tags and not self.pass_tags:
            raise ValueError("tags can be sent only with pass_tags=True")
        array = array.reshape(-1, self.antennas)
        data = self._pack(array, tags)
        if len(data) > MAX_MESSAGE_BYTES:
            raise ValueError(f"the message has {len(data)} bytes; the limit is {MAX_MESSAGE_BYTES}")
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while True:
            with suppress(zmq.Again):
                if self._is_ready(next(waits(deadline - time.monotonic()))):
                    if not (self._is_full() and self._kind == zmq.PUB):
                        self._put(data)
                    self.offset += len(array)
                    return True
            if time.monotonic() >= deadline:
                return False
