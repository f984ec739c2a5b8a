# SPDX-License-Identifier: GPL-3.0-or-later
"""The packets of GNU Radio's digital.ofdm_tx: their carriers, sync words, header and payload."""

import zlib
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import checks
from .allocation import UNUSED, Allocation

MODULATION_OF_BITS = {1: "bpsk", 2: "qpsk", 3: "8psk"}
# digital.constellation_qpsk() has its points at a distance of 2, while the pilots are at 1.
AMPLITUDE_OF_BITS = {1: 1.0, 2: 2.0, 3: 1.0}
CRC_BYTES = 4
# The header's fields in bits: the length in bytes, the packet's number and a CRC.
_FIELDS = (12, 12, 8)
# Of the header's least reliable bits, every combination is tried. One spoiled header in 16 then
# passes its CRC, and fails the payload's.
_DOUBTFUL_BITS = 4


@cache
def _shift_register(mask: int, seed: int, length: int, count: int) -> NDArray[np.uint8]:
    """The first bits of digital.lfsr."""
    bits = np.empty(count, np.uint8)
    for index in range(count):
        bits[index] = seed & 1
        seed = seed >> 1 | ((seed & mask).bit_count() & 1) << length
    return bits


def _pilot_signs() -> list[int]:
    """IEEE 802.11's sequence from x⁷ + x⁴ + 1."""
    bits = [1] * 7
    for _ in range(127):
        bits.append(bits[-7] ^ bits[-4])
    return [1 - 2 * bit for bit in bits[7:]]


PILOT_CARRIERS = ((-21, -7, 7, 21),)
OCCUPIED_CARRIERS = (tuple(c for c in range(-26, 27) if c and c not in PILOT_CARRIERS[0]),)
PILOT_SYMBOLS = tuple((sign, sign, sign, -sign) for sign in _pilot_signs())


def _crc8(data: bytes) -> int:
    register = 0xFF
    for byte in data:
        register ^= byte
        for _ in range(8):
            register = (register << 1 ^ (7 if register & 0x80 else 0)) & 0xFF
    return register


class Header(NamedTuple):
    length: int
    """Of the payload and its CRC, in bytes."""
    number: int


class StockFormat:
    """The arguments are those of digital.ofdm_tx, and None is its default."""

    def __init__(
        self,
        fft_len: int = 64,
        occupied_carriers: Any = None,
        pilot_carriers: Any = None,
        pilot_symbols: Any = None,
        bps_header: int = 1,
        bps_payload: int = 1,
        sync_word1: Any = None,
        sync_word2: Any = None,
        scramble_bits: bool = False,
    ) -> None:
        pattern = (
            OCCUPIED_CARRIERS if occupied_carriers is None else occupied_carriers,
            PILOT_CARRIERS if pilot_carriers is None else pilot_carriers,
            PILOT_SYMBOLS if pilot_symbols is None else pilot_symbols,
        )
        first = Allocation(fft_len, *pattern).cells(0, 1)
        active = np.fft.ifftshift(first.roles[0] != UNUSED)
        if sync_word1 is None:
            sync_word1 = np.sqrt(2) * _default_word(active & (np.arange(fft_len) % 2 == 1))
        if sync_word2 is None:
            sync_word2 = _default_word(active)
            sync_word2[fft_len // 2] = 0
        self.allocation = Allocation(fft_len, *pattern, [sync_word1, sync_word2])
        self.header_bits = checks.integer("bps_header", bps_header, 1, 3)
        self.payload_bits = checks.integer("bps_payload", bps_payload, 1, 3)
        self.header_symbols = len(first.data)
        self._field_symbols = [-(-bits // self.header_bits) for bits in _FIELDS]
        # The symbols that carry the fields. The rest of the header is known.
        self.field_symbols = sum(self._field_symbols)
        if self.header_symbols < self.field_symbols:
            raise ValueError(
                f"the first OFDM symbol has {self.header_symbols} data carriers; a header with "
                f"{self.header_bits} bits per symbol needs {self.field_symbols}"
            )
        self._scramble = bool(scramble_bits)
        mask = _shift_register(0x8A, 0x6F, 7, self.header_symbols * self.header_bits)
        self._mask = mask.reshape(-1, self.header_bits) * self._scramble

    def header_indices(self, header: Header | None = None) -> NDArray[np.intp]:
        """The constellation indices of a header. Without one, its fields are zero."""
        bits = np.zeros_like(self._mask)
        if header:
            values = (*header, _crc8(np.array(header, "<u2").tobytes()))
            fields = [
                value >> np.arange(symbols * self.header_bits) & 1
                for value, symbols in zip(values, self._field_symbols, strict=True)
            ]
            bits[: self.field_symbols] = np.concatenate(fields).reshape(-1, self.header_bits)
        return np.asarray((bits ^ self._mask) @ (1 << np.arange(self.header_bits)))

    def read_header(self, llr: NDArray[np.float32]) -> Header | None:
        """The likeliest header that passes its CRC, from LLRs of shape (field_symbols, bits)."""
        llr = llr[:, ::-1].ravel()
        bits = (llr > 0) ^ self._mask[: self.field_symbols].ravel()
        doubtful = np.argsort(abs(llr), kind="stable")[:_DOUBTFUL_BITS]
        flips = np.array(list(product((0, 1), repeat=_DOUBTFUL_BITS)), np.uint8)
        edges = np.cumsum(self._field_symbols)[:-1] * self.header_bits
        for flip in flips[np.argsort(flips @ abs(llr[doubtful]), kind="stable")]:
            trial = bits.astype(int)
            trial[doubtful] ^= flip
            length, number, crc = (
                int(field[:size] @ (1 << np.arange(size)))
                for field, size in zip(np.split(trial, edges), _FIELDS, strict=True)
            )
            if length > CRC_BYTES and crc == _crc8(np.array([length, number], "<u2").tobytes()):
                return Header(length, number)
        return None

    def payload_symbols(self, header: Header) -> int:
        return -(-8 * header.length // self.payload_bits)

    def read_payload(self, header: Header, symbols: NDArray[np.uint8]) -> bytes | None:
        """The payload from its constellation indices, or None if its CRC fails."""
        bits = np.unpackbits(symbols[:, None], axis=1, count=self.payload_bits, bitorder="little")
        bits = bits.ravel()[: 8 * header.length]
        if self._scramble:
            bits = bits ^ _shift_register(0x8A, 0x7F, 7, 8 << _FIELDS[0])[: len(bits)]
        data = np.packbits(bits, bitorder="little").tobytes()
        payload, crc = data[:-CRC_BYTES], data[-CRC_BYTES:]
        return payload if zlib.crc32(payload) == int.from_bytes(crc, "little") else None


def _default_word(active: NDArray[np.bool_]) -> NDArray[np.float64]:
    """ofdm_tx draws its signs from NumPy's legacy generator, in the order of an unshifted FFT."""
    word = np.zeros(len(active))
    word[active] = 1 - 2 * np.random.RandomState(42).randint(2, size=active.sum())
    return np.fft.fftshift(word)
