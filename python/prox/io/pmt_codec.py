# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's serialised PMTs as Python values, without GNU Radio.

pmt.deserialize allocates and recurses as far as its input says, so bytes from a file or a socket
are read here, where every length is checked first.
"""

import struct
from collections.abc import Mapping
from numbers import Complex, Integral, Real
from typing import Any, NamedTuple, cast

import numpy as np

from ..errors import DataError

MAX_DEPTH = 200
MAX_VALUES = 2**19
_NESTED_ITEMS = 64

(_TRUE, _FALSE, _SYMBOL, _INT32, _DOUBLE, _COMPLEX, _NULL) = range(7)
(_PAIR, _VECTOR, _DICT, _UNIFORM, _UINT64, _TUPLE, _INT64) = range(7, 14)
_CONSTANTS = {_TRUE: True, _FALSE: False, _NULL: None}
_NUMBERS = {_INT32: ">i", _INT64: ">q", _DOUBLE: ">d"}
# A uniform vector's element types, in the order of their codes.
_ELEMENTS = ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8", "c8", "c16")


class UInt64(int):
    """An integer that is a PMT uint64, as the seconds of rx_time must be."""


class Serialised(bytes):
    """A value that GNU Radio has serialised already."""


class Pair(NamedTuple):
    car: Any
    cdr: Any


class LongList(NamedTuple):
    """A PMT list of over 64 items, which as nested pairs would be too deep for Python."""

    items: list[Any]
    tail: Any = None


class Decoder:
    """Reads one value after another from data, starting at position.

    `deepest` is how far GNU Radio would recurse to read the same, which it does for each list item.
    """

    def __init__(self, data: bytes | memoryview, position: int = 0) -> None:
        self._data = data
        self._values_left = MAX_VALUES
        self.position = position
        self.deepest = self._links = 0

    def take(self, size: int) -> bytes | memoryview:
        start, self.position = self.position, self.position + size
        if self.position > len(self._data):
            raise DataError("a PMT is cut short")
        return self._data[start : self.position]

    def number(self, layout: str) -> Any:
        return struct.unpack(layout, self.take(struct.calcsize(layout)))[0]

    def value(self, depth: int = 0) -> Any:
        self._values_left -= 1
        if depth > MAX_DEPTH or self._values_left < 0:
            raise DataError(
                f"PMTs are nested over {MAX_DEPTH} deep or hold over {MAX_VALUES} values"
            )
        code = self.take(1)[0]
        if code in _CONSTANTS:
            return _CONSTANTS[code]
        if code == _SYMBOL:
            return str(self.take(self.number(">H")), "utf-8", "surrogateescape")
        if code in _NUMBERS:
            return self.number(_NUMBERS[code])
        if code == _UINT64:
            return UInt64(self.number(">Q"))
        if code == _COMPLEX:
            return complex(self.number(">d"), self.number(">d"))
        if code == _PAIR:
            return self._list(depth + 1)
        if code in (_VECTOR, _TUPLE):
            items = [self.value(depth + 1) for _ in range(self.number(">I"))]
            return items if code == _VECTOR else tuple(items)
        if code == _DICT:
            return self._dictionary(depth + 1)
        if code == _UNIFORM:
            return self._uniform_vector()
        raise DataError(f"0x{code:02x} is no PMT type")

    def _chain(self, link: int, depth: int) -> tuple[list[Any], Any]:
        """The items of a run of pairs or dictionary entries, and the value that ends it."""
        items: list[Any] = []
        links = self._links
        while True:
            self._links += 1
            self.deepest = max(self.deepest, depth + self._links)
            nesting = min(len(items), _NESTED_ITEMS) if link == _PAIR else 0
            items.append(self.value(depth + nesting))
            if self._data[self.position : self.position + 1] != bytes([link]):
                break
            self.position += 1
        tail = self.value(depth + nesting)
        self._links = links
        return items, tail

    def _list(self, depth: int) -> Pair | LongList:
        items, tail = self._chain(_PAIR, depth)
        if len(items) > _NESTED_ITEMS:
            return LongList(items, tail)
        for item in reversed(items):
            tail = Pair(item, tail)
        return cast(Pair, tail)

    def _dictionary(self, depth: int) -> dict[Any, Any]:
        entries, tail = self._chain(_DICT, depth)
        # An entry whose value is a list is that list with the key in front.
        entries = [
            Pair(entry.items[0], LongList(entry.items[1:], entry.tail))
            if isinstance(entry, LongList)
            else entry
            for entry in entries
        ]
        if tail is not None or not all(isinstance(entry, Pair) for entry in entries):
            raise DataError("a PMT dictionary is not a list of pairs")
        try:
            return dict(reversed(entries))
        except TypeError:
            raise DataError("a PMT dictionary has a vector or a dictionary as a key") from None

    def _uniform_vector(self) -> np.ndarray:
        element, length = self.take(1)[0], self.number(">I")
        if element >= len(_ELEMENTS):
            raise DataError(f"0x{element:02x} is no PMT vector type")
        self.take(self.take(1)[0])  # Padding.
        dtype = np.dtype(">" + _ELEMENTS[element])
        return np.frombuffer(self.take(length * dtype.itemsize), dtype).astype(_ELEMENTS[element])


def encode(value: Any) -> bytes:
    """The bytes that pmt.serialize_str gives for value."""
    if isinstance(value, Serialised):
        return value
    if value is None:
        return bytes([_NULL])
    if isinstance(value, bool | np.bool_):
        return bytes([_TRUE if value else _FALSE])
    if isinstance(value, str):
        text = value.encode("utf-8", "surrogateescape")
        if len(text) >= 2**16:
            raise ValueError(f"a tag's text has {len(text)} bytes; the limit is 65535")
        return struct.pack(">BH", _SYMBOL, len(text)) + text
    if isinstance(value, Integral):
        return _integer(int(value), unsigned=isinstance(value, UInt64 | np.uint64))
    if isinstance(value, Real):
        return struct.pack(">Bd", _DOUBLE, value)
    if isinstance(value, Complex):
        return struct.pack(">Bdd", _COMPLEX, value.real, value.imag)
    if isinstance(value, Pair):
        return bytes([_PAIR]) + encode(value.car) + encode(value.cdr)
    if isinstance(value, LongList):
        return b"".join(bytes([_PAIR]) + encode(item) for item in value.items) + encode(value.tail)
    if isinstance(value, list | tuple):
        code = _VECTOR if isinstance(value, list) else _TUPLE
        return struct.pack(">BI", code, len(value)) + b"".join(map(encode, value))
    if isinstance(value, Mapping):
        entries = (bytes([_DICT]) + encode(Pair(*item)) for item in reversed(list(value.items())))
        return b"".join(entries) + bytes([_NULL])
    if isinstance(value, bytes):
        value = np.frombuffer(value, np.uint8)
    if isinstance(value, np.ndarray) and (element := value.dtype.str[1:]) in _ELEMENTS:
        header = struct.pack(">BBIBx", _UNIFORM, _ELEMENTS.index(element), value.size, 1)
        return header + value.astype(">" + element).tobytes()
    raise ValueError(f"a tag cannot hold {value!r}")


def _integer(value: int, unsigned: bool) -> bytes:
    if not (0 if unsigned else -(2**63)) <= value < 2**64:
        raise ValueError(f"a tag cannot hold {value}, which does not fit 64 bits")
    if unsigned or value >= 2**63:
        return struct.pack(">BQ", _UINT64, value)
    code = _INT32 if -(2**31) <= value < 2**31 else _INT64
    return bytes([code]) + struct.pack(_NUMBERS[code], value)
