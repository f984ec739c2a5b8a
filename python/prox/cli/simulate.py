# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-prox simulate: error rates over a range of SNRs."""

import sys
from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

from .. import ALGORITHMS, files
from ..sim import curves, interference, storage, sweep
from ..sim.channels import MODELS
from ..sim.experiment import DEFAULT_ALGORITHMS
from ..sim.results import Result
from . import options, sweep_display, sweep_options


def add_arguments(parser: ArgumentParser) -> None:
    sweep_options.add_experiment(parser)
    add = parser.add_argument
    add(
        "--snr",
        type=sweep_options.number_list,
        default="-8:4:1",
        metavar="FIRST:LAST:STEP",
        help="the SNRs per antenna in dB, as a range or a list (default -8:4:1)",
    )
    add(
        "--algorithms",
        type=str.lower,
        default=",".join(DEFAULT_ALGORITHMS),
        metavar="A,B",
        help=f"from {', '.join(ALGORITHMS)}, known (MRC with the true channel), mmse (the MMSE "
        "combiner with the true channel and covariance) and mmse-pilot (that combiner trained on "
        "pilots); each may have options of its own, as in "
        "prox:iterations=2:arithmetic=fixed (default %(default)s)",
    )
    options.add_tuning(add)
    options.add_node_budget(add)
    add("--soft", action="store_true", help="also rate the log-likelihood ratios")
    options.add_track(add)
    _add_interference(parser)
    add(
        "--frames",
        type=int,
        default=sweep.DEFAULT_FRAMES,
        metavar="N",
        help="the most frames at one SNR (default %(default)s)",
    )
    add(
        "--errors",
        type=int,
        default=sweep.DEFAULT_ERRORS,
        metavar="N",
        help="finish an SNR once every algorithm has N frames in error; 0 runs to --frames "
        "(default %(default)s)",
    )
    sweep_options.add_running(parser)
    add(
        "--csv",
        "--output",
        metavar="OUT",
        help="write the points as CSV, or as JSON if OUT ends in .json; - is standard output",
    )
    add("--plot", metavar="OUT.png", help="draw the curves (.png, .pdf or .svg)")
    add(
        "--load",
        type=Path,
        metavar="RESULT",
        help="read a saved JSON or CSV result instead of simulating",
    )


def _add_interference(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("interference").add_argument
    add(
        "--interferers",
        type=int,
        metavar="N",
        help="the number of other transmitters (default 0, or 1 if any --interferer flag is given)",
    )
    add(
        "--interferer-db",
        type=float,
        metavar="DB",
        help="each interferer's power over the wanted signal's, in dB (default 20)",
    )
    add(
        "--interferer-kind",
        choices=interference.KINDS,
        help="what the interferers send (default noise)",
    )
    add(
        "--interferer-channel",
        choices=interference.CHANNELS,
        help="whether an interferer's channel stays, or is new in every frame (default still)",
    )
    add(
        "--interferer-slots",
        choices=interference.SLOTS,
        help="the slots in which interferers send (default all)",
    )
    add(
        "--interference",
        choices=curves.INTERFERENCE_OPTIONS,
        help="whether detectors ignore interferers (the default), null them, or are told their "
        "true covariance",
    )
    add(
        "--window",
        type=int,
        metavar="FRAMES",
        help="the number of frames that nulling learns from (default 64)",
    )


def _interferers(args: Namespace) -> dict[str, Any]:
    given = {
        name: value
        for name, value in vars(args).items()
        if name.startswith("interferer") and value is not None
    }
    return {"interferers": 1} | given if given else {}


def _check_paths(args: Namespace) -> None:
    channel = None if args.channel in MODELS else Path(args.channel)
    paths = {"--channel": channel, "--load": args.load, "--csv": args.csv, "--plot": args.plot}
    given = [(flag, Path(path).resolve()) for flag, path in paths.items() if path is not None]
    for (one, path), (other, other_path) in combinations(given, 2):
        if path == other_path:
            raise ValueError(f"{one} and {other} name the same file, {path}")


def _simulate(args: Namespace) -> tuple[Result, BaseException | None]:
    """The points, and what cut the sweep short if anything did."""
    names: tuple[str, ...] = (
        "algorithms",
        "alpha_scale",
        "rho",
        "node_budget",
        "soft",
        "track",
        "frames",
        "errors",
    )
    names += ("interference", "window")
    try:
        with sweep_display.display() as show:
            result = sweep.simulate(
                snr_db=args.snr,
                progress=partial(show, "simulate"),
                **{name: getattr(args, name) for name in names},
                **_interferers(args),
                **sweep_options.experiment(args),
                **sweep_options.running(args),
            )
    except (sweep.Interrupted, sweep.ClusterLost) as stop:
        if not stop.result.points:
            raise
        return stop.result, stop
    return result, None


def run(args: Namespace) -> int:
    _check_paths(args)
    suffix = args.csv and files.format_suffix(args.csv, (".csv", ".json", ".txt"), "the points")
    printed = files.is_standard_output(args.csv)
    drawn = files.is_standard_output(args.plot)
    if printed + drawn + args.json > 1:
        raise ValueError("only one of --json, --csv and --plot can write to standard output")
    if args.plot:
        # Matplotlib takes a while to load.
        from ..sim import plots

        kind = files.format_suffix(args.plot, plots.SUFFIXES, "a plot") or ".png"
    with ExitStack() as outputs:
        picture = args.plot and outputs.enter_context(files.writing(args.plot))
        table = args.csv and outputs.enter_context(files.writing(args.csv))
        result, stop = (storage.load_result(args.load), None) if args.load else _simulate(args)
        if table:
            table.write((storage.as_json if suffix == ".json" else storage.as_csv)(result).encode())
        if picture:
            plots.plot(result).savefig(picture, format=kind[1:])
    if args.json:
        print(storage.as_json(result), end="")
    elif not printed and not drawn:
        sweep_display.print_result(result)
    if stop:
        print("gr-prox: the finished points are kept", file=sys.stderr)
        raise stop
    return 0
