# SPDX-License-Identifier: GPL-3.0-or-later
"""What gr-prox is measured against. The C++ peers are compiled into build/peers on first use."""

import ctypes
import subprocess
from functools import cache
from pathlib import Path

import numpy as np

HERE = Path(__file__).resolve().parent
BUILD = HERE.parent.parent / "build" / "peers"
NATIVE = ("-O3", "-march=native", "-DNDEBUG")
PILOT = np.complex64(-1 + 1j)


@cache
def library(name: str, *flags: str) -> ctypes.CDLL:
    source, built = HERE / f"{name}.cc", BUILD / f"{name}.so"
    if not built.exists() or built.stat().st_mtime < source.stat().st_mtime:
        BUILD.mkdir(parents=True, exist_ok=True)
        command = ["g++", "-std=c++17", "-shared", "-fPIC", "-w", *flags, "-o", built, source]
        subprocess.run(command, check=True)
    return ctypes.CDLL(str(built))


def _at(array: np.ndarray) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


def numpy_detect(y: np.ndarray, exact: bool) -> tuple[np.ndarray, np.ndarray]:
    """QPSK with 5 iterations in complex64, vectorised over frames: (symbols, channel)."""
    gram = y.conj() @ y.swapaxes(1, 2)
    v = gram[:, :, :1] / gram[:, :1, :1].real
    s = v * PILOT
    # The core's own work: three power iterations for PrOX, and none for APrOX's small α.
    eigenvalue = gram[:, :1, :1].real * np.linalg.norm(v, axis=1, keepdims=True) ** 2
    for _ in range(3 if exact else 0):
        v = gram @ (v / np.linalg.norm(v, axis=1, keepdims=True))
    if exact:
        eigenvalue = np.linalg.norm(v, axis=1, keepdims=True)

    # In place, and on the real parts where it can be, to spare NumPy passes over memory.
    gram.view(np.float32)[...] *= -1 / (1.03 * eigenvalue) if exact else 256 / eigenvalue
    np.einsum("fii->fi", gram)[...] += 1
    ghat = np.linalg.inv(gram) if exact else gram
    largest = np.einsum("fii->fi", ghat).real.max(axis=1).clip(min=1)
    gain = (2 / np.exp2(np.ceil(np.log2(largest))))[:, None, None]
    for _ in range(5):
        s = ((ghat @ s).view(np.float32) * gain).clip(-1, 1).view(np.complex64)
        s[:, 0] = PILOT

    s = np.copysign(np.float32(1), s.view(np.float32)).view(np.complex64)
    channel = (s.swapaxes(1, 2) @ y)[:, 0] * np.float32(np.sqrt(0.5) / y.shape[1])
    return (s.real > 0)[:, 1:, 0] + np.uint8(2) * (s.imag < 0)[:, 1:, 0], channel


def eigen_detect(y: np.ndarray, exact: bool, hermitian: bool) -> tuple[np.ndarray, np.ndarray]:
    symbols, channel = np.empty((len(y), 16), np.uint8), np.empty((len(y), 16), np.complex64)
    # Without the range flag each complex product checks for NaN, and APrOX takes twice as long.
    detect = library("eigen", *NATIVE, "-fcx-limited-range", "-I/usr/include/eigen3").eigen_detect
    detect(
        _at(y),
        ctypes.c_size_t(len(y)),
        ctypes.c_bool(exact),
        ctypes.c_bool(hermitian),
        _at(symbols),
        _at(channel),
    )
    return symbols, channel


def scalar_fixed_loop(
    ghat: np.ndarray, start: np.ndarray, shift: int, iterations: int
) -> np.ndarray:
    last, (frames, slots, _) = np.empty_like(start), start.shape
    loop = library("scalar_fixed", "-O2").scalar_fixed_loop
    loop(_at(ghat), _at(start), ctypes.c_size_t(frames), slots, shift, iterations, _at(last))
    return last


def multiply_add(count: int) -> None:
    library("machine", *NATIVE).multiply_add(ctypes.c_size_t(count), ctypes.c_float(0.5))


def read_all(array: np.ndarray) -> None:
    library("machine", *NATIVE).read_all(_at(array), ctypes.c_size_t(array.nbytes))
