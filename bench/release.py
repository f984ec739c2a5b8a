# SPDX-License-Identifier: GPL-3.0-or-later
"""The detector's speed beside that of release 0.1.0, and the cost of its newer modes.

.venv/bin/python bench/release.py PYTHON

PYTHON is an interpreter that has release 0.1.0. Both run in turn, on the same frames: B = 16,
K = 16, QPSK at -1.7 dB. Times are processor time. Exits 1 if a target is missed.
"""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Iterator

import numpy as np
from gnuradio import prox
from gnuradio.prox.sim.channels import FrameSource

FRAMES, IN_CACHE, ROUNDS = 16384, 256, 21
Row = tuple[str, float, float]


def signal(name: str) -> tuple[np.ndarray, np.ndarray]:
    if name == "jammed":
        from gnuradio.prox.sim.interference import Interferers

        source = FrameSource(snr_db=-1.4, interferers=Interferers(16))
    else:
        source = FrameSource(modulation=name, snr_db={"qpsk": -1.7, "16qam": 4.6}[name])
    return source.draw(FRAMES)[:2]


def serve() -> None:
    """For each request on standard input, prints the seconds per frame and the SER."""
    signals, detectors = {}, {}
    for line in sys.stdin:
        options = json.loads(line)
        name, frames = options.pop("signal", "qpsk"), options.pop("frames", FRAMES)
        y, sent = signals[name] = signals.get(name) or signal(name)
        calls = FRAMES // frames if options.pop("repeat", False) else 1
        if options.pop("fixed_loop", False):
            words = prox.stages.quantise(*prox.stages.preprocess(prox.stages.gram(y[:frames])))
            start = time.process_time()
            for _ in range(calls):
                prox.stages.fixed_loop(*words, 1, 3, "qpsk")
            print((time.process_time() - start) / calls / frames, 0, flush=True)
            continue
        detector = detectors.setdefault(line, prox.Detector(**options))
        detector(y[:IN_CACHE])
        start = time.process_time()
        for _ in range(calls):
            found = detector(y[:frames])
        seconds = (time.process_time() - start) / calls / frames
        print(seconds, np.mean(found.symbols != sent[:frames]), flush=True)


class Build:
    def __init__(self, python: str) -> None:
        self.process = subprocess.Popen(
            [python, __file__, "--serve"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )

    def measure(self, options: dict) -> list[float]:
        print(json.dumps(options), file=self.process.stdin, flush=True)
        return [float(word) for word in self.process.stdout.readline().split()]


def compare(name: str, ours: tuple[Build, dict], rival: tuple[Build, dict], target: float) -> Row:
    rounds = np.array(
        [[build.measure(options) for build, options in (ours, rival)] for _ in range(ROUNDS)]
    )
    nanoseconds, ser = np.median(rounds[..., 0], axis=0) * 1e9, rounds[0, :, 1]
    details = f"{nanoseconds[0]:.0f} against {nanoseconds[1]:.0f} ns"
    if ours[0] is not rival[0] and ser.any():
        details += f", SER {ser[0]:.5f} against {ser[1]:.5f}"
    return f"{name} ({details})", float(np.median(rounds[:, 1, 0] / rounds[:, 0, 0])), target


def rows(release: str) -> Iterator[Row]:
    now, old = Build(sys.executable), Build(release)
    for name in ("prox", "refined"):
        cached = {"algorithm": name, "frames": IN_CACHE, "repeat": True}
        yield compare(
            f"{name} from memory / in cache", (now, {"algorithm": name}), (now, cached), 0.85
        )
    targets = {"prox": 1.3, "refined": 1.5} | dict.fromkeys(
        ("aprox", "mrc", "mrc-rt", "ml", "taser"), 0.97
    )
    for name, target in targets.items():
        options = {"algorithm": name, "frames": 2048 if name in ("ml", "taser") else FRAMES}
        yield compare(f"{name} / 0.1.0", (now, options), (old, options), target)
    for options in ({"soft": True}, {"track": True}, {"arithmetic": "fixed"}):
        yield compare(f"{options} / 0.1.0", (now, options), (old, options), 0.97)
    words = {"fixed_loop": True, "frames": 512, "repeat": True}
    yield compare("fixed_loop / 0.1.0", (now, words), (old, words), 2)
    for name in ("prox", "refined"):
        nulling = {"algorithm": name, "interference": "null", "signal": "jammed"}
        yield compare(
            f"{name} with nulling / without", (now, nulling), (now, {"algorithm": name}), 0.3
        )
    qam = {"modulation": "16qam", "signal": "16qam"}
    yield compare("refined, 16-QAM / QPSK", (now, qam), (now, {"algorithm": "refined"}), 1 / 3)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", metavar="PYTHON")
    missed = False
    for name, ratio, target in rows(parser.parse_args().release):
        print(
            f"{name:92}{ratio:6.2f}{target:6.2f}  {'met' if ratio >= target else 'MISSED'}",
            flush=True,
        )
        missed |= ratio < target
    return missed


if __name__ == "__main__":
    sys.exit(serve() if sys.argv[1:] == ["--serve"] else main())
