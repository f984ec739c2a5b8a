# SPDX-License-Identifier: GPL-3.0-or-later
"""A TCP connection to a radio's server."""

import select
import socket
import struct
from contextlib import suppress
from typing import Any

CONNECT_SECONDS = 5.0


def reason(error: BaseException) -> str:
    """An error's text, without its number."""
    return getattr(error, "strerror", None) or str(error) or type(error).__name__


def hang_up(link: socket.socket) -> None:
    """Wake any thread that waits on the socket. Closing it would not."""
    with suppress(OSError):
        link.shutdown(socket.SHUT_RDWR)


class Connection:
    def __init__(self, host: str, port: int, patience: float) -> None:
        self._socket = socket.create_connection((host, port), CONNECT_SECONDS)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.settimeout(None)
        self.set_patience(patience)

    def set_patience(self, seconds: float) -> None:
        """How long the server may be silent.

        The kernel keeps this time, so that a whole frame takes one call. With Python's own time-out
        each packet would take one, and each call has to wait for the global lock.
        """
        self._patience = seconds
        limit = struct.pack("ll", int(seconds), int(seconds % 1 * 1e6))
        for option in (socket.SO_RCVTIMEO, socket.SO_SNDTIMEO):
            self._socket.setsockopt(socket.SOL_SOCKET, option, limit)

    def send(self, data: bytes) -> None:
        self._socket.sendall(data)

    def fill_some(self, target: memoryview) -> int:
        """Fill target, unless the server stops first. Raises OSError if nothing came at all."""
        try:
            count = self._socket.recv_into(target, 0, socket.MSG_WAITALL)
        except BlockingIOError:
            raise TimeoutError(f"stalled, with no data for {self._patience:.2g} s") from None
        if not count:
            raise ConnectionError("the server closed the connection")
        return count

    def fill(self, buffer: Any) -> None:
        if (rest := memoryview(buffer)).nbytes:
            rest = rest.cast("B")
            while rest:
                rest = rest[self.fill_some(rest) :]

    def read(self, size: int) -> bytes:
        self.fill(data := bytearray(size))
        return bytes(data)

    def read_ready(self, timeout: float) -> bytes:
        """What has arrived, or arrives first within timeout seconds."""
        if not select.select([self._socket], [], [], max(timeout, 0))[0]:
            return b""
        if not (data := self._socket.recv(1 << 16)):
            raise ConnectionError("the server closed the connection")
        return data

    def hang_up(self) -> None:
        hang_up(self._socket)

    def close(self) -> None:
        self._socket.close()
