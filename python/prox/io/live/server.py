# SPDX-License-Identifier: GPL-3.0-or-later
"""An rtl_tcp server, which makes one stream look like an RTL-SDR dongle to several programs."""

import errno
import ipaddress
import select
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import Any

from ..._core import live
from ...arrays import Samples
from ...errors import DataError, Warn
from .address import Address
from .backlog import Backlog
from .connection import hang_up, reason
from .eight_bits import EightBits
from .outputs import NetworkOutput, resolve
from .rtl_tcp import COMMAND, GREETING, MAGIC, R820T, TUNER_GAINS, Command

# Takes a frequency in Hz and a gain in dB, of which one is None.
Tune = Callable[[float | None, float | None], None]

MAX_CLIENTS = 16
# Flat over 85 % of a client's band.
_REACH = 12
# How far a client's rate may lie below and above the stream's, which bounds its memory and time.
_MOST_DECIMATION, _MOST_INTERPOLATION = 2048, 512
_HIGHEST_RATE = 20e6
# Clients ask for their rate first of all. Samples are kept for this long, so that all come at it.
_INTRODUCTION_SECONDS = 0.5
# At the end, a client that takes nothing for this long is left.
_FAREWELL_SECONDS = 3.0
_PIECE_SECONDS = 0.02
# In tenths of a dB. Some tuners have negative gains.
_GAINS = range(-500, 1001)


class _Client:
    """One thread sends to it and one reads its commands, so that it can hold up nobody else."""

    def __init__(self, server: "RtlTcpServer", link: socket.socket, name: str) -> None:
        self._server, self._link, self.name = server, link, name
        self.backlog: Backlog[tuple[Samples, int]] = Backlog(server.buffer * server.sample_rate)
        self.rate = server.sample_rate
        self.dropped = self.sent = 0
        self.bytes = EightBits(self.rate)
        self._introduced = threading.Event()
        self._sender = threading.Thread(target=self._serve, name=name, daemon=True)

    def start(self) -> None:
        self._sender.start()

    def _serve(self) -> None:
        listener = threading.Thread(target=self._listen, name=self.name, daemon=True)
        listener.start()
        try:
            with suppress(OSError):
                self._link.sendall(GREETING.pack(MAGIC, R820T, len(TUNER_GAINS)))
                self._introduced.wait(_INTRODUCTION_SECONDS)
                self._send_samples()
                # Closing with commands unread would reset the connection, and lose its end.
                self._link.shutdown(socket.SHUT_WR)
                listener.join(_FAREWELL_SECONDS)
        finally:
            hang_up(self._link)
            listener.join()
            self._link.close()
            self._server.remove(self)

    def _send_samples(self) -> None:
        own_rate = rate = self._server.sample_rate
        resampler, tuning = None, 0
        while (item := self.backlog.get()) is not None:
            if self.rate != rate:
                rate = self.rate
                ratio = Fraction(rate / own_rate).limit_denominator(1 << 22)
                resampler = live.Resampler(ratio.denominator, ratio.numerator, _REACH)
                self.bytes = EightBits(rate, self.bytes.clipped)
            if item[1] != tuning:
                tuning = item[1]
                self.bytes.restart()
            piece = max(int(own_rate * _PIECE_SECONDS), 1 << 15 if rate <= own_rate else 1 << 10)
            for first in range(0, len(item[0]), piece):
                samples = item[0][first : first + piece]
                if resampler and rate != own_rate:
                    samples = resampler.push(samples)
                self._link.sendall(self.bytes(samples).data)
                self.sent += len(samples)
            if not self.bytes.fits:
                self._server.warn_once(
                    "the band does not fit into rtl_tcp's 8 bits: its strongest signals push the "
                    "noise floor under the lowest bit. Tune away from them, or use udp:// or a pipe"
                )

    def _listen(self) -> None:
        with suppress(OSError):
            while len(data := self._link.recv(COMMAND.size, socket.MSG_WAITALL)) == COMMAND.size:
                self._obey(*COMMAND.unpack(data))

    def _obey(self, command: int, value: int) -> None:
        server = self._server
        match command:
            case Command.FREQUENCY if value:
                server.tune(value, None)
            case Command.SAMPLE_RATE:
                self._set_rate(value)
            case Command.GAIN if (tenths := (value + 2**31) % 2**32 - 2**31) in _GAINS:
                server.tune(None, tenths / 10)
            case Command.GAIN_INDEX if value < len(TUNER_GAINS):
                server.tune(None, TUNER_GAINS[value] / 10)

    def _set_rate(self, rate: int) -> None:
        own = self._server.sample_rate
        lowest, highest = own / _MOST_DECIMATION, min(own * _MOST_INTERPOLATION, _HIGHEST_RATE)
        if lowest <= rate <= max(highest, own):
            self.rate = rate
        else:
            self._server.warn_once(
                f"a client asked for a sample rate outside {lowest:.0f} to {max(highest, own):.0f}"
                ", and keeps the one that it had"
            )
        self._introduced.set()

    def finish(self, drain: bool) -> None:
        sent = -1
        while drain and self._sender.is_alive() and sent != self.sent:
            sent = self.sent
            self._sender.join(_FAREWELL_SECONDS)
        self.dropped += self.backlog.samples
        self.backlog.clear()
        hang_up(self._link)
        self._sender.join(1)


class RtlTcpServer(NetworkOutput):
    """Each client gets its own rate and scale, and loses its own samples if it is too slow.

    All share the radio, so the last frequency or gain that any of them asks for holds. Automatic
    gain is not passed on, since tuners that each follow their own level would undo the nulls.
    """

    def __init__(
        self, address: Address, sample_rate: float, buffer: float, tune: Tune, warn: Warn
    ) -> None:
        self.sample_rate, self.buffer, self.tune, self._warn = sample_rate, buffer, tune, warn
        family, place = resolve(address, socket.SOCK_STREAM)
        try:
            self._socket = socket.create_server(place, family=family)
        except OSError as error:
            busy = error.errno == errno.EADDRINUSE
            why = "another program listens there; choose another port" if busy else reason(error)
            raise DataError(f"{address}: {why}") from None
        self.port: int = self._socket.getsockname()[1]
        self.name = str(address._replace(port=self.port))
        if not ipaddress.ip_address(place[0]).is_loopback:
            warn(f"rtl_tcp has no authentication: whoever reaches {self.name} can listen and tune")
        self._clients: list[_Client] = []
        self._lock = threading.Lock()
        self._warned: set[str] = set()
        self._tunings = self._served = self._dropped = self._clipped = 0
        self._closing = False
        self._door = threading.Thread(target=self._admit, name=self.name, daemon=True)
        self._door.start()

    def warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            self._warn(message)

    def _admit(self) -> None:
        while not self._closing:
            if not select.select([self._socket], [], [], 0.1)[0]:
                continue
            try:
                link, peer = self._socket.accept()
            except OSError:
                time.sleep(0.1)
                continue
            if len(self._clients) >= MAX_CLIENTS:
                self.warn_once(f"a client was turned away, since {MAX_CLIENTS} are connected")
                link.close()
                continue
            link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            client = _Client(self, link, f"{peer[0]}:{peer[1]}")
            with self._lock:
                self._clients = [*self._clients, client]
                self._served += 1
            client.start()

    def remove(self, client: _Client) -> None:
        with self._lock:
            self._clients = [other for other in self._clients if other is not client]
            self._dropped += client.dropped
            self._clipped += client.bytes.clipped

    def has_listener(self) -> bool:
        return bool(self._clients)

    def retuned(self) -> None:
        self._tunings += 1

    def write(self, samples: Samples) -> None:
        for client in self._clients:
            if dropped := client.backlog.put((samples, self._tunings), len(samples)):
                if not client.dropped:
                    self._warn(f"the client at {client.name} is too slow, and loses samples")
                client.dropped += sum(len(old) for old, _ in dropped)

    def status(self) -> dict[str, Any]:
        with self._lock:
            clients = self._clients
            return {
                "clients": len(clients),
                "clients_served": self._served,
                "dropped_samples": self._dropped + sum(client.dropped for client in clients),
                "clipped_values": self._clipped + sum(client.bytes.clipped for client in clients),
                "fits": all(client.bytes.fits for client in clients),
            }

    def close(self, drain: bool) -> None:
        self._closing = True
        self._door.join()
        self._socket.close()
        clients = self._clients
        for client in clients:
            client.backlog.close()
        for client in clients:
            client.finish(drain)
