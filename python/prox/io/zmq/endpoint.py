# SPDX-License-Identifier: GPL-3.0-or-later
"""One end of a ZMQ connection: opening it, knowing whether a peer is there, and closing it."""

import errno
import gc
import logging
import os
import re
import threading
import time
import weakref
from pathlib import Path
from typing import Any, TypeVar

import zmq
from zmq.utils.monitor import parse_monitor_message

from ...errors import Warn

SAMPLES_ADDRESS = "tcp://127.0.0.1:5555"
SYMBOLS_ADDRESS = "tcp://127.0.0.1:5556"

# How long closing waits for a connected peer to take what is queued.
LINGER_SECONDS = 5
# ZMQ limits its queues by count alone. A sender knows its messages' sizes, and also limits their
# bytes. A receiver does not, so it queues few, and the rest wait in the kernel and at the sender.
SENT_MESSAGES, SENT_BYTES = 100, 2**27
RECEIVED_MESSAGES = 4
_JOINED = zmq.EVENT_CONNECTED | zmq.EVENT_ACCEPTED
_USAGE_ERRORS = (errno.EINVAL, errno.EPROTONOSUPPORT, errno.ENAMETOOLONG)

_log = logging.getLogger(__name__)
_Self = TypeVar("_Self", bound="Endpoint")


def full_address(address: str | int) -> str:
    """A ZMQ address. A bare port number stands for that port on the loopback interface."""
    text = str(address).strip()
    if text.isdecimal():
        text = f"tcp://127.0.0.1:{text}"
    match = re.fullmatch(r"tcp://\S+:(\d+|\*)|ipc://.+", text, re.ASCII)
    # ZMQ would take a port modulo 65,536.
    if not match or (match[1] not in (None, "*") and int(match[1]) > 65535):
        raise ValueError(
            f"address is {address!r}; it must be tcp://HOST:PORT, ipc://PATH or a port"
        )
    return text


class _Connection:
    """What has to be closed, apart from Endpoint so that a finaliser can hold it."""

    def __init__(self, kind: int) -> None:
        self.context: Any = zmq.Context()
        self.socket: Any = self.context.socket(kind)
        self.monitor: Any = self.socket.get_monitor_socket(
            _JOINED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED
        )
        self.peers = 0
        self.departures = 0
        # When a peer was lost, unless ZMQ has since tried to reach it again.
        self.abandoned: float | None = None
        # A ZMQ socket is for one thread at a time, and a probe may count peers beside the block.
        self._watching = threading.Lock()

    def update(self) -> None:
        with self._watching:
            self._read_events()

    def _read_events(self) -> None:
        while self.monitor.get(zmq.EVENTS) & zmq.POLLIN:
            event = parse_monitor_message(self.monitor.recv_multipart())["event"]
            self.abandoned = time.monotonic() if event == zmq.EVENT_DISCONNECTED else None
            if event & _JOINED:
                self.peers += 1
            elif event == zmq.EVENT_DISCONNECTED:
                self.peers -= 1
                self.departures += 1

    def close(self, address: str) -> None:
        with self._watching:
            self._read_events()
            self.socket.disable_monitor()
            self.monitor.close(0)
        self.socket.close(1000 * LINGER_SECONDS if self.peers else 0)
        began = time.monotonic()
        self.context.term()
        if time.monotonic() - began > 0.99 * LINGER_SECONDS:
            _log.warning("%s: closed with messages that the peer had not taken", address)


class Endpoint:
    """A context manager. It is also closed when it is collected, and when Python exits.

    `address` is the address in use, with the port filled in if "*" was asked for.
    """

    def __init__(
        self, kind: int, address: str | int, bind: bool, options: dict[int, Any], warn: Warn | None
    ) -> None:
        self.address, self.bind = full_address(address), bool(bind)
        self._warn = warn or _log.warning
        self._warned: dict[str, float] = {}
        self._connection = _Connection(kind)
        self._close = weakref.finalize(self, self._connection.close, self.address)
        self._socket = self._connection.socket
        options = {
            zmq.SNDHWM: SENT_MESSAGES,
            zmq.RCVHWM: RECEIVED_MESSAGES,
            zmq.IPV6: int("[" in self.address),
            # Without these, a peer whose machine vanishes would seem connected for good.
            zmq.TCP_KEEPALIVE: 1,
            zmq.TCP_KEEPALIVE_IDLE: 10,
            zmq.TCP_KEEPALIVE_INTVL: 2,
            **options,
        }
        for option, value in options.items():
            self._socket.set(option, value)
        self._attach()

    def _attach(self) -> None:
        try:
            if self.bind:
                self._check_ipc_path()
                self._bind(self.address.replace("://localhost:", "://127.0.0.1:"))
                self.address = self._socket.get_string(zmq.LAST_ENDPOINT)
            else:
                self._socket.connect(self.address)
        except zmq.ZMQError as error:
            self.close()
            verb = "bind" if self.bind else "connect to"
            kind = ValueError if error.errno in _USAGE_ERRORS else OSError
            raise kind(f"cannot {verb} {self.address}: {zmq.strerror(error.errno or 0)}") from None

    def _bind(self, address: str) -> None:
        try:
            self._socket.bind(address)
        except zmq.ZMQError as error:
            if error.errno != errno.EADDRINUSE:
                raise
            # A flowgraph that was let go may be in a reference cycle, and still hold the address.
            gc.collect()
            self._socket.bind(address)

    def _check_ipc_path(self) -> None:
        # ZMQ deletes whatever is at the path that it binds.
        path = Path(self.address.removeprefix("ipc://"))
        if self.address.startswith("ipc://") and os.path.exists(path) and not path.is_socket():
            raise zmq.ZMQError(errno.EEXIST)

    @property
    def peers(self) -> int:
        """How many peers are connected now."""
        self._connection.update()
        return self._connection.peers

    def warn(self, message: str) -> None:
        """Log message, at most once a second for those that differ only in their numbers."""
        kind, now = re.sub(r"0x\w+|\d+", "", message), time.monotonic()
        if now >= self._warned.get(kind, now):
            self._warned[kind] = now + 1
            self._warn(f"{self.address}: {message}")

    def close(self) -> None:
        self._close()

    def __enter__(self: _Self) -> _Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
