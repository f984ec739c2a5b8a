# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints every speed target beside what this machine reaches, after scripts/setup --test.

.venv/bin/python bench/targets.py PYTHON

PYTHON is an interpreter that has release 0.1.0. The parts run one after another and take about
three minutes. Exits 1 if a target is missed.
"""

import argparse
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", metavar="PYTHON")
    release = parser.parse_args().release
    parts = {
        "the detector": ["release.py", release],
        "flowgraphs": ["flowgraph.py", "targets", "--release", release],
        "burst_rx": ["link_speed.py"],
        "psk_demod": ["demodulate_speed.py"],
        "combiner": ["combiner.py", "--only", "speed"],
    }
    short = []
    for name, (script, *arguments) in parts.items():
        print(f"\n== {name}", flush=True)
        command = [sys.executable, HERE / script, *arguments]
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True)
        print(done.stdout, end="", flush=True)
        if done.returncode or "MISSED" in done.stdout:
            short.append(name)
    print(f"\nmissed or failed: {', '.join(short) or 'none'}")
    return bool(short)


if __name__ == "__main__":
    sys.exit(main())
