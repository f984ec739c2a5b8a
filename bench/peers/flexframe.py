# SPDX-License-Identifier: GPL-3.0-or-later
"""liquid-dsp's flexframe (Debian's libliquid-dev), which a user would otherwise build on."""

import ctypes

import numpy as np

from . import NATIVE, library

SPS = 2


def _library() -> ctypes.CDLL:
    # The flags come before the source file, so the linker must be told to keep the library.
    return library("flexframe", *NATIVE, "-Wl,--no-as-needed", "-lliquid")


def transmit(payload: bytes) -> np.ndarray:
    """One QPSK frame with the rate-1/2 Golay code, at unit power."""
    send = _library().flexframe_transmit
    send.restype = ctypes.c_size_t
    head = payload, len(payload)
    samples = np.zeros(send(*head, None, ctypes.c_size_t(0)), np.complex64)
    send(*head, samples.ctypes, ctypes.c_size_t(len(samples)))
    return samples / samples.std()


def receive(samples: np.ndarray, payload: bytes) -> int:
    """How often a new flexframesync finds this payload in the samples of one antenna."""
    samples = np.ascontiguousarray(samples, np.complex64)
    return _library().flexframe_receive(
        samples.ctypes, ctypes.c_size_t(samples.size), payload, len(payload)
    )
