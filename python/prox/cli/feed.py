# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-prox feed: simulated frames to a receiver flowgraph over ZMQ, and its symbols back."""

import json
import time
from argparse import ArgumentParser, Namespace
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Symbols
from ..errors import DataError
from ..io import Receiver, Sender, Tag
from ..io.zmq.endpoint import SAMPLES_ADDRESS, SYMBOLS_ADDRESS
from ..modulations import bits_per_symbol
from ..sim.channels import MODELS, SNR_LIMITS_DB, FrameSource
from ..stream.tags import FRAME_START
from . import options
from .recording_options import warn

FORMAT_VERSION = 1
_MESSAGE_BYTES = 2**19
# Messages sent and not yet answered: enough to keep the flowgraph busy, and to bound memory.
_WINDOW = 16
# Silence for this long shows that the flowgraph holds no more symbols.
_QUIET_SECONDS = 0.2


def add_arguments(parser: ArgumentParser) -> None:
    options.add_system(parser)
    add = parser.add_argument
    add(
        "--snr",
        type=float,
        default=0.0,
        metavar="DB",
        help="the signal-to-noise ratio per antenna (default 0)",
    )
    add(
        "--frames",
        type=int,
        default=100_000,
        metavar="N",
        help="the number of frames (default 100,000)",
    )
    add(
        "--channel",
        choices=MODELS,
        default="rayleigh",
        help="Rayleigh fading or line of sight (default rayleigh)",
    )
    add("--seed", type=int, default=0, help="the random seed (default 0)")
    add(
        "--send",
        default=SAMPLES_ADDRESS,
        metavar="ADDRESS",
        help="bind a PUSH socket for the samples here (default %(default)s)",
    )
    add(
        "--receive",
        default=SYMBOLS_ADDRESS,
        metavar="ADDRESS",
        help="connect a PULL socket for the symbols here (default %(default)s)",
    )
    add("--pass-tags", action="store_true", help="for a flowgraph whose ZMQ blocks pass tags")
    add(
        "--timeout",
        type=float,
        default=30.0,
        metavar="SECONDS",
        help="give up when the flowgraph is silent for this long (default 30)",
    )
    options.add_json(parser)


class _Exchange:
    """Sends frames, and compares the symbols that come back with them in order."""

    def __init__(self, args: Namespace, sender: Sender, receiver: Receiver) -> None:
        self._args, self._sender, self._receiver = args, sender, receiver
        self._order = 2 ** bits_per_symbol(args.modulation)
        frame_bytes = 8 * args.antennas * (args.data_slots + 1)
        self._batch = max(_MESSAGE_BYTES // frame_bytes, 1)
        self._unanswered: Symbols = np.empty(0, np.uint8)
        self.frames_sent = self.symbols = self.errors = 0

    def meet(self) -> None:
        """Wait for the flowgraph, and discard what it still holds from an interrupted run."""
        deadline, stale = time.monotonic() + self._args.timeout, 0
        while not (self._sender.peers and self._receiver.peers):
            if time.monotonic() > deadline:
                absent = self._receiver if self._sender.peers else self._sender
                raise DataError(
                    f"no flowgraph came to {absent.address} in {self._args.timeout:g} s; "
                    "start one such as examples/2-recordings/zmq_receiver.grc"
                )
            time.sleep(0.01)
        deadline = time.monotonic() + self._args.timeout
        while (message := self._receiver.receive(_QUIET_SECONDS)) is not None:
            stale += len(message.items)
            if time.monotonic() > deadline:
                raise DataError(f"{self._receiver.address} keeps sending symbols before any frame")
        if stale:
            warn(f"discarded {stale} symbols that were left from an earlier run")

    def run(self, source: FrameSource) -> None:
        frames, window = self._args.frames, _WINDOW * self._batch * self._args.data_slots
        while self.frames_sent < frames or len(self._unanswered):
            if self.frames_sent < frames and len(self._unanswered) < window:
                self._send(*source.draw(min(self._batch, frames - self.frames_sent))[:2])
            else:
                self._compare(self._answer())

    def _send(self, samples: np.ndarray, symbols: np.ndarray) -> None:
        tags = [Tag(0, FRAME_START)] if self._args.pass_tags else []
        if not self._sender.send(samples, tags, self._args.timeout):
            raise self._silence("took no frames")
        self.frames_sent += len(samples)
        self._unanswered = np.concatenate([self._unanswered, symbols.ravel()])

    def _answer(self) -> np.ndarray:
        message = self._receiver.receive(self._args.timeout)
        if self._receiver.malformed:
            raise DataError("the flowgraph's reply is malformed; check --pass-tags against it")
        if message is None:
            raise self._silence("sent no symbols")
        if message.jump:
            raise DataError("the flowgraph lost symbols or started again in mid-run")
        return message.items[:, 0]

    def _compare(self, found: np.ndarray) -> None:
        if len(found) > len(self._unanswered) or np.any(found >= self._order):
            raise self.mismatch()
        self.errors += int(np.count_nonzero(found != self._unanswered[: len(found)]))
        self.symbols += len(found)
        self._unanswered = self._unanswered[len(found) :]

    def mismatch(self) -> DataError:
        return DataError(
            "the flowgraph's symbols do not fit the frames sent; "
            "check --antennas, --data-slots and --modulation against it"
        )

    def _silence(self, what: str) -> DataError:
        return DataError(
            f"the flowgraph {what} for {self._args.timeout:g} s, with {self.symbols} of "
            f"{self.frames_sent * self._args.data_slots} symbols back; check that it still runs, "
            "and --antennas, --data-slots and --pass-tags against it"
        )


def run(args: Namespace) -> int:
    checks.integer("--frames", args.frames, 1, 10**15)
    checks.number("--snr", args.snr, *SNR_LIMITS_DB)
    checks.number("--timeout", args.timeout, 0.001, 10**6)
    system = {name: getattr(args, name) for name in ("antennas", "data_slots", "modulation")}
    source = FrameSource(**system, snr_db=args.snr, model=args.channel, seed=args.seed)
    with (
        Sender(args.send, args.antennas, pass_tags=args.pass_tags, warn=warn) as sender,
        Receiver(args.receive, item="byte", pass_tags=args.pass_tags, warn=warn) as receiver,
    ):
        # A flowgraph that served an earlier run starts at a later offset, which is no loss.
        receiver.next_offset = None
        exchange = _Exchange(args, sender, receiver)
        exchange.meet()
        began = time.perf_counter()
        exchange.run(source)
        seconds = time.perf_counter() - began
        if receiver.receive(_QUIET_SECONDS) is not None:
            raise exchange.mismatch()
    result: dict[str, Any] = {
        "version": FORMAT_VERSION,
        **system,
        "snr_db": args.snr,
        "channel": args.channel,
        "seed": args.seed,
        "frames": args.frames,
        "symbols": exchange.symbols,
        "errors": exchange.errors,
        "ser": exchange.errors / exchange.symbols,
        "seconds": seconds,
        "frames_per_second": args.frames / seconds,
    }
    summary = (
        "{frames:,} frames sent and answered at {frames_per_second:,.0f} frames/s\n"
        "{errors:,} errors in {symbols:,} symbols: SER {ser:.3g} at {snr_db:g} dB"
    )
    print(json.dumps(result, indent=2) if args.json else summary.format(**result))
    return 0
