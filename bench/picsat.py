#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""AX.25 frames recovered from the PicSat recording by differential JED.

The audio goes through the example differential_picsat. Its symbol-rate samples are also copied to
several antennas at random phases, with noise, and given to JED and to two-symbol detection.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, digital, gr, prox

ROOT = Path(__file__).resolve().parent.parent
# (antennas, SNR of each in dB)
CASES = ((1, np.inf), (1, 10), (4, 3))


def from_audio(wav: Path) -> set[str]:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            ["grcc", "--output", folder, ROOT / "examples/2-recordings/differential_picsat.grc"],
            env=os.environ
            | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "PYTHONPATH": os.pathsep.join(sys.path)},
            capture_output=True,
            check=True,
        )
        script = Path(folder) / "differential_picsat.py"
        return set(
            subprocess.check_output([sys.executable, script, "--wav", wav], text=True).split()
        )


def deframe(*steps: Any) -> set[str]:
    """The frames that pass their CRC, from a chain of blocks that ends in phase steps."""
    top, deframer, found = gr.top_block(), digital.hdlc_deframer_bp(16, 500), blocks.message_debug()
    top.connect(*steps, digital.map_bb([1, 0]), digital.descrambler_bb(0x21, 0, 16), deframer)
    top.msg_connect(deframer, "out", found, "store")
    top.run()
    messages = map(found.get_message, range(found.num_messages()))
    return {bytes(pmt.u8vector_elements(pmt.cdr(message))).hex() for message in messages}


def by_jed(y: Any) -> set[str]:
    antennas = y.shape[1]
    jed = prox.jed(antennas, 16, "bpsk", signalling="differential", vector_input=True)
    return deframe(blocks.vector_source_c(y.ravel().tolist(), False, antennas), jed)


def by_two_symbols(y: Any) -> set[str]:
    turned = np.sum(y[1:] * y[:-1].conj(), axis=1).real < 0
    return deframe(blocks.vector_source_b(turned.astype(np.uint8).tolist()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", type=Path, help="holds picsat_9k6.wav, .symbols.cf32, .frames.hex"
    )
    parser.add_argument("--draws", type=int, default=20, help="of the phases and the noise")
    parser.add_argument(
        "--no-audio", action="store_true", help="skip the example, which needs grcc"
    )
    args = parser.parse_args()
    # The deframer checks and removes the two bytes of the FCS.
    listed = [line[:-4] for line in (args.folder / "picsat_9k6.frames.hex").read_text().split()]

    def count(found: set[str]) -> int:
        return sum(frame in found for frame in listed)

    if not args.no_audio:
        print(f"audio: {count(from_audio(args.folder / 'picsat_9k6.wav'))} of {len(listed)} frames")
    x = np.fromfile(args.folder / "picsat_9k6.symbols.cf32", np.complex64)
    random = np.random.default_rng(0)
    print("antennas  SNR  two-symbol    JED  (mean frames)")
    for antennas, snr_db in CASES:
        counts = []
        for _ in range(args.draws if np.isfinite(snr_db) else 1):
            noise = random.normal(size=(len(x), antennas, 2)) @ [1, 1j] / np.sqrt(2)
            y = np.outer(x, np.exp(2j * np.pi * random.random(antennas))) + noise * 10 ** (
                -snr_db / 20
            )
            counts.append((count(by_two_symbols(y)), count(by_jed(y))))
        simple, joint = np.mean(counts, axis=0)
        print(f"{antennas:8} {snr_db:4} {simple:11.1f} {joint:6.1f}")


if __name__ == "__main__":
    main()
