# SPDX-License-Identifier: GPL-3.0-or-later
"""Bytes in, the samples of one burst out."""

import numpy as np
from numpy.typing import NDArray

from .. import _link, checks
from ..modulations import bits_per_symbol, constellation
from .payload import MAX_PAYLOAD_BYTES, checked_sps, to_symbols

# The pulse's peaks reach 1.6 times the RMS at most, so this stays inside a radio's range of ±1.
DEFAULT_AMPLITUDE = 0.5


class Transmitter:
    """Makes bursts of format 1, at sps samples a symbol and an RMS of `amplitude`."""

    def __init__(
        self,
        modulation: str = "qpsk",
        sps: int = 4,
        data_slots: int = 16,
        amplitude: float = DEFAULT_AMPLITUDE,
    ) -> None:
        self.modulation = modulation
        self.sps = checked_sps(sps)
        self.data_slots = checks.data_slots(data_slots)
        self.amplitude = checks.number("amplitude", amplitude, 1e-9, 1e9)
        self._points = constellation(modulation)
        self._bits = bits_per_symbol(modulation)

    def __call__(self, payload: bytes) -> NDArray[np.complex64]:
        """The burst for 0 to 65,535 bytes. It starts and ends at zero, so bursts may abut."""
        payload = memoryview(payload).tobytes()
        checks.integer("the payload's length", len(payload), 0, MAX_PAYLOAD_BYTES)
        header = _link.Header(self._bits, self.data_slots, len(payload))
        slots = np.zeros((header.frames, self.data_slots + 1), np.uint8)
        slots[:, 1:] = to_symbols(payload, self._bits, self.data_slots)
        return _link.modulate(header, self._points[slots], self.sps) * np.float32(self.amplitude)
