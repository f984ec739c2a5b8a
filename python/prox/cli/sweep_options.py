# SPDX-License-Identifier: GPL-3.0-or-later
"""Flags that simulate, tune and figures share."""

import math
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

import numpy as np

from ..defaults import ARITHMETICS, DIRECTIONS
from ..sim.channels import MODELS
from ..sim.measured import load_channels
from . import options
from .parsing import any_case

MAX_LIST = 1000


def number_list(text: str) -> list[float]:
    """Numbers and FIRST:LAST[:STEP] ranges, with commas between them."""
    values = []
    for part in text.split(","):
        try:
            numbers = [float(number) for number in part.split(":")]
        except ValueError:
            numbers = []
        if not 1 <= len(numbers) <= 3 or not all(map(math.isfinite, numbers)):
            raise ArgumentTypeError(f"{part!r} is neither a number nor FIRST:LAST:STEP")
        first, last, step = (*numbers, 1.0)[:3] if len(numbers) > 1 else (*numbers * 2, 1.0)
        if step == 0 or not 0 <= (last - first) / step < MAX_LIST:
            raise ArgumentTypeError(
                f"{part!r} is read as FIRST:LAST:STEP, and must give 1 to {MAX_LIST} values"
            )
        # The margin keeps LAST where the division comes out a hair short.
        count = math.floor((last - first) / step + 1e-9) + 1
        values += [round(first + at * step, 9) + 0.0 for at in range(count)]
    return values


def add_experiment(parser: ArgumentParser) -> None:
    options.add_system(parser)
    # Measured channels bring their own number of antennas.
    parser.set_defaults(antennas=None)
    add = parser.add_argument
    add(
        "--channel",
        type=any_case(MODELS),
        default="rayleigh",
        metavar="rayleigh|los|FILE",
        help="Rayleigh fading (the default), line of sight, or a file of measured channels "
        "(.npy, .mat, .csv or .json), which also sets --antennas",
    )
    add(
        "--correlation",
        type=float,
        default=0.0,
        metavar="C",
        help="the correlation of Rayleigh fading from frame to frame, 0 to 1 (default 0)",
    )
    options.add_signalling(add)
    add("--ofdm", choices=DIRECTIONS, help="put the frames on an OFDM grid, along this direction")
    add(
        "--paths",
        type=int,
        metavar="N",
        help="with --ofdm: the number of paths, one sample apart (default 1)",
    )
    add("--fft-len", type=int, metavar="N", help="with --ofdm: the length of the FFT (default 64)")
    options.add_iterations(add)
    add(
        "--arithmetic", choices=ARITHMETICS, help="the arithmetic of prox and aprox (default float)"
    )
    add = parser.add_argument_group("measured channels").add_argument
    add(
        "--antenna-axis",
        type=int,
        metavar="N",
        help="the axis of the file's array that runs over antennas, counted from 0",
    )
    add(
        "--real-imag-axis",
        type=int,
        metavar="N",
        help="the axis that holds real and imaginary parts",
    )
    add("--normalise", action="store_true", help="give every channel the same power")


def _measured(args: Namespace) -> dict[str, Any]:
    """The channel and antennas arguments for a file of measured channels, if one is named."""
    reading = {name: getattr(args, name) for name in ("antenna_axis", "real_imag_axis")}
    if args.channel in MODELS:
        if args.normalise or set(reading.values()) != {None}:
            raise ValueError("--antenna-axis, --real-imag-axis and --normalise need --channel FILE")
        return {}
    table = load_channels(
        args.channel, args.antennas, normalise=args.normalise, warn=options.warn, **reading
    )
    count, antennas = table.shape
    power_db = 10 * np.log10(np.maximum(np.mean(np.abs(table) ** 2, axis=1), 1e-30))
    spread = np.subtract(*np.percentile(power_db, (90, 10)))
    offer = f"; their powers spread over {spread:.0f} dB, which --normalise removes"
    shape = f"{args.channel}: {count:,} channel(s) of {antennas} antenna(s)"
    print(f"gr-prox: {shape}{offer if spread > 10 else ''}", file=sys.stderr)
    return {"channel": table, "antennas": antennas}


def experiment(args: Namespace) -> dict[str, Any]:
    """The arguments of an Experiment that add_experiment's flags stand for."""
    names = "antennas data_slots modulation channel correlation signalling iterations arithmetic"
    names += " ofdm paths fft_len"
    return {name: getattr(args, name) for name in names.split()} | _measured(args)


def add_running(parser: ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="the random seed (default 0)")
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=int, metavar="N", help="the number of threads (default: one per core)"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    options.add_json(parser)


def running(args: Namespace) -> dict[str, Any]:
    return {"seed": args.seed, "workers": args.workers, "scheduler": args.scheduler}
