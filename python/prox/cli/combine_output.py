# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the stream of gr-prox combine goes: a file, a pipe, datagrams or an rtl_tcp server."""

import sys
import time
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from ..arrays import Samples
from ..io import sample_writer
from ..io.live.address import Address, parse_address, scheme_of
from ..io.live.outputs import NetworkOutput, Pace, UdpOutput
from ..io.live.server import RtlTcpServer
from ..io.live.source import CHUNK_ROWS
from .inputs import rate_of
from .options import warn
from .run import Run

# SigMF's fields that describe the scene, and so still hold after combining.
_KEPT_FIELDS = ("author", "description", "geolocation", "hw", "license")
_PIECE_SECONDS = 0.02
# A pipe may come from a radio whose clock is fast, and must not be held back.
_PIPE_ALLOWANCE = 1.001
_SILENCE: Samples = np.zeros(CHUNK_ROWS, np.complex64)


def network_address(text: str) -> Address | None:
    if (scheme := scheme_of(text)) not in (None, "udp", "rtl_tcp"):
        raise ValueError(f"the output {text} must be a file, -, udp://HOST:PORT or rtl_tcp://:PORT")
    return parse_address(text) if scheme else None


class Output:
    """Network outputs get a recording or a pipe at the pace of real time, once someone listens."""

    def __init__(self, stack: ExitStack, run: Run, args: Namespace) -> None:
        self._run, self._source = run, run.source
        self._network: NetworkOutput | None = None
        self._pace: Pace | None = None
        self._idle_since: float | None = None
        self._write: Callable[[Samples], object]
        self.name, self.frequency, self.samples = args.output, run.source.frequency, 0
        if address := network_address(args.output):
            self._network = network = stack.enter_context(self._connect(address, args.buffer))
            self._write, self.name = network.write, network.name
        else:
            self._write = stack.enter_context(self._file(args.output))

    def _file(self, path: str) -> Any:
        recording = self._source.recording
        if self._source.sample_rate is None and path.lower().endswith(".wav"):
            rate_of(self._source)
        names = [f"core:{name}" for name in _KEPT_FIELDS]
        fields = {n: recording.fields[n] for n in names if recording and n in recording.fields}
        return sample_writer(
            path,
            sample_rate=self._source.sample_rate,
            fields={n: v for n, v in fields.items() if isinstance(v, dict if "geo" in n else str)},
            frequency=self.frequency,
            start_time=recording.start_time if recording else None,
            warn=warn,
        )

    def _connect(self, address: Address, buffer: float) -> NetworkOutput:
        rate = rate_of(self._source)
        if not self._source.is_radio:
            self._pace = Pace(rate * (_PIPE_ALLOWANCE if self._run.live else 1), buffer / 4)
        if address.scheme == "udp":
            return UdpOutput(address, rate, buffer)
        server = RtlTcpServer(address, rate, buffer, self._tune, warn)
        print(f"gr-prox: serving {server.name}", file=sys.stderr, flush=True)
        return server

    def _tune(self, frequency: float | None, gain: float | None) -> None:
        self._source.tune(frequency, gain)
        if frequency and not self._source.is_radio and frequency != self._source.frequency:
            self._run.warn_once(
                [f"a client asked for {frequency} Hz, but only a radio can be tuned"]
            )

    def wait_for_listener(self) -> None:
        while (
            self._network and self._pace and not (self._network.has_listener() or self._run.stopped)
        ):
            time.sleep(0.01)

    def write(self, samples: Samples) -> None:
        self.samples += len(samples)
        self._idle_since = None
        if self._pace:
            piece = max(int(_PIECE_SECONDS * rate_of(self._source)), 1)
            for first in range(0, len(samples), piece):
                self._pace.wait(len(part := samples[first : first + piece]))
                self._write(part)
        elif len(samples):
            self._write(samples)

    def write_silence(self, count: int) -> None:
        for first in range(0, count, len(_SILENCE)):
            self.write(_SILENCE[: count - first])

    def idle(self) -> None:
        """While the radio is away, listeners get silence, since they give up on a dead stream."""
        if self._network and self._source.state == "disconnected":
            now = time.monotonic()
            seconds = min(now - (self._idle_since or now), 1)
            self.write_silence(round(seconds * rate_of(self._source)))
            self._idle_since = now

    def retuned(self) -> None:
        if self._network:
            self._network.retuned()
        elif self._source.frequency != self.frequency:
            moved = (
                f"the radio was tuned to {self._source.frequency} Hz after {self.samples} samples"
            )
            self._run.warn_once([f"{moved}, which {self.name} does not record"])

    def status(self) -> dict[str, Any]:
        return {"network": self._network.status()} if self._network else {}

    def line(self) -> str:
        status = self._network.status() if self._network else {}
        words = [f"{status['clients']} client(s)"] if status.get("clients") else []
        if count := status.get("dropped_samples"):
            words.append(f"{count} samples not delivered")
        if count := status.get("clipped_values"):
            words.append(f"{count} values clipped")
        return "".join(f", {text}" for text in words)
