# SPDX-License-Identifier: GPL-3.0-or-later
"""The arguments of the subcommands that read a recording."""

from argparse import ArgumentParser, Namespace

from ..io import FORMATS, Recording, open_recording
from ..io.recordings.sample_file import Real
from .options import warn as warn

_RECORDINGS = (
    "a raw, SigMF, File Meta Sink, .npy, WAV, Wave64, FLAC or Ogg file with all antennas, "
    "or one file per antenna"
)


def add_recording(
    parser: ArgumentParser,
    required: bool = True,
    metavar: str = "RECORDING",
    help: str = _RECORDINGS,
) -> None:
    """RECORDING..., --antennas, --format and --trim."""
    parser.add_argument("recording", nargs="+" if required else "*", metavar=metavar, help=help)
    parser.add_argument(
        "--antennas",
        type=int,
        metavar="B",
        help="the number of antennas that a raw file interleaves (default 1)",
    )
    parser.add_argument(
        "--format",
        choices=FORMATS,
        help="the sample format of a raw file (default: from its suffix, or else cf32)",
    )
    parser.add_argument(
        "--trim", action="store_true", help="read files of unequal length as far as the shortest"
    )


def open_from(args: Namespace, real: Real = None) -> Recording:
    """The recording that the arguments name. Its warnings go to standard error."""
    return open_recording(
        args.recording, args.antennas, args.format, trim=args.trim, real=real, warn=warn
    )
