#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Coverage-guided fuzzing of the parsers that read files and sockets. It needs atheris from PyPI.

    bench/fuzz.py pmt|zmq|file-meta|kraken|kraken2 CORPUS_FOLDER -max_total_time=60

Whatever the bytes, a parser may only raise DataError, and what it accepts must be usable by the
code after it. libFuzzer writes an input that breaks this to a file named crash-*.
"""

import io
import struct
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["gnuradio"]):
    from gnuradio.prox.errors import DataError
    from gnuradio.prox.io import pmt_codec
    from gnuradio.prox.io.live import kraken, kraken2
    from gnuradio.prox.io.recordings import file_meta
    from gnuradio.prox.io.recordings.sample_file import Source
    from gnuradio.prox.io.zmq import wire
    from gnuradio.prox.stream.frame_grid import FrameGrid, marks_of
    from gnuradio.prox.stream.gaps import GapRepair
    from gnuradio.prox.stream.radio_clock import RadioClock
    from gnuradio.prox.stream.tags import FRAME_START, Piece, Tag

from gnuradio.prox.io.pmt_codec import LongList, Pair, UInt64, encode

ITEMS = np.arange(12, dtype=np.complex64).reshape(-1, 1)
TIME = (UInt64(5), 0.25)
TAGS = [Tag(0, "rx_time", TIME), Tag(0, "rx_rate", 8.0), Tag(3, FRAME_START)]
TAGS += [Tag(5, "lost_samples", 2), Tag(9, "rx_time", (UInt64(7), 0.5))]


def follow(pieces: list[Piece]) -> None:
    """What a block does with tags."""
    grid, clock, end = FrameGrid(3), RadioClock(), 0
    for items, tags in pieces:
        placed = [tag._replace(offset=end + tag.offset) for tag in tags]
        for tag in placed:
            for field in tag[1:]:
                encode(field)
        starts = [tag.offset for tag in placed if tag.name == FRAME_START]
        grid.marks.extend(marks_of(starts, placed, clock))
        end += len(items)
        list(grid.runs(end, end))
        clock.time_at(end)


def one_pmt(data: bytes) -> None:
    with suppress(DataError):
        value = pmt_codec.Decoder(data).value()
        encode(value)
        assert Tag(0, value).name is not None


def messages(data: bytes) -> None:
    for frame_length in (0, 3):
        repair, pieces, expected = GapRepair(frame_length, lambda _: None), [], 0
        for part in data.split(b"||"):
            with suppress(DataError):
                wire.unpack(part, ITEMS.dtype, 1, tagged=False)
            try:
                message = wire.unpack(part, ITEMS.dtype, 1, tagged=True)
            except DataError:
                continue
            pieces += repair.repair(message._replace(jump=(message.offset or 0) - expected))
            expected = (message.offset or 0) + len(message.items)
        follow(pieces)


def recording(data: bytes) -> None:
    half = len(data) // 2
    whole, first, second = (
        Source("fuzz", lambda part=part: io.BytesIO(part), len(part))
        for part in (data, data[:half], data[half:])
    )
    for samples, headers in ((whole, None), (second, first)):
        try:
            file = file_meta.read(samples, headers, None, allow_real=True)
            pieces = list(file.pieces(7, lambda _: None)) if file.channels <= 1024 else []
        except DataError:
            continue
        follow(pieces)


def kraken_headers(data: bytes) -> None:
    timeline = kraken.Timeline()
    for first in range(0, len(data), 256):
        with suppress(DataError):
            header = kraken.parse_header(
                data[first : first + 256].ljust(kraken.HEADER_BYTES, b"\0")
            )
            assert 0 <= timeline.gap_before(header).samples < 2**63


def kraken2_ports(data: bytes) -> None:
    with suppress(DataError):
        kraken2.parse_header(data[:32].ljust(32, b"\0"))
    messages = kraken2.Messages()
    for part in data[32:].split(b"||"):
        list(map(kraken2.stated_rate, messages(part)))


def segment(time: tuple[int, float], extra: dict[str, object]) -> bytes:
    more = encode(extra)
    fields = {"version": 0, "rx_rate": 8.0, "rx_time": time, "size": 8, "type": 5, "cplx": True}
    fields |= {"strt": UInt64(file_meta.HEADER_BYTES + len(more)), "bytes": UInt64(ITEMS.nbytes)}
    return encode(fields) + more + ITEMS.tobytes()


TARGETS: dict[str, tuple[Callable[[bytes], None], bytes]] = {
    "pmt": (one_pmt, encode([{"a": Pair(1, 2j), (1.5,): ITEMS[:2, 0]}, LongList([None] * 70)])),
    "zmq": (messages, b"||".join(wire.pack(ITEMS, at, TAGS) for at in (0, 20, 32))),
    "kraken": (
        kraken_headers,
        b"".join(
            struct.pack("<II20xI24xQI12xII12xI148x", kraken.SYNC_WORD, kind, 5, 8, 16, 4 * n, n, 32)
            for n, kind in enumerate((0, 0, 3, 1, 0))
        ),
    ),
    "kraken2": (
        kraken2_ports,
        kraken2.HEADER.pack(b"MCHQ", 5, 9, 4, 0, 0, 0, 0) + b'{"settings"||:{"sample_rate":2e6}}\n',
    ),
    "file-meta": (
        recording,
        b"".join(
            segment((UInt64(seconds), 0.0), {FRAME_START: True, "lost_samples": seconds // 6})
            for seconds in (0, 3, 6, 6)
        ),
    ),
}


def main() -> None:
    if len(sys.argv) < 3 or sys.argv[1] not in TARGETS:
        sys.exit(__doc__)
    target, seed = TARGETS[sys.argv.pop(1)]
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    Path(sys.argv[1], "seed").write_bytes(seed)
    atheris.Setup(sys.argv, target)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
