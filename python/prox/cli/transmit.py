# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-prox transmit: a file to the samples of its bursts."""

import os
import shutil
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from ..files import replacing
from ..link import Transmitter, transfer
from ..link.payload import CODES
from ..link.transmitter import DEFAULT_AMPLITUDE
from .link_options import add_sps, progress_bar, show_result
from .options import add_json, add_modulation


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("payload", metavar="PAYLOAD", help="the file to send")
    parser.add_argument("output", metavar="OUT.cf32", help="raw complex float32 samples")
    add_modulation(parser)
    parser.add_argument("--code", choices=CODES, default="none")
    add_sps(parser)
    parser.add_argument(
        "--data-slots", type=int, default=16, metavar="K", help="data slots a frame (default 16)"
    )
    parser.add_argument(
        "--packet-bytes",
        type=int,
        default=transfer.DEFAULT_PACKET_BYTES,
        metavar="N",
        help="the file's bytes in each burst (default %(default)s)",
    )
    parser.add_argument(
        "--amplitude", type=float, default=DEFAULT_AMPLITUDE, help="RMS (default %(default)s)"
    )
    add_json(parser)


@contextmanager
def _seekable(path: str) -> Iterator[IO[bytes]]:
    """The file, or a copy of a pipe's content: the first packet already names the size and CRC."""
    with open(path, "rb") as file:
        if file.seekable():
            yield file
            return
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(file, copy)
            yield copy


def run(args: Namespace) -> int:
    transmitter = Transmitter(args.modulation, args.sps, args.data_slots, args.amplitude, args.code)
    if os.path.exists(args.output) and os.path.samefile(args.payload, args.output):
        raise ValueError(f"the output {args.output} is the payload; name another file")
    with _seekable(args.payload) as file, replacing(args.output) as path:
        sent = transfer.describe(file, args.packet_bytes)
        samples = 0
        with open(path, "wb") as output, progress_bar() as bar:
            for payload in bar.track(transfer.split(file, sent), sent.packets, description=""):
                burst = transmitter(payload)
                output.write(burst.astype("<c8", copy=False).data)
                samples += len(burst)

    show_result(
        args,
        {"bytes": sent.size, "packets": sent.packets, "samples": samples},
        f"{args.output}: {sent.size} bytes in {sent.packets} packet(s), {samples} samples "
        f"({args.modulation}, {args.sps} a symbol)",
    )
    return 0
