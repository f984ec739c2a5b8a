# SPDX-License-Identifier: GPL-3.0-or-later
"""A KrakenSDR's server, heimdall: what both versions share, and version 1.

Version 1 sends a frame for each request on its data port, and takes commands on the next port.
"""

from __future__ import annotations  # NumPy 1.21 cannot subscript its types

import struct
from collections.abc import Generator, Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np

from ...errors import DataError, Warn
from .address import Address
from .connection import Connection
from .radio import LONGEST_COUNTED_LOSS, Frame, Radio
from .rtl_tcp import TUNER_GAINS
from .settings import Settings
from .source import Gap

MAX_CHANNELS = 16
REPLY_SECONDS = 2.0
# Frames of the old frequency that a server may still have in its buffers, in seconds.
_STALE_SECONDS = 2.0
# The servers take a frequency this near to the present one, in Hz, as the same.
_SAME_FREQUENCY = 1000

HEADER_BYTES = 1024
SYNC_WORD = 0x2BF7B95A
# struct iq_header_struct as far as noise_source_state, with the padding of a 64-bit machine.
_HEADER = struct.Struct("<II16x4xI4x4xQ8xQI4x8xII8x4xII128s12xI")
_DATA, _LAST_TYPE = 0, 4
# Heimdall's longest frame, of 2^23 samples, on six channels.
_MAX_FRAME_BYTES = 6 * 8 << 23
_COMMAND_BYTES = 128


class KrakenRadio(Radio):
    """A subclass writes _read_frames() and _command()."""

    def __init__(self, address: Address, settings: Settings, warn: Warn) -> None:
        if not 0 < address.port < 65535:
            raise ValueError(f"{address}: the data port must be from 1 to 65534")
        super().__init__(str(address), settings, warn)
        self._address = address
        self._data: Connection | None = None
        self._control: Connection | None = None

    def _read_frames(self, data: Connection) -> Iterator[Frame]:
        raise NotImplementedError

    def _command(self, frequency: float | None, gain: float | None) -> None:
        raise NotImplementedError

    def _greet(self) -> None:
        """What precedes the data connection."""
        self._tune_afresh()

    def _control_link(self) -> Connection:
        if self._control is None:
            host, port = self._address.host, self._address.port + 1
            try:
                self._control = Connection(host, port, REPLY_SECONDS)
            except OSError as error:
                raise OSError(f"its control port, {port}, does not answer") from error
        return self._control

    def _drop_control(self) -> None:
        if self._control:
            self._control.close()
        self._control = None

    def _steer(self, frequency: float | None, gain: float | None) -> None:
        try:
            self._command(frequency, gain)
        except OSError:
            self._drop_control()
            raise

    def _interrupt(self) -> None:
        for link in (self._data, self._control):
            if link:
                link.hang_up()

    def _frames(self) -> Generator[Frame, None, None]:
        try:
            self._greet()
            # A frame's length is not known yet, and with decimation it can be several seconds.
            data = Connection(self._address.host, self._address.port, 4 * self.settings.timeout)
            with closing(data) as self._data:
                yield from self._after_stale(self._read_frames(data))
        finally:
            with self._steering:
                self._drop_control()

    def _after_stale(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        """A run does not start with what the server had received before it was tuned."""
        wanted, stale = self.settings.frequency, 0.0
        for frame in frames:
            if wanted and frame.frequency and frame.runs is not None and not self.antennas:
                stale += frame.length / frame.sample_rate
                if abs(frame.frequency - wanted) > _SAME_FREQUENCY:
                    if stale <= _STALE_SECONDS and self._control:
                        continue
                    self._warn(f"{self.name} is at {frame.frequency:.10g} Hz, not {wanted:.10g}")
            yield frame


class Header(NamedTuple):
    sync_word: int
    frame_type: int
    channels: int
    frequency: int
    sample_rate: int
    length: int
    block_index: int
    frame_index: int
    bit_depth: int
    overdriven: int
    gains: bytes
    noise_source: int


def parse_header(data: bytes) -> Header:
    header = Header(*_HEADER.unpack_from(data))
    if header.sync_word != SYNC_WORD:
        hint = "; for a version 2 server write kraken2://" if data.startswith(b"MCHQ") else ""
        raise DataError(f"a frame starts with {data[:4].hex()}, not heimdall's sync word{hint}")
    if header.frame_type > _LAST_TYPE:
        raise DataError(f"a frame has the unknown type {header.frame_type}")
    if not 1 <= header.channels <= MAX_CHANNELS:
        raise DataError(f"a frame has {header.channels} channels, not 1 to {MAX_CHANNELS}")
    if 8 * header.channels * header.length > _MAX_FRAME_BYTES:
        raise DataError(
            f"a frame of {header.length} samples on {header.channels} channels is too large; "
            f"the limit is {_MAX_FRAME_BYTES >> 20} MiB"
        )
    if header.length and header.bit_depth != 32:
        raise DataError(f"a frame has samples of {header.bit_depth} bits, not 32-bit floats")
    if header.length and not 1 <= header.sample_rate <= 10**9:
        raise DataError(f"a frame has a sample rate of {header.sample_rate}")
    return header


def _holds_antennas(header: Header) -> bool:
    return header.frame_type == _DATA and header.length > 0 and not header.noise_source


class Timeline:
    """Tells from the counters in the headers how much time each frame stands for."""

    def __init__(self) -> None:
        self._last: Header | None = None
        self._last_data: Header | None = None
        # The samples that each of the receivers' own blocks gives, once two frames have shown it.
        self._block = 0.0

    def gap_before(self, header: Header) -> Gap:
        """For a frame without the antennas' samples, this includes the frame itself."""
        last, data, is_data = self._last, self._last_data, _holds_antennas(header)
        self._last = header
        self._last_data = header if is_data else data
        if last is None or data is None:
            return Gap()
        missed = (header.frame_index - last.frame_index - 1) % 2**32
        blocks = (header.block_index - last.block_index) % 2**32
        longest = LONGEST_COUNTED_LOSS * data.sample_rate
        if is_data:
            if blocks and not missed and _holds_antennas(last):
                self._block = header.length / blocks
            tuning = header.frequency, header.gains
            retunes = int(tuning != (data.frequency, data.gains))
            if missed * header.length > longest:
                return Gap(uncounted=1, retunes=retunes)
            return Gap(lost=missed * header.length, retunes=retunes)
        # Calibration frames are not decimated, and may hold only a part of each block.
        own = (
            header.length * data.sample_rate / header.sample_rate if header.length else data.length
        )
        span = round(blocks * self._block) or round(own * (missed + 1))
        return Gap(calibration=max(span, 1)) if span <= longest else Gap(uncounted=1)


class Kraken(KrakenRadio):
    def _read_frames(self, data: Connection) -> Iterator[Frame]:
        timeline, longest = Timeline(), 0.0
        data.send(b"streaming")
        while True:
            header = parse_header(data.read(HEADER_BYTES))
            data.fill(runs := np.empty((header.channels, header.length), np.complex64))
            data.send(b"IQDownload")
            gap = timeline.gap_before(header)
            if not _holds_antennas(header):
                yield Frame(gap=gap)
                continue
            if (seconds := min(header.length / header.sample_rate, 60)) > longest:
                data.set_patience(self.settings.timeout + 2 * (longest := seconds))
            yield Frame(runs, header.sample_rate, header.frequency or None, gap, header.overdriven)

    def _command(self, frequency: float | None, gain: float | None) -> None:
        if self._control:
            self._control.read_ready(0)
        commands = []
        if frequency is not None:
            commands.append(b"FREQ" + struct.pack("<Q", round(frequency)))
        if gain is not None:
            # The server takes only the tuner's own steps, and reads as many as it has channels.
            step = min(TUNER_GAINS, key=lambda tenths: abs(tenths - 10 * gain))
            commands.append(b"GAIN" + struct.pack("<I", step) * MAX_CHANNELS)
        for command in [b"INIT"] * bool(commands and not self._control) + commands:
            control = self._control_link()
            control.send(command.ljust(_COMMAND_BYTES, b"\0"))
            # The reply waits for the end of a calibration, and the command holds without it.
            control.read_ready(REPLY_SECONDS)
