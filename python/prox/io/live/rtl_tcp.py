# SPDX-License-Identifier: GPL-3.0-or-later
"""The rtl_tcp protocol, and its client.

The server greets, and then sends unsigned bytes. The client sends commands, which get no reply.
"""

import struct
from collections.abc import Generator
from contextlib import closing
from enum import IntEnum

import numpy as np

from ...errors import DataError, Warn
from .address import Address
from .connection import Connection
from .radio import Frame, Radio
from .settings import Settings
from .source import CHUNK_ROWS, Gap

# The magic word, the kind of tuner, and its number of gains.
GREETING = struct.Struct(">4sII")
COMMAND = struct.Struct(">BI")
MAGIC = b"RTL0"
R820T = 5
# That tuner's gains, in tenths of a dB.
TUNER_GAINS = [0, 9, 14, 27, 37, 77, 87, 125, 144, 157, 166, 197, 207, 229, 254, 280, 297, 328]
TUNER_GAINS += [338, 364, 372, 386, 402, 421, 434, 439, 445, 480, 496]
USUAL_RATE = 2_048_000
_FRAME_SECONDS = 0.02


class Command(IntEnum):
    FREQUENCY = 0x01
    SAMPLE_RATE = 0x02
    GAIN_MODE = 0x03
    GAIN = 0x04
    GAIN_INDEX = 0x0D


class RtlTcp(Radio):
    """One antenna. The server never tells its rate or frequency, nor of samples that it loses."""

    def __init__(self, address: Address, settings: Settings, warn: Warn) -> None:
        super().__init__(str(address), settings, warn)
        self._address = address
        self.rate = round(settings.sample_rate or USUAL_RATE)
        self._link: Connection | None = None
        self._tuned_to: float | None = None
        self._tunings = 0

    def _interrupt(self) -> None:
        if link := self._link:
            link.hang_up()

    def _steer(self, frequency: float | None, gain: float | None) -> None:
        if not (link := self._link) or (frequency, gain) == (None, None):
            return
        if gain is not None:
            link.send(COMMAND.pack(Command.GAIN_MODE, 1))
            link.send(COMMAND.pack(Command.GAIN, round(10 * gain) % 2**32))
        if frequency is not None:
            if round(frequency) >= 2**32:
                raise DataError(
                    f"rtl_tcp cannot ask for {frequency:.10g} Hz, which is over 32 bits"
                )
            link.send(COMMAND.pack(Command.FREQUENCY, round(frequency)))
            self._tuned_to = frequency
        self._tunings += 1

    def _frames(self) -> Generator[Frame, None, None]:
        link = Connection(self._address.host, self._address.port, self.settings.timeout)
        with closing(link) as self._link:
            if (magic := link.read(GREETING.size)[:4]) != MAGIC:
                raise DataError(f"the server greets with {magic.hex()}, not with rtl_tcp's RTL0")
            link.send(COMMAND.pack(Command.SAMPLE_RATE, self.rate))
            self._tune_afresh()
            length, seen = min(max(int(self.rate * _FRAME_SECONDS), 256), CHUNK_ROWS), self._tunings
            while True:
                data = np.empty(2 * length, np.uint8)
                if (size := link.fill_some(data.data)) % 2:
                    link.fill(data[size : size + 1])
                    size += 1
                gap, seen = Gap(retunes=int(self._tunings != seen)), self._tunings
                yield Frame(data[None, :size], self.rate, self._tuned_to, gap)
