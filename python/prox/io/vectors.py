# SPDX-License-Identifier: GPL-3.0-or-later
"""Test vectors for a hardware design: the fixed-point loop's words as $readmemh files."""

import json
import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import checks, stages
from ..errors import DataError
from ..files import replacing

FORMAT = "gr-prox vectors"
VERSION = 1
MANIFEST = "vectors.json"
MAX_ITERATIONS = 255  # the width of the array's port
GHAT_BITS = 12
S_BITS = 6


class Vectors(NamedTuple):
    """Frames in the paper's terms. Each field is written to the .hex file of its name."""

    settings: NDArray[np.int64]  # (F, 2): shift and iterations
    ghat: NDArray[np.int16]  # (F, N, N, 2)
    start: NDArray[np.int8]  # (F, N, 2)
    iterates: NDArray[np.int8]  # (all frames' iterations, N, 2), frame by frame
    symbols: NDArray[np.uint8]  # (F, K)


FILES = (*(f"{field}.hex" for field in Vectors._fields), MANIFEST)


def decisions(s: NDArray[np.int8], modulation: str) -> NDArray[np.uint8]:
    """The constellation indices of x = conj(s), from the sign bits: (F, N, 2) to (F, K)."""
    indices = (s[:, 1:, 0] >= 0).astype(np.uint8)
    if modulation == "qpsk":
        indices[s[:, 1:, 1] < 0] += 2
    return indices


def run_loop(
    ghat: NDArray[np.int16], start: NDArray[np.int8], shift: int, iterations: int, modulation: str
) -> Vectors:
    """The arguments of stages.fixed_loop, with every iterate and decision that it gives."""
    checks.integer("iterations", iterations, 1, MAX_ITERATIONS)
    steps = [stages.fixed_loop(ghat, start, shift, t + 1, modulation) for t in range(iterations)]
    return Vectors(
        np.tile([shift, iterations], (len(start), 1)),
        ghat,
        start,
        np.stack(steps, axis=1).reshape(-1, *start.shape[1:]),
        decisions(steps[-1], modulation),
    )


def _lines(words: NDArray[Any], digits: int) -> bytes:
    text = np.full((words.size, digits + 1), ord("\n"), np.uint8)
    alphabet = np.frombuffer(b"0123456789abcdef", np.uint8)
    for place in range(digits):
        text[:, place] = alphabet[words.ravel() >> 4 * (digits - 1 - place) & 15]
    return text.tobytes()


def _complex_lines(parts: NDArray[Any], bits: int) -> bytes:
    """Two's complement, the real part above the imaginary."""
    unsigned = parts.astype(np.int32) & (1 << bits) - 1
    return _lines(unsigned[..., 0] << bits | unsigned[..., 1], bits // 2)


def _texts(vectors: Vectors) -> tuple[bytes, ...]:
    return (
        _lines(vectors.settings[:, 0] << 8 | vectors.settings[:, 1], 3),
        _complex_lines(vectors.ghat, GHAT_BITS),
        _complex_lines(vectors.start, S_BITS),
        _complex_lines(vectors.iterates, S_BITS),
        _lines(vectors.symbols, 1),
    )


def write_vectors(
    folder: str | os.PathLike[str], batches: Iterable[Vectors], description: Mapping[str, Any]
) -> dict[str, Any]:
    """Write FILES, a batch at a time, and return the manifest, which includes description.

    Files that are already there stay as they are unless every batch was written.
    """
    folder = Path(folder)
    made = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with ExitStack() as renames, ExitStack() as handles:
            paths = [renames.enter_context(replacing(folder / name)) for name in FILES]
            *files, manifest_file = (handles.enter_context(path.open("wb")) for path in paths)
            manifest = {"format": FORMAT, "version": VERSION, "frames": 0}
            frames = 0
            for batch in batches:
                for file, text in zip(files, _texts(batch), strict=True):
                    file.write(text)
                frames += len(batch.start)
                manifest.update(frames=frames, n=batch.start.shape[1])
            if frames == 0:
                raise DataError("there is no usable frame to make vectors from")
            manifest.update(description)
            manifest_file.write(json.dumps(manifest, indent=2).encode() + b"\n")
    except BaseException:
        if made:
            with suppress(OSError):
                folder.rmdir()
        raise
    return manifest
