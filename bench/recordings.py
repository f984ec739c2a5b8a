#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Peak memory and speed of gr-prox detect on a recording, and on one ten times as long."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from gnuradio.prox.io import SigmfWriter
from gnuradio.prox.sim.channels import FrameSource

BATCH = 1000


def measure(path: Path) -> str:
    command = [sys.executable, "-m", "gnuradio.prox", "detect", str(path), "--json"]
    command += ["--antennas=16", "--data-slots=16", "--modulation=qpsk", "--symbols=/dev/null"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        result = json.loads(process.stdout.read())
        peak_kib = os.wait4(process.pid, 0)[2].ru_maxrss
    return f"{peak_kib / 1024:5.0f} MiB peak, {result['frames'] / result['seconds']:9,.0f} frames/s"


def main() -> None:
    source = FrameSource(16, 16, "qpsk", 0)
    for frames in (50_000, 500_000):
        with tempfile.TemporaryDirectory() as folder:
            with SigmfWriter(Path(folder) / "run", 16) as writer:
                for _ in range(frames // BATCH):
                    writer.write(source.draw(BATCH)[0])
            size = writer.data_path.stat().st_size
            print(f"{size / 1e6:5.0f} MB, SigMF: {measure(writer.meta_path)}")
            raw = writer.data_path.rename(Path(folder) / "run.cf32")
            print(f"{size / 1e6:5.0f} MB, raw:   {measure(raw)}")


if __name__ == "__main__":
    main()
