# SPDX-License-Identifier: GPL-3.0-or-later
"""The arguments of the subcommands that read a recording."""

import sys
from argparse import ArgumentParser, Namespace

from ..io import FORMATS, Recording, open_recording


def add_recording(parser: ArgumentParser, required: bool = True) -> None:
    """RECORDING..., --antennas, --format and --trim."""
    parser.add_argument(
        "recording",
        nargs="+" if required else "*",
        metavar="RECORDING",
        help="a raw, SigMF, File Meta Sink, .npy or WAV file with all antennas, or one file each",
    )
    parser.add_argument(
        "--antennas", type=int, metavar="B", help="antennas interleaved in a raw file (default 1)"
    )
    parser.add_argument(
        "--format", choices=FORMATS, help="a raw file's samples (default: by its suffix, else cf32)"
    )
    parser.add_argument(
        "--trim", action="store_true", help="read files of unequal length as far as the shortest"
    )


def warn(message: str) -> None:
    print(f"gr-prox: warning: {message}", file=sys.stderr)


def open_from(args: Namespace) -> Recording:
    """The recording that the arguments name. Its warnings go to standard error."""
    return open_recording(args.recording, args.antennas, args.format, trim=args.trim, warn=warn)
