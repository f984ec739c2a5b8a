# SPDX-License-Identifier: GPL-3.0-or-later
"""Bytes in, the samples of one burst out."""

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ..._core import burst as _burst
from .payload import BITS_OF_MODULATION, CODES, MAX_PAYLOAD_BYTES, checked_sps, code_number

# The pulse's peaks reach 1.6 times the RMS at most, so this stays inside a radio's range of ±1.
DEFAULT_AMPLITUDE = 0.5
#: The fewest zeros in a padding. They push a burst through a radio's interpolation filters; the
#: AD9361's has up to 128 taps, which is a delay of 64 samples at most.
FLUSH_SAMPLES = 64
MAX_PAD_TO = 1 << 24


def padding(samples: int, pad_to: int) -> int:
    """The number of zeros that flush a radio and bring `samples` to a multiple of pad_to."""
    return FLUSH_SAMPLES + -(samples + FLUSH_SAMPLES) % pad_to if pad_to else 0


def checked_pad_to(pad_to: object) -> int:
    return checks.integer("pad_to", pad_to, 0, MAX_PAD_TO)


class Transmitter:
    """Makes bursts at sps samples per symbol (any number from 2 to 64) and an RMS of `amplitude`.

    code="none" gives burst format 1, which has no error correction. "1/2" and "3/4" give format 2,
    with a low-density parity-check code of that rate. With pad_to, each burst is followed by at
    least 64 zeros, up to a multiple of pad_to samples: the size of a radio sink's buffer.
    """

    def __init__(
        self,
        modulation: str = "qpsk",
        sps: float = 4,
        data_slots: int = 16,
        amplitude: float = DEFAULT_AMPLITUDE,
        code: str = "none",
        pad_to: int = 0,
    ) -> None:
        self.modulation = checks.choice("modulation", modulation, BITS_OF_MODULATION)
        self.sps = checked_sps(sps)
        self.data_slots = checks.data_slots(data_slots)
        self.amplitude = checks.number("amplitude", amplitude, 1e-9, 1e9)
        self.code = checks.choice("code", code, CODES)
        self.pad_to = checked_pad_to(pad_to)
        if modulation == "16qam" and code == "none":
            raise ValueError("modulation is '16qam', which needs the code 1/2 or 3/4")

    def __call__(self, payload: bytes) -> NDArray[np.complex64]:
        """The burst for 0 to 65,535 bytes. It starts and ends at zero, so bursts may abut."""
        payload = memoryview(payload).tobytes()
        checks.integer("the payload's length", len(payload), 0, MAX_PAYLOAD_BYTES)
        bits, code = BITS_OF_MODULATION[self.modulation], code_number(self.code)
        samples = _burst.burst(payload, bits, self.data_slots, code, self.sps)
        samples *= np.float32(self.amplitude)
        return np.pad(samples, (0, padding(len(samples), self.pad_to))) if self.pad_to else samples
