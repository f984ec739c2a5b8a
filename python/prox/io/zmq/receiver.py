# SPDX-License-Identifier: GPL-3.0-or-later
"""Receives all antennas on one ZMQ socket, as gr-zeromq's sources do."""

import time
from contextlib import suppress
from typing import Any

import zmq

from ... import checks
from ...errors import DataError, Warn
from . import wire
from .endpoint import SAMPLES_ADDRESS, Endpoint
from .options import CUT_OFF_BYTES, MAX_MESSAGE_BYTES, REQUEST, item_type, key_bytes, waits

# ZMQ tries again at once after a peer goes away, but never after it cut one off.
_ABANDONED_SECONDS = 1.0
_REQUESTED_BYTES = 2**20


class Receiver(Endpoint):
    """A PULL, SUB or REQ socket that outlives bad messages.

    `messages` counts good ones, and `malformed` the rest.
    With pass_tags, `gaps` counts jumps in the offset and `lost_items` what they skipped.
    `next_offset` is the offset expected next; set it to None to accept any.
    """

    def __init__(
        self,
        address: str | int = SAMPLES_ADDRESS,
        antennas: int = 1,
        *,
        item: str = "complex",
        pattern: str = "pull",
        bind: bool = False,
        pass_tags: bool = False,
        key: str = "",
        warn: Warn | None = None,
    ) -> None:
        kinds = {"pull": zmq.PULL, "sub": zmq.SUB, "req": zmq.REQ}
        kind = kinds[checks.choice("pattern", pattern, kinds)]
        self._key = key_bytes(key, pattern)
        self.antennas, self.dtype = checks.antennas(antennas), item_type(item)
        self.pass_tags = bool(pass_tags)
        self.messages = self.malformed = self.gaps = self.lost_items = 0
        self.next_offset: int | None = 0
        self._departures = 0
        options: dict[int, Any] = {zmq.MAXMSGSIZE: CUT_OFF_BYTES}
        if kind == zmq.SUB:
            options[zmq.SUBSCRIBE] = self._key
        self._asks = kind == zmq.REQ
        # How many peers had left when the request that is still unanswered was sent.
        self._asked: int | None = None
        if self._asks:
            options |= {zmq.REQ_RELAXED: 1, zmq.IMMEDIATE: 1}
        super().__init__(kind, address, bind, options, warn)

    def ready(self, timeout: float) -> bool:
        """Whether a message is waiting now, or within timeout seconds."""
        return any(self._poll(wait) for wait in waits(timeout))

    def _poll(self, wait: int) -> bool:
        self._connection.update()
        # A peer that has left will not answer, so the next one is asked again.
        if self._asks and self._asked != self._connection.departures:
            if self._asked is not None and self._socket.poll(0):
                return True
            if not self._connection.peers:
                time.sleep(wait / 1000)
                return False
            with suppress(zmq.Again):
                items = _REQUESTED_BYTES // (self.antennas * self.dtype.itemsize)
                self._socket.send(REQUEST.pack(items), zmq.DONTWAIT)
                self._asked = self._connection.departures
        return bool(self._socket.poll(wait))

    def receive(self, timeout: float | None = None) -> wire.Message | None:
        """The next good message, or None if none came in timeout seconds."""
        for wait in waits(timeout):
            if not self._poll(wait):
                self._attend_to_lost_peer()
                continue
            self._asked = None
            try:
                return self._count(self._unpack(self._socket.recv_multipart(copy=False)))
            except DataError as error:
                self._refuse(str(error))
        return None

    def _refuse(self, cause: str) -> None:
        self.malformed += 1
        self.warn(f"dropped a malformed message ({self.malformed} so far): {cause}")

    def _unpack(self, parts: list[Any]) -> wire.Message:
        if (size := sum(map(len, parts))) > MAX_MESSAGE_BYTES + len(self._key):
            raise DataError(f"it has {size} bytes; the limit is {MAX_MESSAGE_BYTES >> 20} MiB")
        if len(parts) != (expected := 2 if self._key else 1):
            raise DataError(
                f"it has {len(parts)} part(s), not {expected}: is a key set at one end?"
            )
        return wire.unpack(parts[-1].buffer, self.dtype, self.antennas, self.pass_tags)

    def _count(self, message: wire.Message) -> wire.Message:
        self.messages += 1
        if message.offset is None:
            return message
        jump = 0 if self.next_offset is None else message.offset - self.next_offset
        if jump:
            self.gaps += 1
            self.lost_items += max(jump, 0)
            cause = f"{jump} samples were lost" if jump > 0 else "the sender started again"
            self.warn(
                f"gap ({self.gaps} so far): the offset is {message.offset}, "
                f"not {self.next_offset}, so {cause}"
            )
        self.next_offset = message.offset + len(message.items)
        return message._replace(jump=jump)

    def _attend_to_lost_peer(self) -> None:
        connection, limit = self._connection, f"{CUT_OFF_BYTES >> 20} MiB"
        if self.bind:
            if connection.departures > self._departures:
                self._departures = connection.departures
                self.warn(f"a sender left, or was cut off for a message over {limit}")
        elif connection.abandoned and time.monotonic() - connection.abandoned > _ABANDONED_SECONDS:
            connection.abandoned = None
            self._refuse(f"it is over {limit}, or the peer is the wrong kind of socket")
            with suppress(zmq.ZMQError):
                self._socket.disconnect(self.address)
            self._socket.connect(self.address)
