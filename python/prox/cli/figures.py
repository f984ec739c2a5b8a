# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-prox figures: redraw the paper's result figures, and measure its claims."""

import json
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from .. import checks, files
from ..sim import claims, paper, plots, storage
from ..sim.sweep import MAX_FRAMES, ClusterLost, Interrupted
from . import sweep_display, sweep_options


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--output",
        type=Path,
        default="figures",
        metavar="FOLDER",
        help="where to write the figures and their points (default figures)",
    )
    add(
        "--frames",
        type=int,
        default=paper.TRIALS,
        metavar="N",
        help="frames per SNR (default %(default)s, as in the paper)",
    )
    kinds = [suffix[1:] for suffix in plots.SUFFIXES]
    add("--format", choices=kinds, default="png", help="the figures' file format (default png)")
    sweep_options.add_running(parser)


def _measure(args: Namespace) -> dict[str, paper.Measurements]:
    """Each scenario's points are saved as soon as it is finished."""
    scenarios = {}
    with sweep_display.display() as show:
        for name in paper.SCENARIOS:
            try:
                scenarios[name] = paper.measure(
                    name, args.frames, show, **sweep_options.running(args)
                )
            except (Interrupted, ClusterLost) as stop:
                if stop.result.points:
                    storage.save_result(stop.result, args.output / f"{name}-unfinished.csv")
                raise
            storage.save_result(scenarios[name].rates, args.output / f"{name}.csv")
            storage.save_result(scenarios[name].tradeoff, args.output / f"{name}-iterations.csv")
    return scenarios


def run(args: Namespace) -> int:
    checks.integer("frames", args.frames, 1, MAX_FRAMES)
    files.refuse_as_folder(args.output)
    args.output.mkdir(parents=True, exist_ok=True)
    with files.replacing(args.output / "claims.json") as scratch:
        scenarios = _measure(args)
        rows = claims.evaluate(scenarios)
        head = {"format": "gr-prox-claims", "version": 1, "frames": args.frames, "seed": args.seed}
        report = json.dumps(head | {"claims": rows}, indent=2)
        scratch.write_text(report + "\n", encoding="utf-8")
    figures = {
        "uplink": paper.error_rate_figure(scenarios, "ser"),
        "downlink": paper.error_rate_figure(scenarios, "downlink_ser"),
        "tradeoff": paper.tradeoff_figure(scenarios),
    }
    for name, figure in figures.items():
        plots.save(figure, path := args.output / f"{name}.{args.format}")
        print(f"wrote {path}", file=sys.stderr)
    if args.json:
        print(report)
    else:
        cells = [
            [cell if isinstance(cell, str) else sweep_display.figure(cell) for cell in row.values()]
            for row in rows
        ]
        sweep_display.print_table([list(rows[0]), *cells], text_columns=2)
    return 0
