# SPDX-License-Identifier: GPL-3.0-or-later
"""What the network outputs share, and the one that sends datagrams."""

import socket
import threading
import time
from typing import Any

import numpy as np

from ...arrays import Samples
from ...errors import DataError
from .address import Address
from .backlog import Backlog
from .connection import reason

# Fits an Ethernet frame, and is the default of GNU Radio's UDP Source.
DATAGRAM_BYTES = 1472
# A receiving socket's default buffer holds some 90 datagrams.
_BURST = 16
# Datagrams leave this much faster than real time, which catches up without flooding the receiver.
_CATCH_UP = 1.25


class Pace:
    """Holds a caller to a rate. Time that is lost is made up for by at most `slack` seconds."""

    def __init__(self, rate: float, slack: float) -> None:
        self._rate, self._slack = rate, slack
        self._due: float | None = None

    def wait(self, count: int) -> None:
        """Wait until the samples before these have had their time."""
        now = time.monotonic()
        self._due = now if self._due is None else max(self._due, now - self._slack)
        if self._due > now:
            time.sleep(self._due - now)
        self._due += count / self._rate


def resolve(address: Address, kind: socket.SocketKind) -> tuple[socket.AddressFamily, Any]:
    """IPv4 comes first, since most SDR programs listen and connect only there."""
    try:
        found = socket.getaddrinfo(address.host, address.port, type=kind)
    except OSError as error:
        raise DataError(f"{address}: {reason(error)}") from None
    family, *_, place = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return family, place


class NetworkOutput:
    """A context manager whose write() never waits. Leaving it sends what is still queued."""

    name: str

    def __enter__(self) -> Any:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self.close(drain=failure is None)

    def write(self, samples: Samples) -> None:
        raise NotImplementedError

    def close(self, drain: bool) -> None:
        raise NotImplementedError

    def retuned(self) -> None:
        """What is written from now on may have other levels."""

    def has_listener(self) -> bool:
        return True

    def status(self) -> dict[str, Any]:
        raise NotImplementedError


class UdpOutput(NetworkOutput):
    """cf32 in datagrams without a header. Only the stream's last may be short."""

    def __init__(self, address: Address, sample_rate: float, buffer: float) -> None:
        if not address.port:
            raise ValueError(f"{address}: the port must be from 1 to 65535")
        self.name = str(address)
        family, self._place = resolve(address, socket.SOCK_DGRAM)
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._backlog: Backlog[Samples] = Backlog(buffer * sample_rate)
        self._pace = Pace(
            _CATCH_UP * 8 * sample_rate, 2 * _BURST * DATAGRAM_BYTES / (8 * sample_rate)
        )
        self._dropped = self._unsent = 0
        self._thread = threading.Thread(target=self._send_all, name=self.name, daemon=True)
        self._thread.start()

    def write(self, samples: Samples) -> None:
        self._dropped += sum(map(len, self._backlog.put(samples, len(samples))))

    def status(self) -> dict[str, Any]:
        return {"dropped_samples": self._dropped + self._unsent}

    def close(self, drain: bool) -> None:
        if not drain:
            self._backlog.clear()
        self._backlog.close()
        self._thread.join(None if drain else 1)
        self._socket.close()

    def _send_all(self) -> None:
        rest = b""
        while (samples := self._backlog.get()) is not None:
            data = memoryview(rest + np.asarray(samples, "<c8").tobytes())
            whole = len(data) - len(data) % DATAGRAM_BYTES
            for number, first in enumerate(range(0, whole, DATAGRAM_BYTES)):
                if number % _BURST == 0:
                    self._pace.wait(min(_BURST * DATAGRAM_BYTES, whole - first))
                self._send(data[first : first + DATAGRAM_BYTES])
            rest = bytes(data[whole:])
        if rest:
            self._send(memoryview(rest))

    def _send(self, datagram: memoryview) -> None:
        try:
            self._socket.sendto(datagram, self._place)
        except OSError:
            # A network that is down may come back.
            self._unsent += len(datagram) // 8
