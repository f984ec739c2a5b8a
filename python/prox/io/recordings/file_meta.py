# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's File Meta Sink format, with inline headers or a detached .hdr file."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ...errors import DataError
from ..pmt_codec import Decoder, LongList, Pair
from .encoding import Encoding
from .file_meta_tags import Header, TagHistory
from .sample_file import SampleFile, Segment, Source, real_valued, valid_frequency

HEADER_BYTES = 149
MAX_EXTRA_BYTES = 2**20
# By the header's "type". A "long" is as wide as an int.
_ENCODINGS = {
    0: Encoding("i", 1),
    1: Encoding("i", 2),
    2: Encoding("i", 4),
    3: Encoding("i", 4),
    4: Encoding("i", 8),
    5: Encoding("f", 4),
    6: Encoding("f", 8),
}
_LAYOUT = ("size", "type", "cplx")


def recognise(head: bytes) -> bool:
    return head.startswith((b"\x09\x07\x02\x00", b"\x07\x07\x02\x00")) and b"strt" in head


def _dictionary(data: bytes) -> dict[Any, Any]:
    value = Decoder(data).value() if data else None
    if isinstance(value, dict):
        return value
    # Before 3.9 a dictionary was written as a list of pairs.
    entries = list(value.items) if isinstance(value, LongList) else []
    while isinstance(value, Pair):
        entries.append(value.car)
        value = value.cdr
    return {str(entry.car): entry.cdr for entry in reversed(entries) if isinstance(entry, Pair)}


def _read_header(file: Any, position: int, name: str) -> Header | None:
    """The header at position, or None if the file ends before the header does."""
    file.seek(position)
    if len(data := file.read(HEADER_BYTES)) < HEADER_BYTES:
        return None
    try:
        fields = _dictionary(data)
        for key in (*_LAYOUT, "strt", "bytes"):
            if not isinstance(fields.get(key), int) or fields[key] < (key == "size"):
                raise DataError(f"it has no valid {key!r}")
        extra_size = fields["strt"] - HEADER_BYTES
        if not 0 <= extra_size <= MAX_EXTRA_BYTES:
            raise DataError(f"it claims {extra_size} extra bytes; the limit is {MAX_EXTRA_BYTES}")
        if len(extra := file.read(extra_size)) < extra_size:
            return None
        return Header(fields, _dictionary(extra), position + fields["strt"])
    except DataError as error:
        raise DataError(f"{name}: the header at byte {position} is damaged: {error}") from None


class _Reader:
    def __init__(self, data: Source, detached: Source | None) -> None:
        self.data, self.headers, self.inline = data, detached or data, detached is None
        self.cut = False
        with self.headers.opened() as file:
            first = _read_header(file, 0, self.headers.name)
        if first is None:
            raise DataError(f"{self.headers.name} ends inside its first header")
        self.first = first

    def _is_last(self, file: Any, header: Header) -> bool:
        """Whether the samples run to the end of the file.

        A segment's length is written when it is closed, so a killed flowgraph leaves 0 there.
        """
        if not self.inline:
            return header.end + HEADER_BYTES > self.headers.size
        if header.fields["bytes"]:
            return False
        file.seek(header.end)
        return not recognise(file.read(HEADER_BYTES))

    def segments(self) -> Iterator[tuple[Header, int, int]]:
        """Each header, with the position and the size of its samples."""
        header: Header | None = self.first
        end = 0
        with self.headers.opened() as file:
            while header:
                if any(header.fields[key] != self.first.fields[key] for key in _LAYOUT):
                    raise DataError(f"{self.headers.name} changes its sample type part way")
                start = header.end if self.inline else end
                end = start + header.fields["bytes"]
                if end > self.data.size or self._is_last(file, header):
                    self.cut = end > self.data.size
                    yield header, start, self.data.size - start
                    return
                if header.fields["bytes"] % header.fields["size"]:
                    raise DataError(f"{self.headers.name} has a segment that ends in mid-sample")
                yield header, start, end - start
                position = end if self.inline else header.end
                header = _read_header(file, position, self.headers.name)
        self.cut = end < self.data.size


def read(
    data: Source, detached: Source | None, given: Encoding | None, allow_real: bool = False
) -> SampleFile:
    """A vector of B complex items is B antennas.

    GRC marks integer I/Q as real, so real items count as pairs if `given` is their encoding.
    """
    reader = _Reader(data, detached)
    fields = reader.first.fields
    if (encoding := _ENCODINGS.get(fields["type"])) is None:
        raise DataError(f"{reader.headers.name} has the unknown sample type {fields['type']}")
    if allow_real and not fields["cplx"] and given is None:
        encoding = replace(encoding, real=True)
    channels, rest = divmod(fields["size"], encoding.size)
    if not (fields["cplx"] or encoding.real) and (rest or given != encoding):
        advice = "" if rest else f"; give the format {encoding} if they are I/Q pairs"
        raise real_valued(data.name, f"its header says so{advice}")
    if rest or not channels:
        raise DataError(f"{data.name} has items of {fields['size']} bytes, which is not {encoding}")
    size = sum(size for *_, size in reader.segments())
    history = TagHistory(lambda: (header for header, *_ in reader.segments()))

    def segments() -> Iterator[Segment]:
        for (_, start, size), tags in zip(reader.segments(), history.tags(), strict=False):
            yield Segment(start, size, tags)

    rate = history.rate(reader.first)
    part = SampleFile(data, encoding, channels, size, segments, rate, cut=reader.cut)
    part.frequency = valid_frequency(reader.first.extra.get("rx_freq"))
    return part
