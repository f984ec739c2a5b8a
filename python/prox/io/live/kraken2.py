# SPDX-License-Identifier: GPL-3.0-or-later
"""Version 2 of a KrakenSDR's server, which pushes packets and takes JSON on the next port."""

import json
import math
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...errors import DataError
from .connection import Connection
from .kraken import MAX_CHANNELS, REPLY_SECONDS, KrakenRadio
from .radio import Frame, Unusable
from .source import Gap

HEADER = struct.Struct(">4s7I")
USUAL_RATE = 2.4e6
# The server sends 16,384, and its own client refuses more than 65,536.
_MAX_LENGTH = 1 << 20
# Bits of the phase state: the tuners scan side by side, or are set one by one.
_NOT_COHERENT = 0x400 | 0x800
_MAX_GAIN_DB = 50.0
_MAX_LINE_BYTES = 1 << 16


class Header(NamedTuple):
    magic: bytes
    channels: int
    length: int
    phase_state: int
    noise_source: int
    hops: int
    group: int
    retuning: int


def parse_header(data: bytes) -> Header:
    header = Header(*HEADER.unpack(data))
    if header.magic != b"MCHQ":
        hint = "; for an rtl_tcp server write rtl_tcp://" if header.magic == b"RTL0" else ""
        raise DataError(f"a packet starts with {data[:4].hex()}, not heimdall's MCHQ{hint}")
    if not 1 <= header.channels <= MAX_CHANNELS:
        raise DataError(f"a packet has {header.channels} channels, not 1 to {MAX_CHANNELS}")
    if header.length > _MAX_LENGTH:
        raise DataError(
            f"a packet of {header.length} samples is too large; the limit is {_MAX_LENGTH}"
        )
    return header


class Messages:
    """Cuts the control port's bytes into JSON objects, and passes over anything else."""

    def __init__(self) -> None:
        self._rest = b""

    def __call__(self, data: bytes) -> Iterator[dict[str, Any]]:
        *lines, rest = (self._rest + data).split(b"\n")
        self._rest = rest[-_MAX_LINE_BYTES:]
        for line in lines:
            with suppress(ValueError, RecursionError):
                if isinstance(message := json.loads(line), dict):
                    yield message


def stated_rate(message: dict[str, Any]) -> float | None:
    match message:
        case {"settings": {"sample_rate": int(rate) | float(rate)}} if 1e3 <= rate <= 1e9:
            return float(rate)
    return None


class Kraken2(KrakenRadio):
    # Packets do not give the sample rate. The status on the control port does.
    _rate: float | None = None

    def _greet(self) -> None:
        self._messages = Messages()
        with self._steering:
            try:
                self._control_link()
                self._listen(REPLY_SECONDS, lambda message: bool(stated_rate(message)))
            except (OSError, DataError):
                self._drop_control()
        super()._greet()

    def _listen(self, seconds: float, awaited: Callable[[dict[str, Any]], bool]) -> None:
        """Read the control port until an awaited message comes. Raises DataError for a refusal."""
        deadline = time.monotonic() + seconds
        while self._control and (data := self._control.read_ready(deadline - time.monotonic())):
            messages = list(self._messages(data))
            for message in messages:
                self._rate = stated_rate(message) or self._rate
                if message.get("status") == "error":
                    raise DataError(f"the server says {message.get('message')!r:.200}")
            if any(map(awaited, messages)) or time.monotonic() > deadline:
                return

    def _command(self, frequency: float | None, gain: float | None) -> None:
        self._listen(0, bool)
        commands: list[dict[str, Any]] = []
        if gain is not None:
            # A negative gain would turn each tuner's own gain control on.
            commands.append({"command": "set_gain", "gain": min(max(gain, 0.0), _MAX_GAIN_DB)})
        if frequency is not None:
            commands.append({"command": "set_frequency", "frequency": round(frequency)})
        for command in commands:
            self._control_link().send(json.dumps(command, separators=(",", ":")).encode() + b"\n")
            self._listen(REPLY_SECONDS, lambda message: "status" in message)

    def _exact(self, frequency: float) -> float | None:
        """Packets round the frequency to 24 bits."""
        asked = self.settings.frequency
        if asked and math.isclose(asked, frequency, rel_tol=2**-23):
            return asked
        return frequency if 0 < frequency < 1e12 else None

    def _read_frames(self, data: Connection) -> Iterator[Frame]:
        rate = self._rate or self.sample_rate or self.settings.sample_rate
        if rate is None:
            self._warn(f"{self.name} does not tell its sample rate, so {USUAL_RATE:.0f} is assumed")
        data.set_patience(self.settings.timeout)
        last = None
        while True:
            header = parse_header(data.read(HEADER.size))
            tunings = 8 * header.channels
            data.fill(body := np.empty(tunings + 2 * header.channels * header.length, np.uint8))
            if header.phase_state & _NOT_COHERENT:
                raise Unusable("the server scans or tunes its channels apart; set it to coherent")
            if not header.length:
                continue
            if header.noise_source or header.retuning:
                yield Frame(gap=Gap(calibration=header.length))
                continue
            tuning = header.hops, body[:tunings].tobytes()
            gap, last = Gap(retunes=int(last not in (None, tuning))), tuning
            frequency = self._exact(struct.unpack_from("<f", tuning[1])[0])
            yield Frame(
                body[tunings:].reshape(header.channels, -1), rate or USUAL_RATE, frequency, gap
            )
