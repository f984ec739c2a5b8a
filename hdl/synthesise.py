#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Map prox_array to Xilinx 7-series cells with Yosys, and print the counts beside the paper's."""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

RESOURCES = ("LUTs", "flip-flops", "DSP48s")
# Castañeda, Goldstein and Studer's QPSK designs on a Virtex-7, from Vivado.
PAPER = {5: (990, 515, 16), 9: (1991, 989, 32), 17: (4818, 1953, 64), 33: (9861, 3857, 128)}

# The LUTs that a cell occupies. Vivado's figure includes those used as memory, so ours does too.
LUTS = {f"LUT{inputs}": 1 for inputs in range(1, 7)} | {
    "INV": 1,
    "SRL16E": 1,
    "SRLC32E": 1,
    "RAM32X1D": 2,
    "RAM64X1D": 2,
    "RAM128X1D": 4,
    "RAM32M": 4,
    "RAM64M": 4,
}
FLIP_FLOPS = ("FDRE", "FDSE", "FDCE", "FDPE")
# Parts of a slice that are neither LUT nor flip-flop, and the pads.
UNCOUNTED = ("CARRY4", "MUXF7", "MUXF8", "BUFG", "IBUF", "OBUF")


def synthesise(n: int, modulation: str) -> tuple[int, int, int]:
    """The RESOURCES of one array."""
    script = (
        f"chparam -set N {n} -set QPSK {int(modulation == 'qpsk')} prox_array; "
        "synth_xilinx -family xc7 -flatten -top prox_array; "
        "check -assert; tee -q -o cells.json stat -json"
    )
    sources = sorted(Path(__file__).resolve().parent.glob("*.v"))
    with tempfile.TemporaryDirectory() as work:
        result = subprocess.run(
            ["yosys", "-q", "-p", script, *sources], cwd=work, capture_output=True, text=True
        )
        if result.returncode:
            sys.exit(f"Yosys failed:\n{result.stdout}{result.stderr}")
        cells = json.loads(Path(work, "cells.json").read_text())["design"]["num_cells_by_type"]
    unknown = set(cells) - {*LUTS, *FLIP_FLOPS, *UNCOUNTED, "DSP48E1", "$scopeinfo"}
    if unknown:
        sys.exit(f"Yosys made cells that this script cannot count: {', '.join(sorted(unknown))}")
    return (
        sum(cells.get(cell, 0) * size for cell, size in LUTS.items()),
        sum(cells.get(cell, 0) for cell in FLIP_FLOPS),
        cells.get("DSP48E1", 0),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=list(PAPER), metavar="N")
    parser.add_argument("--modulation", choices=("bpsk", "qpsk"), default="qpsk")
    args = parser.parse_args()
    if not all(2 <= n <= 257 for n in args.sizes):
        parser.error("N must be from 2 to 257")
    if not shutil.which("yosys"):
        sys.exit("Yosys is not installed. On Debian or Ubuntu: apt install yosys")

    version = subprocess.run(["yosys", "-V"], capture_output=True, text=True).stdout.strip()
    print(f"{args.modulation.upper()}, {version}")
    print(f"{'N':>3}", *(f"{name:>11} {'paper':>6}" for name in RESOURCES))
    for n in args.sizes:
        paper = PAPER[n] if n in PAPER and args.modulation == "qpsk" else ("-",) * 3
        pairs = zip(synthesise(n, args.modulation), paper, strict=True)
        print(f"{n:>3}", *(f"{ours:>11} {theirs:>6}" for ours, theirs in pairs), flush=True)
    print("The paper's figures are from Vivado, and Yosys is not Vivado: nothing here is placed or")
    print("routed, so it gives no clock rate, power or ASIC area.")


if __name__ == "__main__":
    main()
