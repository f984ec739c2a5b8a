# SPDX-License-Identifier: GPL-3.0-or-later
"""The packets of GNU Radio's digital.ofdm_tx: their carriers, sync words and scramblers.

lib/receivers/ofdm/packets/format.h reads them.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...modulations import constellation
from .allocation import UNUSED, Allocation

MODULATION_OF_BITS = {1: "bpsk", 2: "qpsk", 3: "8psk"}
# digital.constellation_qpsk() has its points at a distance of 2, while the pilots are at 1.
AMPLITUDE_OF_BITS = {1: 1.0, 2: 2.0, 3: 1.0}
CRC_BYTES = 4
# The header's fields in bits: the length in bytes, the packet's number and a CRC.
_FIELDS = (12, 12, 8)
# Arguments of the stock blocks that have no effect on the samples.
_IGNORED = ("packet_length_tag_key", "frame_length_tag_key", "packet_num_tag_key", "debug_log")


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
    """The arguments are those of digital.ofdm_tx.

    None is its default, and so is (), as in its GRC block. The exception is an empty sync_word2
    beside a sync_word1 that is not empty, which means that there is no second word.
    """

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
        cp_len: int = 16,
        rolloff: int = 0,
        **ignored: Any,
    ) -> None:
        if unknown := set(ignored) - set(_IGNORED):
            raise TypeError(f"digital.ofdm_tx has no argument {min(unknown)!r}")
        given = (occupied_carriers, pilot_carriers, pilot_symbols)
        data, pilots, values = [
            default if value is None or _empty(value) else value
            for value, default in zip(
                given, (OCCUPIED_CARRIERS, PILOT_CARRIERS, PILOT_SYMBOLS), strict=True
            )
        ]
        self.fft_len = fft_len = checks.integer("fft_len", fft_len, 4, checks.MAX_FFT_LEN)
        self.cp_len = checks.integer("cp_len", cp_len, 0, fft_len)
        self.rolloff = checks.integer("rolloff", rolloff, 0, self.cp_len)
        first = Allocation(fft_len, data, pilots, values, np.ones(fft_len)).cells(1, 1)
        if not len(first.data):
            raise ValueError("the first list of occupied_carriers is empty; the header needs it")
        active = np.fft.ifftshift(first.roles[0] != UNUSED)
        if _empty(sync_word1):
            sync_word1, sync_word2 = None, None if _empty(sync_word2) else sync_word2
        if sync_word1 is None:
            sync_word1 = np.sqrt(2) * _default_word(active & (np.arange(fft_len) % 2 == 1))
        if sync_word2 is None:
            sync_word2 = _default_word(active)
            sync_word2[fft_len // 2] = 0
        self.allocation = Allocation(fft_len, data, pilots, values, [sync_word1, sync_word2])
        self.words = self.allocation.sync_words
        if fft_len % 2 or len(set(np.flatnonzero(self.words[0]) % 2)) != 1:
            raise ValueError(
                "sync_word1 must use only even or only odd carriers of an even fft_len"
            )
        self.data_carriers, self.pilot_carriers, self.pilot_values = self.allocation.lists

        self.header_bits = checks.integer("bps_header", bps_header, 1, 3)
        self.payload_bits = checks.integer("bps_payload", bps_payload, 1, 3)
        self.header_points, self.payload_points = (
            constellation(MODULATION_OF_BITS[bits]) * AMPLITUDE_OF_BITS[bits]
            for bits in (self.header_bits, self.payload_bits)
        )
        room = len(first.data) * self.header_bits
        if room < (CRC_BYTES + 1).bit_length():
            raise ValueError(
                f"the header's OFDM symbol has room for {room} bit(s); a length needs 3"
            )
        # A header with too little room loses the end of its CRC, and then of the packet's number.
        self.number_bits = min(max(room - _FIELDS[0], 0), _FIELDS[1])
        self.header_mask = self._indices(_shift_register(0x8A, 0x6F, 7, room)) * bool(scramble_bits)
        mask = _shift_register(0x8A, 0x7F, 7, 8 << _FIELDS[0]) * bool(scramble_bits)
        self.payload_mask = np.packbits(mask, bitorder="little")

    def _indices(self, bits: NDArray[Any]) -> NDArray[np.intp]:
        return np.asarray(bits.reshape(-1, self.header_bits) @ (1 << np.arange(self.header_bits)))

    def header_indices(self, header: Header) -> NDArray[np.intp]:
        """The constellation indices of a header, for a transmitter."""
        values = (*header, _crc8(np.array(header, "<u2").tobytes()))
        fields = [
            value >> np.arange(bits + -bits % self.header_bits) & 1
            for value, bits in zip(values, _FIELDS, strict=True)
        ]
        padded = np.pad(self._indices(np.concatenate(fields)), (0, len(self.header_mask)))
        return np.asarray(padded[: len(self.header_mask)] ^ self.header_mask)


def _empty(value: Any) -> bool:
    return hasattr(value, "__len__") and len(value) == 0


def _default_word(active: NDArray[np.bool_]) -> NDArray[np.float64]:
    """ofdm_tx draws its signs from NumPy's legacy generator, in the order of an unshifted FFT."""
    word = np.zeros(len(active))
    word[active] = 1 - 2 * np.random.RandomState(42).randint(2, size=active.sum())
    return np.fft.fftshift(word)
