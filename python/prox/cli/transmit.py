# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-prox transmit: a file to the samples of its bursts."""

import os
import shutil
import sys
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import IO

import numpy as np

from .. import files, io
from ..receivers.burst import Transmitter, transfer
from ..receivers.burst.payload import BITS_OF_MODULATION, CODES
from ..receivers.burst.transmitter import DEFAULT_AMPLITUDE, checked_pad_to, padding
from .link_options import progress_bar, show_result
from .options import add_json, warn


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("payload", metavar="PAYLOAD", help="the file to send, or - for standard input")
    positional = add(
        "positional_output",
        metavar="OUT",
        help="the samples, in the format that the suffix names: .cf32 (the default), .sc16, .sc8, "
        ".cu8, .npy, .wav or .sigmf-meta; - is standard output",
    )
    # With nargs="?", argparse would take it as absent whenever a flag comes before it.
    positional.required = False
    add("--output", metavar="OUT", help="the same as OUT")
    add(
        "--code",
        choices=CODES,
        default="none",
        help="the rate of the error-correcting code; 1/2 needs about 10 dB less SNR than the "
        "default, none",
    )
    add(
        "--modulation",
        choices=BITS_OF_MODULATION,
        default="qpsk",
        help="the constellation (default qpsk); 16qam needs a --code",
    )
    add("--sps", type=float, default=4, help="samples per symbol, from 2 to 64 (default 4)")
    add(
        "--data-slots",
        type=int,
        default=16,
        metavar="K",
        help="data symbols per pilot (default 16)",
    )
    add(
        "--packet-bytes",
        type=int,
        default=transfer.DEFAULT_PACKET_BYTES,
        metavar="N",
        help="the file's bytes in each burst (default %(default)s)",
    )
    add(
        "--amplitude",
        type=float,
        default=DEFAULT_AMPLITUDE,
        help="the root mean square amplitude; keep it at 0.6 or less for a radio "
        "(default %(default)s)",
    )
    add(
        "--pad-to",
        type=int,
        default=0,
        metavar="SAMPLES",
        help="add zeros up to a multiple of this many samples; give the radio's buffer size, "
        "which is 32768 for a Pluto",
    )
    add("--sample-rate", type=float, metavar="HZ", help="the rate to record in a WAV or SigMF file")
    add_json(parser)


@contextmanager
def _seekable(path: str) -> Iterator[IO[bytes]]:
    """The file, or a copy of a pipe's content: the first packet already names the size and CRC."""
    with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as file:
        if file.seekable():
            yield file
            return
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(file, copy)
            yield copy


def _output(args: Namespace) -> str:
    given: list[str] = [name for name in (args.positional_output, args.output) if name is not None]
    if len(given) != 1:
        raise ValueError("name one output, either after the payload or with --output")
    (output,) = given
    stem, suffix = os.path.splitext(output)
    both = suffix.lower().startswith(".sigmf-")
    for path in [f"{stem}.sigmf-meta", f"{stem}.sigmf-data"] if both else [output]:
        replaced = os.path.exists(path) and not files.is_stream(path)
        if replaced and args.payload != "-" and os.path.samefile(args.payload, path):
            raise ValueError(f"the output {path} is the payload; name another file")
    return output


def run(args: Namespace) -> int:
    transmitter = Transmitter(args.modulation, args.sps, args.data_slots, args.amplitude, args.code)
    pad_to = checked_pad_to(args.pad_to)
    args.output = _output(args)
    waveform = f"{args.modulation}, code {args.code}, {args.sps:g} samples per symbol"
    writer = io.sample_writer(
        args.output, 1, args.sample_rate, description=f"gr-prox bursts: {waveform}", warn=warn
    )
    with _seekable(args.payload) as file, writer as write, progress_bar() as bar:
        sent = transfer.describe(file, args.packet_bytes)
        samples = 0
        for payload in bar.track(transfer.split(file, sent), sent.packets, description=""):
            burst = transmitter(payload)
            write(burst)
            samples += len(burst)
        # The bursts abut, so only the file's end can be left in a radio's buffer.
        zeros = padding(samples, pad_to)
        write(np.zeros(zeros, np.complex64))
        samples += zeros

    show_result(
        args,
        {"bytes": sent.size, "packets": sent.packets, "samples": samples},
        f"{args.output}: {sent.size} bytes in {sent.packets} packet(s), {samples} samples "
        f"({waveform})",
    )
    return 0
