# SPDX-License-Identifier: GPL-3.0-or-later
"""Sending and receiving all antennas on one ZMQ socket, as gr-zeromq's blocks do."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import zmq
from numpy.typing import ArrayLike

from ... import checks
from ...errors import DataError, Warn
from ...stream.tags import Tag
from . import wire
from .endpoint import SAMPLES_ADDRESS, Endpoint

ITEM_TYPES = {"complex": np.complex64, "float": np.float32, "byte": np.uint8}
MAX_MESSAGE_BYTES = 2**24
# ZMQ itself ends the connection of a peer that announces more, before it allocates anything.
CUT_OFF_BYTES = 2**26

_POLL_SECONDS = 0.05
# ZMQ tries again at once after a peer goes away, but never after it cut one off.
_ABANDONED_SECONDS = 1.0


def item_type(name: str) -> np.dtype[Any]:
    return np.dtype(ITEM_TYPES[checks.choice("item", name, ITEM_TYPES)])


def _key(key: str, pattern: str) -> bytes:
    if key and pattern not in ("pub", "sub"):
        raise ValueError(f"key is {key!r}; only the pub and sub patterns take a key")
    return key.encode()


def _waits(timeout: float | None) -> Iterator[int]:
    """Waits in milliseconds that add up to timeout. There is always one."""
    deadline = time.monotonic() + (math.inf if timeout is None else timeout)
    while (left := deadline - time.monotonic()) > _POLL_SECONDS:
        yield round(1000 * _POLL_SECONDS)
    yield math.ceil(1000 * max(left, 0))


class Sender(Endpoint):
    """A PUSH or PUB socket. `offset` counts the items sent; add to it to report a gap."""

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
        kinds = {"push": zmq.PUSH, "pub": zmq.PUB}
        kind = kinds[checks.choice("pattern", pattern, kinds)]
        self._key = _key(key, pattern)
        # IMMEDIATE queues nothing for a peer that is not there, so no send is lost unnoticed.
        super().__init__(kind, address, bind, {zmq.IMMEDIATE: 1}, warn)

    def ready(self, timeout: float) -> bool:
        """Whether a message can be sent now, or within timeout seconds."""
        return bool(self._socket.poll(math.ceil(1000 * timeout), zmq.POLLOUT))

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
        data = wire.pack(array, self.offset if self.pass_tags else None, tags)
        if len(data) > MAX_MESSAGE_BYTES:
            raise ValueError(f"the message has {len(data)} bytes; the limit is {MAX_MESSAGE_BYTES}")
        parts = [self._key, data] if self._key else [data]
        for wait in _waits(timeout):
            self._connection.update()
            try:
                if self._socket.poll(wait, zmq.POLLOUT):
                    self._socket.send_multipart(parts, zmq.DONTWAIT)
                    self.offset += len(array)
                    return True
            except zmq.Again:
                continue
        return False


class Receiver(Endpoint):
    """A PULL or SUB socket that outlives bad messages.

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
        kinds = {"pull": zmq.PULL, "sub": zmq.SUB}
        kind = kinds[checks.choice("pattern", pattern, kinds)]
        self._key = _key(key, pattern)
        self.antennas, self.dtype = checks.antennas(antennas), item_type(item)
        self.pass_tags = bool(pass_tags)
        self.messages = self.malformed = self.gaps = self.lost_items = 0
        self.next_offset: int | None = 0
        self._departures = 0
        options: dict[int, Any] = {zmq.MAXMSGSIZE: CUT_OFF_BYTES}
        if kind == zmq.SUB:
            options[zmq.SUBSCRIBE] = self._key
        super().__init__(kind, address, bind, options, warn)

    def ready(self, timeout: float) -> bool:
        """Whether a message is waiting now, or within timeout seconds."""
        return bool(self._socket.poll(math.ceil(1000 * timeout)))

    def receive(self, timeout: float | None = None) -> wire.Message | None:
        """The next good message, or None if none came in timeout seconds."""
        for wait in _waits(timeout):
            self._connection.update()
            if not self._socket.poll(wait):
                self._attend_to_lost_peer()
                continue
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
