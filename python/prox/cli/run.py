# SPDX-License-Identifier: GPL-3.0-or-later
"""One pass over an input: its progress bar or live status, its duration, and Ctrl-C."""

import json
import re
import sys
import time
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np
from rich.console import Console
from rich.live import Live
from rich.text import Text

from .. import files
from ..align import Uneven
from ..errors import DataError
from ..io.live.source import Chunk, Source
from . import process
from .inputs import rate_of
from .link_options import RESULT_VERSION, progress_bar
from .meter import CLIPPING, Meter, losses, losses_in_words
from .options import warn

# What a receiver has to say now: one line for the terminal, and fields for JSON.
Describe = Callable[[], tuple[str, dict[str, Any]]]

_STATUS_SECONDS = 1.0
_WAIT_SECONDS = 0.1
_MEASUREMENT = re.compile(r"(?<!antenna )\b\d[\d.,]*")


def samples_of(chunk: Chunk) -> Any:
    """What a Combiner or a Demodulator is called with."""
    if chunk.surplus is None:
        return chunk.samples
    pairs = zip(chunk.samples.T, chunk.surplus, strict=True)
    return Uneven([np.concatenate(pair) for pair in pairs])


class Run:
    """A context manager, inside which the outputs are opened and closed.

    For pipes and radios, the first Ctrl-C or SIGTERM ends the input instead of the command, and so
    does an input that fails in mid-stream. The outputs are then closed whole, and that failure is
    raised on leaving. `outputs` are the paths that the command writes.
    """

    def __init__(self, source: Source, args: Namespace, *outputs: str | None) -> None:
        self.source, self._json, self._outputs = source, args.json, outputs
        self.live = source.recording is None
        self._last = None if args.duration is None else round(args.duration * rate_of(source))
        self.stopped = False
        self._meter = Meter(source)
        self._failure: DataError | None = None
        self._warned: set[str] = set()
        self._busy, self._load, self._most_delay = 0.0, 0.0, 0.0
        self._exits = ExitStack()

    def __enter__(self) -> "Run":
        if self.live:
            self._exits.enter_context(process.ending_gently(self.stop))
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self._exits.close()
        if self._failure and failure in (None, DataError):
            raise self._failure

    def stop(self) -> None:
        self.stopped = True

    @property
    def position(self) -> int:
        """The samples since the start, with those that are known to be missing."""
        return self.source.samples + self.source.gaps.samples

    def say(self, line: str) -> None:
        """Print a result at once, but not into data on standard output."""
        print(line, file=files.report_stream(*self._outputs), flush=True)

    def say_json(self, kind: str, fields: dict[str, Any]) -> None:
        self.say(json.dumps({"version": RESULT_VERSION, "type": kind} | fields))

    def warn_once(self, messages: Iterable[str]) -> None:
        """Of messages that differ only in a measurement, the first is enough."""
        for message in messages:
            if (kind := _MEASUREMENT.sub("", message)) not in self._warned:
                self._warned.add(kind)
                warn(message)

    def chunks(self, describe: Describe) -> Iterator[Chunk | None]:
        """None comes about ten times a second while there is nothing."""
        if (recording := self.source.recording) is not None:
            with progress_bar() as bar:
                task = bar.add_task("", total=self._last or recording.samples)
                for chunk in self._read():
                    yield chunk
                    bar.update(task, completed=self.position)
            return
        console = Console(stderr=True)
        shown = Live(
            console=console, auto_refresh=False, transient=True, redirect_stdout=sys.stdout.isatty()
        )
        with ExitStack() as stack:
            display = stack.enter_context(shown) if console.is_terminal else None
            since = time.monotonic()
            for chunk in self._read():
                began = time.monotonic()
                if chunk:
                    self._measure(chunk)
                yield chunk
                now = time.monotonic()
                self._busy += now - began
                if now - since >= _STATUS_SECONDS:
                    self._load, self._busy, since = self._busy / (now - since), 0.0, now
                    self._show(describe, display)
        self._review_levels()

    def _read(self) -> Iterator[Chunk | None]:
        source = self.source
        while not (self.stopped or source.ended):
            try:
                chunk = source.read(_WAIT_SECONDS)
            except DataError as error:
                if not (self.live and source.samples):
                    raise
                self._failure = error
                return
            if chunk and self._last is not None and (excess := self.position - self._last) >= 0:
                kept = max(len(chunk.samples) - excess, 0)
                source.samples -= len(chunk.samples) - kept
                chunk = replace(chunk, samples=chunk.samples[:kept], surplus=None)
                self.stop()
            yield chunk

    def _measure(self, chunk: Chunk) -> None:
        self._meter.add(chunk)
        self._most_delay = max(
            self._most_delay, self.source.waiting / (self.source.sample_rate or 1)
        )
        if chunk.gap.dropped:
            self.warn_once(["this machine does not keep up with the radio, so samples are dropped"])

    def _review_levels(self) -> None:
        self._meter.update()
        if clipping := [b for b, share in enumerate(self._meter.clipped) if share >= CLIPPING]:
            self.warn_once([f"antenna(s) {', '.join(map(str, clipping))} clip; lower the gain"])

    def status(self) -> dict[str, Any]:
        """waiting_seconds is the longest that samples have waited since the last status."""
        source = self.source
        return {
            "state": source.state,
            "seconds": round(self.position / source.sample_rate, 3) if source.sample_rate else None,
            "frequency": source.frequency,
            "levels_db": self._meter.levels_db,
            "clipped_shares": self._meter.clipped,
            "load": round(self._load, 3),
            "waiting_seconds": round(self._most_delay, 3),
        } | losses(source)

    def _show(self, describe: Describe, display: Live | None) -> None:
        self._review_levels()
        (line, fields), status = describe(), self.status()
        self._most_delay = 0.0
        if self._json:
            self.say_json("status", fields | status)
        if display:
            tuning = f" at {status['frequency'] / 1e6:.9g} MHz" if status["frequency"] else ""
            elapsed = f", {status['seconds']:.0f} s" if status["seconds"] else ""
            lines = [
                f"{self.source.name}{tuning}: {status['state']}{elapsed}",
                line,
                self._meter.line(),
                f"load {status['load']:.0%}, {status['waiting_seconds']:.2f} s waiting, "
                + (", ".join(losses_in_words(self.source)) or "nothing lost"),
            ]
            display.update(Text("\n".join(lines)), refresh=True)

    def tell_losses(self) -> None:
        if words := losses_in_words(self.source):
            print(f"gr-prox: {self.source.name}: {', '.join(words)}", file=sys.stderr)
