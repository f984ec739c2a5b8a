# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-prox tune: search alpha_scale and rho for one system."""

import json
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from functools import partial

from ..sim import tuning
from . import sweep_display, sweep_options
from .sweep_display import figure


def add_arguments(parser: ArgumentParser) -> None:
    sweep_options.add_experiment(parser)
    add = parser.add_argument
    add(
        "--algorithm",
        choices=tuning.ALPHA_SCALES,
        default="prox",
        help="the detection algorithm (default prox)",
    )
    add(
        "--target",
        type=float,
        default=0.01,
        metavar="SER",
        help="the symbol error rate to tune for (default 0.01)",
    )
    add(
        "--snr",
        type=float,
        metavar="DB",
        help="the signal-to-noise ratio to search at (default: where the error rate is --target)",
    )
    add(
        "--alpha-scales",
        type=sweep_options.number_list,
        metavar="X,Y",
        help="the values of alpha_scale to try",
    )
    add("--rhos", type=sweep_options.number_list, metavar="X,Y", help="the values of rho to try")
    add(
        "--frames",
        type=int,
        default=tuning.DEFAULT_FRAMES,
        metavar="N",
        help="frames for each pair of values (default %(default)s)",
    )
    sweep_options.add_running(parser)


def _print(found: tuning.Tuning) -> None:
    rates = {(one.alpha_scale, one.rho): one.ser for one in found.candidates}
    scales, rhos = (sorted(set(values)) for values in zip(*rates, strict=True))
    print(f"SER of {found.setup['algorithm']} at {found.snr_db:g} dB")
    grid = [
        [f"{scale:g}", *(figure(rates.get((scale, rho)), ".2e") for rho in rhos)]
        for scale in scales
    ]
    sweep_display.print_table([["alpha_scale", *(f"rho {rho:g}" for rho in rhos)], *grid])
    print(f"\nSNR for an SER of {found.setup['target']:g}, on fresh frames")
    finalists = (
        ("default", found.default, found.default_snr_db),
        ("best", found.best, found.best_snr_db),
    )
    rows = [
        (name, f"{one.alpha_scale:g}", f"{one.rho:g}", figure(snr)) for name, one, snr in finalists
    ]
    sweep_display.print_table([("", "alpha_scale", "rho", "dB"), *rows])


def run(args: Namespace) -> int:
    names = ("algorithm", "target", "alpha_scales", "rhos", "frames")
    with sweep_display.display() as show:
        found = tuning.tune(
            snr_db=args.snr,
            progress=partial(show, "tune"),
            **{name: getattr(args, name) for name in names},
            **sweep_options.experiment(args),
            **sweep_options.running(args),
        )
    if args.json:
        print(json.dumps({"format": "gr-prox-tuning", "version": 1, **asdict(found)}, indent=2))
    else:
        _print(found)
    return 0
