# SPDX-License-Identifier: GPL-3.0-or-later
"""Flags that several subcommands share."""

import sys
from argparse import ArgumentParser
from collections.abc import Callable, Sequence

from ..defaults import ALGORITHMS, ARITHMETICS
from ..modulations import ALL_MODULATIONS, MODULATIONS


def warn(message: str) -> None:
    print(f"gr-prox: warning: {message}", file=sys.stderr)


def add_system(parser: ArgumentParser) -> None:
    """--antennas, --data-slots and --modulation, with the paper's system as the default."""
    parser.add_argument(
        "--antennas", type=int, default=16, metavar="B", help="receive antennas (default 16)"
    )
    parser.add_argument(
        "--data-slots", type=int, default=16, metavar="K", help="data slots per frame (default 16)"
    )
    add_modulation(parser, ALL_MODULATIONS)


def add_modulation(parser: ArgumentParser, choices: Sequence[str] = MODULATIONS) -> None:
    parser.add_argument(
        "--modulation", choices=choices, default="qpsk", help="the constellation (default qpsk)"
    )


def add_detector(add: Callable[..., object]) -> None:
    """The Detector's main arguments. add is the add_argument of a parser or of a group."""
    add(
        "--algorithm",
        choices=ALGORITHMS,
        default="prox",
        help="the detection algorithm (default prox)",
    )
    add(
        "--iterations",
        type=int,
        metavar="N",
        help="the algorithm's iterations (default 5; 10 for taser)",
    )
    add(
        "--arithmetic",
        choices=ARITHMETICS,
        default="float",
        help="floating point, or the hardware's fixed point (default float)",
    )
    add("--threads", type=int, default=1, metavar="N", help="threads to compute on (default 1)")
    add("--track", action="store_true", help="carry the channel from frame to frame")


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
