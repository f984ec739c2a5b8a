# SPDX-License-Identifier: GPL-3.0-or-later
"""Between a burst's bytes and the symbol indices of its frames (docs/burst-format.md)."""

import zlib

import numpy as np
from numpy.typing import NDArray

from .. import _link, checks

MAX_PAYLOAD_BYTES: int = _link.MAX_PAYLOAD_BYTES
MODULATION_OF_BITS = {1: "bpsk", 2: "qpsk", 3: "8psk"}


def checked_sps(sps: object) -> int:
    return checks.integer("sps", sps, _link.MIN_SPS, _link.MAX_SPS)


def _crc(payload: bytes) -> bytes:
    return zlib.crc32(payload).to_bytes(4, "little")


def to_symbols(payload: bytes, bits: int, data_slots: int) -> NDArray[np.uint8]:
    """The (frames, K) indices that carry payload and its CRC, the last frame filled with zeros."""
    stream = np.unpackbits(np.frombuffer(payload + _crc(payload), np.uint8))
    stream = np.pad(stream, (0, -len(stream) % (bits * data_slots)))
    weights = 1 << np.arange(bits - 1, -1, -1, dtype=np.uint8)
    return stream.reshape(-1, data_slots, bits) @ weights


_BITS_OF_INDEX = {
    bits: np.unpackbits(np.arange(2**bits, dtype=np.uint8)[:, None], axis=1)[:, -bits:].copy()
    for bits in MODULATION_OF_BITS
}


def from_symbols(symbols: NDArray[np.uint8], bits: int, payload_bytes: int) -> bytes | None:
    """The payload that symbols carry, or None if it fails its CRC."""
    stream = np.packbits(_BITS_OF_INDEX[bits].take(symbols, axis=0)).tobytes()
    payload = stream[:payload_bytes]
    return payload if stream[payload_bytes : payload_bytes + 4] == _crc(payload) else None
