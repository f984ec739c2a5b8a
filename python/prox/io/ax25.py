# SPDX-License-Identifier: GPL-3.0-or-later
"""AX.25 frames from BPSK symbols as they arrive, and KISS, the form in which programs pass them on.

GNU Radio's HDLC deframer waits for two of its longest frames, which is a minute at 1,200 Bd.
"""

import binascii

import numpy as np

from ..arrays import Samples

# In bytes, with the check sequence: two addresses and a control byte at least.
_SHORTEST, _LONGEST = 17, 4096
# Bits are held one per byte. A flag is 01111110, and two in a row may share a 0.
_ONES = b"\1" * 5
_FLAG = b"\0" + _ONES + b"\1"
# G3RUH's scrambler is 1 + x^12 + x^17, and NRZI looks back one symbol more.
_MEMORY = 18
# What CRC-16/CCITT leaves after a frame and its own check sequence.
_RESIDUE = 0x1D0F


class Ax25Deframer:
    """Call it with symbols in pieces of any size. It gives the frames whose check sequence holds,
    without that sequence. With `scrambled`, the bits go through the G3RUH descrambler.
    """

    def __init__(self, scrambled: bool) -> None:
        self._scrambled = scrambled
        self._signs = np.zeros(_MEMORY, bool)
        self._open = b""

    def __call__(self, symbols: Samples) -> list[bytes]:
        signs = np.concatenate([self._signs, symbols.real > 0])
        self._signs = signs[-_MEMORY:]
        # In NRZI, a 1 is sent as no change.
        bits = signs[1:] == signs[:-1]
        bits = bits[17:] ^ bits[5:-12] ^ bits[:-17] if self._scrambled else bits[17:]
        *closed, rest = (self._open + bits.tobytes()).split(_FLAG)
        self._open = rest[-10 * _LONGEST :]
        frames = (_checked(run[1:]) for run in closed if len(run) > 8 * _SHORTEST and not run[0])
        return [frame for frame in frames if frame]


def _checked(stuffed: bytes) -> bytes | None:
    bits = np.frombuffer(stuffed.replace(_ONES + b"\0", _ONES), np.uint8)
    if len(bits) % 8 or not _SHORTEST <= len(bits) // 8 <= _LONGEST:
        return None
    if binascii.crc_hqx(np.packbits(bits).tobytes(), 0xFFFF) != _RESIDUE:
        return None
    return np.packbits(bits, bitorder="little")[:-2].tobytes()


def kiss(frame: bytes) -> bytes:
    """A data frame for port 0, with the bytes that delimit and escape escaped."""
    return b"\xc0\0" + frame.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"
