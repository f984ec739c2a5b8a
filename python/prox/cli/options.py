# SPDX-License-Identifier: GPL-3.0-or-later
"""Flags that several subcommands share."""

import sys
from argparse import ArgumentParser
from collections.abc import Callable, Sequence

from ..defaults import ALGORITHMS, ARITHMETICS, SIGNALLINGS
from ..modulations import ALL_MODULATIONS, MODULATIONS


def warn(message: str) -> None:
    # One write, because radios warn from threads of their own and print() makes two.
    sys.stderr.write(f"gr-prox: warning: {message}\n")


def add_system(parser: ArgumentParser) -> None:
    """--antennas, --data-slots and --modulation, with the paper's system as the default."""
    parser.add_argument(
        "--antennas",
        type=int,
        default=16,
        metavar="B",
        help="the number of receive antennas (default 16)",
    )
    parser.add_argument(
        "--data-slots",
        type=int,
        default=16,
        metavar="K",
        help="data symbols per frame (default 16)",
    )
    add_modulation(parser, ALL_MODULATIONS)


def add_modulation(parser: ArgumentParser, choices: Sequence[str] = MODULATIONS) -> None:
    parser.add_argument(
        "--modulation", choices=choices, default="qpsk", help="the constellation (default qpsk)"
    )


def add_iterations(add: Callable[..., object]) -> None:
    add(
        "--iterations",
        type=int,
        metavar="N",
        help="the algorithm's iterations (default 5; 10 for taser)",
    )


def add_tuning(add: Callable[..., object]) -> None:
    """--alpha-scale and --rho, whose defaults depend on the system."""
    add(
        "--alpha-scale",
        type=float,
        metavar="X",
        help="for prox and aprox: alpha as a multiple of the Gram matrix's largest eigenvalue",
    )
    add(
        "--rho",
        type=float,
        metavar="X",
        help="the loop's gain before each projection; a power of two in fixed point",
    )


def add_node_budget(add: Callable[..., object]) -> None:
    add(
        "--node-budget",
        type=int,
        metavar="N",
        help="the most tree nodes that ml may visit per frame (default 100,000)",
    )


def add_signalling(add: Callable[..., object]) -> None:
    add(
        "--signalling",
        choices=SIGNALLINGS,
        default="pilot",
        help="a pilot in each frame, or differential PSK with none (default pilot)",
    )


def add_detector(add: Callable[..., object]) -> None:
    """The Detector's main arguments. add is the add_argument of a parser or of a group."""
    add(
        "--algorithm",
        choices=ALGORITHMS,
        default="prox",
        help="refined is nearer to optimal and faster than the default, prox; ml is the slow "
        "optimum, and the three kinds of mrc are conventional receivers",
    )
    add_iterations(add)
    add(
        "--arithmetic",
        choices=ARITHMETICS,
        default="float",
        help="floating point, or the hardware's fixed point (default float)",
    )
    add_threads(add)
    add_track(add)


def add_threads(add: Callable[..., object]) -> None:
    add("--threads", type=int, default=1, metavar="N", help="the number of threads (default 1)")


def add_track(add: Callable[..., object]) -> None:
    add("--track", action="store_true", help="carry the channel estimate from frame to frame")


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
