# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a mock KrakenSDR at its real pace through a command to a client, for as long as is asked.

    bench/live.py combine|demodulate [--seconds 600] [--version 2] [--rate 2.4e6]

The mock calibrates for 4.4 s every five minutes, and for 1 s after each retune, which comes every
minute. In a shorter run these shrink in proportion. Exits 1 if a sample is lost, if the command's
memory or the delay grows, or if the demodulator takes over a second to come back.
"""

import argparse
import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from socket import MSG_WAITALL
from typing import Any

import numpy as np
from gnuradio.prox.sim.psk import noise, phases, psk
from scipy import fft

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
from live_support import port_of, started
from mock_radios import CALIBRATE, MockKraken, MockKraken2, RtlTcpClient

ANTENNAS, LOOP, SYMBOLS_PER_LOOP = 5, 1 << 20, 31_457
FREQUENCIES = (137_100_000, 137_900_000)
# What the last third of a run may have more than the first third.
MEMORY_GROWTH_MB, DELAY_GROWTH_SECONDS = 20, 0.25


def band() -> np.ndarray:
    """A loop of QPSK (72 kBd at 2.4 MS/s) and eight other stations, under local noise."""
    random = np.random.default_rng(0)
    spectrum = noise(random, LOOP, ANTENNAS) + 3 * noise(random, LOOP, 1) * phases(random, ANTENNAS)
    bins = np.arange(-SYMBOLS_PER_LOOP, SYMBOLS_PER_LOOP)
    edge = np.clip((abs(bins) / SYMBOLS_PER_LOOP - 0.325) / 0.35, 0, 1)
    symbols = fft.fft(psk(random, SYMBOLS_PER_LOOP, "qpsk"), norm="ortho")
    shaped = symbols[bins] * np.cos(np.pi / 2 * edge)
    spectrum[bins + LOOP // 8] += 3 * shaped[:, None] * phases(random, ANTENNAS)
    for first in np.array([-40, -33, -26, -19, -9, 4, 25, 36]) * LOOP // 100:
        spectrum[first : first + 5000] += 10 * noise(random, 5000, 1) * phases(random, ANTENNAS)
    return np.asarray(0.03 * fft.ifft(spectrum.astype(np.complex64), axis=0, norm="ortho"))


class Trial:
    def __init__(self, args: argparse.Namespace) -> None:
        self.args, self.scale = args, min(args.seconds / 600, 1)
        kind, length = (MockKraken, LOOP) if args.version == 1 else (MockKraken2, 16384)
        self.mock = kind(self.script(), ANTENNAS, round(args.rate), length, paced=True)
        self.mock.frequency = FREQUENCIES[0]
        self.frames = self.mock.frames(samples := band())
        self.first = self.mock.frames(samples[-4096:])[0]
        self.ready = threading.Event()
        self.client: RtlTcpClient | None = None
        self.total = round(args.seconds * args.rate)
        #: The samples at which each calibration began and ended.
        self.calibrations: list[tuple[int, int]] = []
        #: Each is a list of (seconds into the run, value).
        self.delays: list[tuple[float, float]] = []
        self.memory: list[tuple[float, float]] = []
        self.lines: list[dict[str, Any]] = []

    def calibrate(self, seconds: float) -> Iterator[str]:
        began = self.mock.position
        yield from [CALIBRATE] * max(round(seconds * self.args.rate / self.mock.length), 1)
        self.calibrations.append((began, self.mock.position))

    def script(self) -> Iterator[Any]:
        """A short first frame lets the command start. The clock starts when its client is there."""
        mock, args, seconds = self.mock, self.args, self.args.seconds
        yield from (self.first, self.ready.is_set)
        mock.epoch, tuned, count = None, mock.frequency, 0
        retunes = np.arange(45, seconds - 5, 60) if seconds >= 60 else np.array([0.3 * seconds])
        calibrations = np.arange(200, seconds - 10, 300) if seconds > 210 else [0.6 * seconds]
        while mock.position < self.total:
            yield self.frames[count % len(self.frames)]
            count, now = count + 1, mock.position / args.rate
            if len(retunes) and now >= retunes[0]:
                retunes, other = retunes[1:], FREQUENCIES[tuned == FREQUENCIES[0]]
                if self.client:
                    self.client.ask(1, other)
                else:
                    mock.frequency = other
            if mock.frequency != tuned:
                tuned = mock.frequency
                yield from self.calibrate(max(self.scale, 0.2))
            if len(calibrations) and now >= calibrations[0]:
                calibrations = calibrations[1:]
                yield from self.calibrate(4.4 * self.scale)

    def note_delay(self, position: float) -> None:
        if epoch := self.mock.epoch:
            self.delays.append(
                (position / self.args.rate, time.monotonic() - epoch - position / self.args.rate)
            )

    def watch(self, process: subprocess.Popen[bytes], lines: Any) -> None:
        for line in lines:
            if not line.startswith(b"{"):
                print(line.decode(), end="", file=sys.stderr)
                continue
            self.lines.append(fields := json.loads(line))
            if fields.get("type") == "report" and fields["locked"]:
                self.note_delay(fields["end"])
            elif fields.get("type") == "status" and self.ready.is_set():
                pages = int(Path(f"/proc/{process.pid}/statm").read_text().split()[1])
                if pages:
                    self.memory.append(
                        (fields["seconds"], pages * os.sysconf("SC_PAGE_SIZE") / 1e6)
                    )

    def words(self) -> list[Any]:
        flags = "--duration", self.args.seconds, "--frequency", FREQUENCIES[0], "--json"
        return [self.args.command, self.mock.url, *flags, *self.args.flags]

    def combine(self) -> bool:
        rate = round(self.args.client_rate or self.args.rate)
        with started(*self.words(), "-o", "rtl_tcp://:0") as process:
            with RtlTcpClient(port_of(process)) as self.client:
                self.client.ask(2, rate)
                watchers = [
                    threading.Thread(target=self.watch, args=(process, lines))
                    for lines in (process.stdout, process.stderr)
                ]
                for watcher in watchers:
                    watcher.start()
                time.sleep(0.2)
                self.ready.set()
                received, buffer = 0, bytearray(rate // 5)
                while size := self.client.socket.recv_into(buffer, 0, MSG_WAITALL):
                    received += size
                    self.note_delay(received / 2 * self.args.rate / rate)
            for watcher in watchers:
                watcher.join()
        due = round(self.total * rate / self.args.rate)
        print(f"the client got {received // 2:,} of {due:,} samples at {rate:,} S/s")
        print(f"the noise fell by {self.lines[-1]['noise_reduction_db']:.1f} dB")
        # A resampler keeps the reach of its filter.
        return 0 <= due - received // 2 <= (0 if rate == self.args.rate else 32)

    def demodulate(self) -> bool:
        rate = self.args.rate
        baud = SYMBOLS_PER_LOOP / LOOP * rate
        flags = (
            "--baud",
            round(baud),
            "--modulation",
            "qpsk",
            "--symbols",
            "-",
            "--symbol-format",
            "soft",
        )
        with started(*self.words(), *flags) as process:
            (watcher := threading.Thread(target=self.watch, args=(process, process.stderr))).start()
            while not self.lines and watcher.is_alive():
                time.sleep(0.01)
            self.ready.set()
            received = sum(map(len, iter(lambda: process.stdout.read1(1 << 16), b""))) // 2
            watcher.join()
        starts = [lock["start"] for lock in self.lines[-1]["locks"]]
        back = [
            min([start for start in starts if start > began], default=np.inf) - end
            for began, end in self.calibrations
        ]
        due = (self.total - sum(end - began for began, end in self.calibrations)) * baud / rate
        print(f"the client got {received:,} of {due:,.0f} symbols, in {len(starts)} lock(s)")
        print(f"locked again at most {max(back) / rate:.3f} s after a calibration")
        return bool(max(back) < rate and received > due - baud * len(starts))


def growth(name: str, values: list[tuple[float, float]], unit: str, seconds: float) -> float:
    """Prints the medians of the first and the last third, and returns their difference."""
    at, value = np.array(values).T
    first, last = np.median(value[at < seconds / 3]), np.median(value[at > 2 * seconds / 3])
    print(
        f"{name} ({unit}): first third {first:.2f}, last third {last:.2f}, most {value.max():.2f}"
    )
    return float(last - first)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other flags go to the command.")
    parser.add_argument("command", choices=("combine", "demodulate"))
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--version", type=int, choices=(1, 2), default=2, help="of the server")
    parser.add_argument("--rate", type=float, default=2.4e6)
    parser.add_argument("--client-rate", type=float, help="what combine's client asks for")
    args, args.flags = parser.parse_known_args()
    trial = Trial(args)
    with trial.mock:
        complete = getattr(trial, args.command)()
    statuses = [line for line in trial.lines if "dropped_samples" in line]
    last = statuses[-1]
    lost = last["lost_samples"] + last["dropped_samples"] + last["uncounted_losses"]
    print(f"{len(trial.calibrations)} calibrations, {last['retunes']} retunes, {lost} samples lost")
    print(f"load: median {np.median([line['load'] for line in statuses]):.0%}")
    steady = growth("delay", trial.delays, "s", args.seconds) < DELAY_GROWTH_SECONDS
    flat = growth("memory", trial.memory, "MB", args.seconds) < MEMORY_GROWTH_MB
    verdicts = {"complete": complete and not lost, "steady delay": steady, "flat memory": flat}
    print(", ".join(f"{name}: {'met' if met else 'MISSED'}" for name, met in verdicts.items()))
    return not all(verdicts.values())


if __name__ == "__main__":
    sys.exit(main())
