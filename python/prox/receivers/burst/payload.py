# SPDX-License-Identifier: GPL-3.0-or-later
"""Between a burst's bytes and the symbol indices of its frames (docs/burst-format.md)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import checks
from ..._core import burst as _burst

MAX_PAYLOAD_BYTES = _burst.MAX_PAYLOAD_BYTES
MIN_SPS, MAX_SPS = _burst.MIN_SPS, _burst.MAX_SPS
MODULATION_OF_BITS = {1: "bpsk", 2: "qpsk", 3: "8psk", 4: "16qam"}
BITS_OF_MODULATION = {name: bits for bits, name in MODULATION_OF_BITS.items()}
#: The code rates, in the order of the header's field. "none" is burst format 1.
CODES = ("none", "1/2", "3/4")


def checked_sps(sps: object) -> float:
    """Return the samples per symbol, as an int if they are a whole number."""
    value = checks.number("sps", sps, MIN_SPS, MAX_SPS)
    return int(value) if value.is_integer() else value


def code_number(code: object) -> int:
    return CODES.index(checks.choice("code", code, CODES))


def to_symbols(payload: bytes, bits: int, data_slots: int, code: str = "none") -> NDArray[np.uint8]:
    """The (frames, K) indices that carry payload and its CRC."""
    return _burst.encode(payload, bits, data_slots, code_number(code)).reshape(-1, data_slots)


class Decoder:
    """Decodes one burst from its log-likelihood ratios (LLRs).

    After a failure, estimate the channel again from soft_symbols() and call it with the new LLRs.
    Codewords that are already solved are not decoded again.
    """

    def __init__(self, bits: int, data_slots: int, payload_bytes: int, code: str) -> None:
        self._decoder = _burst.Decoder(bits, data_slots, payload_bytes, code_number(code))
        self._bits, self._data_slots = bits, data_slots

    def __call__(self, llrs: ArrayLike, iterations: int = _burst.ITERATIONS) -> bytes | None:
        """The payload, or None if it fails its CRC. llrs is (frames, K, bits), positive for 1."""
        return self._decoder.decode(llrs, iterations)

    @property
    def failed(self) -> int:
        """The number of codewords that the latest attempt left unsolved."""
        return self._decoder.failed()

    def posterior(self) -> NDArray[np.float32]:
        """The LLRs after the latest attempt, as (frames, K, bits)."""
        return self._decoder.posterior().reshape(-1, self._data_slots, self._bits)

    def soft_symbols(self) -> tuple[NDArray[np.complex64], NDArray[np.float32]]:
        """The posterior means of x and |x|² for the point x in each data slot, as (frames, K)."""
        mean, energy = self._decoder.soft_symbols()
        return mean.reshape(-1, self._data_slots), energy.reshape(-1, self._data_slots)
