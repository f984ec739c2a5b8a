# SPDX-License-Identifier: GPL-3.0-or-later
"""From the files that their authors published to those that the tests read.

Frames and symbols are not published. Our demodulator finds them, and their checksums then show that
they are the known ones.
"""

import binascii
import hashlib
import io
import json
import shutil
import subprocess
import tempfile
import zipfile
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import prox
from gnuradio.prox.cli.main import main as gr_prox

#: Each one's nominal baud and framing.
SATELLITES = {
    "shaonian_xing": (9600, "g3ruh"),
    "gr01": (1200, "g3ruh"),
    "sat_3cat_2": (9600, "plain"),
    "mysat1": (1200, "g3ruh"),
}
POWDER_ZIP = "Shout_meas_01-20-2023_00-40-44.zip"
POWDER_RATE, POWDER_BAUD, POWDER_FREQUENCY, POWDER_SYMBOLS = 250_000, 31_250, 3455e6, 369


def _demodulate(path: Path, *flags: object) -> str:
    if not path.exists():
        raise ValueError(f"it is made from {path.name}, which is missing")
    with redirect_stdout(io.StringIO()) as printed, redirect_stderr(io.StringIO()) as said:
        status = gr_prox(["demodulate", *map(str, (path.absolute(), *flags))])
    if status:
        raise ValueError(said.getvalue().strip())
    return printed.getvalue()


def _frames(path: Path, baud: int, framing: str) -> list[str]:
    name = "ax25-g3ruh" if framing == "g3ruh" else "ax25"
    return _demodulate(path, "--baud", baud, "--framing", name).split()


def _check_sequence(frame: bytes) -> bytes:
    """AX.25 sends the lowest bit first, and the standard library's CRC takes the highest first."""

    def mirrored(data: bytes) -> bytes:
        return np.packbits(
            np.unpackbits(np.frombuffer(data, np.uint8)), bitorder="little"
        ).tobytes()

    return mirrored((binascii.crc_hqx(mirrored(frame), 0xFFFF) ^ 0xFFFF).to_bytes(2, "big"))


def picsat_frames(path: Path) -> bytes:
    frames = map(bytes.fromhex, _frames(path, 9600, "g3ruh"))
    return "".join(f"{(frame + _check_sequence(frame)).hex()}\n" for frame in frames).encode()


def satellite_frames(folder: Path) -> bytes:
    listed = {
        name: {
            "nominal": baud,
            "framing": framing,
            "frames": sorted(_frames(folder / f"{name}.wav", baud, framing)),
        }
        for name, (baud, framing) in SATELLITES.items()
    }
    return json.dumps(listed, indent=1).encode()


@cache
def _powder_captures(archive: bytes) -> dict[str, Any]:
    """Every capture in the archive as the converter's own integers, by its checksum."""
    try:
        import h5py
    except ImportError:
        raise ValueError("it is HDF5; run .venv/bin/pip install --no-deps h5py") from None
    captures = {}

    def add(name: str, dataset: Any) -> None:
        if not name.endswith("rxsamples"):
            return
        for capture in np.atleast_2d(dataset[()]):
            parts = np.stack([capture.real, capture.imag], axis=1)
            step = abs(parts[parts != 0]).min(initial=1)
            words = np.rint(parts / step).astype("<i2")
            captures[hashlib.sha256(words.tobytes()).hexdigest()] = words

    try:
        with zipfile.ZipFile(io.BytesIO(archive)) as members:
            for name in members.namelist():
                if Path(name).name == "measurements.hdf5":
                    with h5py.File(io.BytesIO(members.read(name))) as file:
                        file.visititems(add)
    except zipfile.BadZipFile as error:
        raise ValueError(f"{POWDER_ZIP} is damaged: {error}") from None
    return captures


def powder_samples(archive: bytes, checksums: list[str]) -> bytes:
    """Each link was captured four times. The checksums pick out ours, in the order of the sites."""
    captures = _powder_captures(archive)
    if missing := sum(checksum not in captures for checksum in checksums):
        raise ValueError(f"{missing} of its sites are not among the captures in {POWDER_ZIP}")
    return np.stack([captures[checksum] for checksum in checksums], axis=1).tobytes()


def powder_metadata(name: str) -> bytes:
    fields = {
        "core:datatype": "ci16_le",
        "core:version": "1.2.0",
        "core:num_channels": 6,
        "core:sample_rate": POWDER_RATE,
        "core:description": f"POWDER, transmitter {name}, six receiving sites",
    }
    captures = [{"core:sample_start": 0, "core:frequency": POWDER_FREQUENCY}]
    return json.dumps(
        {"global": fields, "captures": captures, "annotations": []}, indent=1
    ).encode()


def powder_burst(folder: Path, checksum: str) -> bytes:
    """The run of decisions that has the checksum, at any rotation."""
    with tempfile.TemporaryDirectory() as scratch:
        flags = "--baud", POWDER_BAUD, "--modulation", "qpsk", "--symbols", f"{scratch}/out.cf32"
        _demodulate(folder / "hospital.sigmf-meta", *flags)
        symbols = np.fromfile(flags[-1], np.complex64)
    for rotation in 1j ** np.arange(4):
        distances = abs(rotation * symbols[:, None] - prox.constellation("qpsk"))
        indices = distances.argmin(axis=1).astype(np.uint8).tobytes()
        for first in range(len(indices)):
            burst = indices[first : first + POWDER_SYMBOLS]
            if hashlib.sha256(burst).hexdigest() == checksum:
                return burst
    raise ValueError("the demodulator did not find the known burst")


def excerpt(ogg: bytes, seconds: int, suffix: str, *options: str) -> bytes:
    """The start of an Ogg file, through ffmpeg, which reads some that libsndfile refuses."""
    if not shutil.which("ffmpeg"):
        raise ValueError("it is cut by ffmpeg, which is not installed")
    with tempfile.TemporaryDirectory() as folder:
        (whole := Path(folder, "whole")).write_bytes(ogg)
        cut = Path(folder, f"cut{suffix}")
        command = "ffmpeg", "-nostdin", "-v", "error", "-f", "ogg", "-i", whole, "-t", str(seconds)
        done = subprocess.run([*command, *options, cut], capture_output=True)
        if done.returncode:
            raise ValueError(f"ffmpeg says: {done.stderr.decode(errors='replace').strip()}")
        return cut.read_bytes()
