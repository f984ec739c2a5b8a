# SPDX-License-Identifier: GPL-3.0-or-later
"""A file as numbered packets, and back (docs/burst-format.md)."""

import struct
import zlib
from collections.abc import Iterator
from typing import IO, NamedTuple

from ... import checks, files
from ...errors import DataError
from .payload import MAX_PAYLOAD_BYTES

_PREFIX = b"PF\x01"  # the magic and the version
_HEADER = struct.Struct(">3sHIQQ")

MAX_PACKET_BYTES = MAX_PAYLOAD_BYTES - _HEADER.size
DEFAULT_PACKET_BYTES = 1024


class Transfer(NamedTuple):
    """What every packet of one file repeats."""

    packet_bytes: int
    crc: int
    size: int

    @property
    def packets(self) -> int:
        return max(-(-self.size // self.packet_bytes), 1)

    def length_of(self, number: int) -> int:
        return min(self.packet_bytes, self.size - number * self.packet_bytes)


def describe(file: IO[bytes], packet_bytes: int = DEFAULT_PACKET_BYTES) -> Transfer:
    """Read a seekable file through, for its size and CRC."""
    checks.integer("packet_bytes", packet_bytes, 1, MAX_PACKET_BYTES)
    file.seek(0)
    crc = size = 0
    while piece := file.read(1 << 20):
        crc, size = zlib.crc32(piece, crc), size + len(piece)
    return Transfer(packet_bytes, crc, size)


def split(file: IO[bytes], transfer: Transfer) -> Iterator[bytes]:
    """The payloads that carry the file."""
    file.seek(0)
    crc = 0
    for number in range(transfer.packets):
        piece = file.read(transfer.length_of(number))
        crc = zlib.crc32(piece, crc)
        yield _HEADER.pack(_PREFIX, *transfer, number) + piece
    if crc != transfer.crc:
        raise DataError("the file changed while it was read")


class FilePacket(NamedTuple):
    transfer: Transfer
    number: int
    piece: bytes


def parse(payload: bytes) -> FilePacket | None:
    """None if the payload is no file packet, or contradicts itself."""
    if len(payload) < _HEADER.size or not payload.startswith(_PREFIX):
        return None
    _, packet_bytes, crc, size, number = _HEADER.unpack_from(payload)
    transfer, piece = Transfer(packet_bytes, crc, size), payload[_HEADER.size :]
    if packet_bytes and number < transfer.packets and len(piece) == transfer.length_of(number):
        return FilePacket(transfer, number, piece)
    return None


class Collector:
    """Gathers the packets of any files, in any order, in a seekable scratch file.

    `foreign` counts payloads that are no file packets, and `repeated` those already there.
    """

    def __init__(self, scratch: IO[bytes]) -> None:
        self._scratch = scratch
        self._places: dict[Transfer, dict[int, int]] = {}
        self.foreign = self.repeated = 0

    def add(self, payload: bytes) -> None:
        packet = parse(payload)
        if packet is None:
            self.foreign += 1
        elif packet.number in (places := self._places.setdefault(packet.transfer, {})):
            self.repeated += 1
        else:
            places[packet.number] = self._scratch.seek(0, 2)
            self._scratch.write(packet.piece)

    def transfers(self) -> list[Transfer]:
        """The complete files in order of arrival, then the others by their number of packets."""
        return sorted(
            self._places, key=lambda t: (0, 0) if self.complete(t) else (1, -self.received(t))
        )

    def received(self, transfer: Transfer) -> int:
        return len(self._places[transfer])

    def complete(self, transfer: Transfer) -> bool:
        return self.received(transfer) == transfer.packets

    def missing(self, transfer: Transfer) -> list[tuple[int, int]]:
        """The first and last number of each run of packets that did not arrive."""
        numbers = sorted(self._places[transfer])
        neighbours = zip([-1, *numbers], [*numbers, transfer.packets], strict=True)
        return [(before + 1, after - 1) for before, after in neighbours if after - before > 1]

    def pieces(self, transfer: Transfer) -> Iterator[tuple[int, bytes]]:
        """What arrived, in order, each piece with its offset in the file."""
        for number, place in sorted(self._places[transfer].items()):
            self._scratch.seek(place)
            yield number * transfer.packet_bytes, self._scratch.read(transfer.length_of(number))

    def intact(self, transfer: Transfer) -> bool:
        """Whether the file is complete and has the CRC that its packets announced."""
        crc = 0
        for _, piece in self.pieces(transfer):
            crc = zlib.crc32(piece, crc)
        return self.complete(transfer) and crc == transfer.crc

    def keep_partial(self, transfer: Transfer, name: files.PathLike) -> None:
        """Write every piece in its place, with zeros for what is missing."""
        with files.replacing(name) as path, open(path, "wb") as file:
            try:
                file.truncate(transfer.size)
            except (OSError, OverflowError):
                raise DataError(f"{name} cannot hold the {transfer.size} bytes announced") from None
            for offset, piece in self.pieces(transfer):
                file.seek(offset)
                file.write(piece)
