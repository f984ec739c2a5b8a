#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs every receiver on seeded random scenes with random hazards. See docs/scorecard.md."""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
from gnuradio.prox.sim.scenes import HAZARDS, ROWS, Scene, draw
from scorecard_parts import tables
from scorecard_parts.trials import Build, Trial, fingerprint, load, save

#: Each row's share of the scenes.
WEIGHTS = {"combiner": 28, "band": 3, "psk": 24, "kinds": 8, "foreign": 13}
WEIGHTS |= {"burst": 8, "ofdm": 5, "grid": 5, "frames": 6}


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"Hazards: {', '.join(HAZARDS)}.")
    option = parser.add_argument
    option("rows", nargs="*", metavar="ROW", help=f"of {', '.join(ROWS)}; all by default")
    option("--scenes", type=int, default=1000, help="of all the rows together (1000)")
    option("--first", type=int, default=0, metavar="SEED", help="each row's first seed (0)")
    option("--seeds", type=int, nargs="+", metavar="SEED", help="run just these")
    option(
        "--only", nargs="*", metavar="HAZARD", help="give every scene these hazards and no other"
    )
    option("--add", nargs="+", default=[], metavar="HAZARD", help="give every scene these too")
    option("--without", nargs="+", default=[], metavar="HAZARD", help="leave these out")
    option("--python", default=sys.executable, help="the interpreter of the build to score")
    option("--against", metavar="PYTHON", help="the interpreter of a build to compare with")
    option("--saved", type=Path, metavar="FILE", help="results to compare with; --against adds any "
           "that are missing")  # fmt: skip
    option("--save", type=Path, metavar="FILE", help="write the results")
    option("--show", type=Path, metavar="FILE", help="print saved results and run nothing")
    option("--worst", type=int, default=3, metavar="N", help="the scenes to list per row (3)")
    option("--by-hazard", action="store_true", help="also tabulate the results by hazard")
    option("--replay", type=int, metavar="SEED", help="describe one scene of one row, and run it "
           "whole and without each of its hazards")  # fmt: skip
    option("--samples", type=Path, metavar="FILE", help="with --replay, write the input as .npy")
    args = parser.parse_args()
    if unknown := set(args.rows) - set(ROWS):
        parser.error(f"no row is named {min(unknown)!r}; there are {', '.join(ROWS)}")
    if args.replay is not None and len(args.rows) != 1:
        parser.error("--replay needs one row")
    if args.scenes < 1 or min(args.first, args.replay or 0, *(args.seeds or ())) < 0:
        parser.error("--scenes must be positive, and no seed may be negative")
    if args.save and not args.save.parent.is_dir():
        parser.error(f"--save: there is no folder {args.save.parent}")
    return args


def chosen(args: argparse.Namespace) -> list[tuple[str, int]]:
    rows = args.rows or list(ROWS)
    shares = np.cumsum([0] + [WEIGHTS[row] for row in rows])
    counts = np.maximum(np.diff(np.rint(shares / shares[-1] * args.scenes)).astype(int), 1)
    return [
        (row, seed)
        for row, count in zip(rows, counts, strict=True)
        for seed in args.seeds or range(args.first, args.first + count)
    ]


def replay(args: argparse.Namespace, builds: list[Build]) -> None:
    def show(title: str, scene: Scene) -> None:
        print(f"{title}:" + f" (ambiguous: {scene.ambiguity})" * bool(scene.ambiguity))
        for build, label in zip(builds, ("", "other build: "), strict=False):
            print(f"    {label}{tables.outcome(build.trial(scene))}")

    scene = draw(args.rows[0], args.replay, args.only, args.add, args.without)
    options = ", ".join(f"{name}={value!r:.60}" for name, value in scene.options.items())
    print(f"{scene.description}\n{scene.receiver}({scene.samples.shape[-1]}, {options})")
    print(f"centre {scene.site.wanted.centre:.4f}, width {scene.site.wanted.width:.4f}")
    for name, text in scene.hazards.items():
        print(f"    {name}: {text}")
    print(f"told {scene.told_db.round(1)} dB; antennas {scene.antenna_db.T.round(1).tolist()}")
    if args.samples:
        np.save(args.samples, scene.samples)
    show("whole", scene)
    for name in scene.hazards:
        show(f"without {name}", draw(scene.row, scene.seed, set(scene.hazards) - {name}))


def measure(args: argparse.Namespace, builds: list[Build]) -> tuple[list[Trial], list[Trial]]:
    """This build's trials, and those of the other that are on the same scenes."""
    stored = load(args.saved) if args.saved and (args.saved.exists() or not args.against) else []
    known = {(trial.row, trial.seed, *trial.hazards): trial for trial in stored}
    scenes, now, then, added = chosen(args), [], [], False
    reported = time.monotonic()
    try:
        for row, seed in scenes:
            scene, key = draw(row, seed, args.only, args.add, args.without), (row, seed)
            old = known.get((*key, *scene.hazards))
            if not (old and old.matches(fingerprint(scene))):
                old = builds[1].trial(scene) if args.against else None
                if old:
                    known[(*key, *scene.hazards)], added = old, True
            now.append(builds[0].trial(scene))
            then += [old] if old else []
            if time.monotonic() > reported + 30:
                reported = time.monotonic()
                print(f"{len(now)} of {len(scenes)} scenes", file=sys.stderr)
    except KeyboardInterrupt:
        print(f"Interrupted after {len(now)} of {len(scenes)} scenes.", file=sys.stderr)
    if args.save:
        save(args.save, now)
    if args.saved and added:
        save(args.saved, list(known.values()))
    return now, then


def report(args: argparse.Namespace, now: list[Trial], others: list[Trial]) -> None:
    sections = [tables.scorecard(now)]
    if args.by_hazard:
        sections.append(tables.by_hazard(now))
    sections.append(tables.worst(now, args.worst))
    if args.against or args.saved:
        known = {(trial.row, trial.seed, *trial.hazards): trial for trial in others}
        pairs = [(trial, known.get((trial.row, trial.seed, *trial.hazards))) for trial in now]
        pairs = [(new, old) for new, old in pairs if old and old.matches(new.fingerprint)]
        ours, theirs = [new for new, _ in pairs], [old for _, old in pairs]
        sections += [
            [f"The other build, on {len(pairs)} of these scenes:", *tables.scorecard(theirs)],
            ["This build less the other; * is worse:", *tables.comparison(ours, theirs)],
            tables.worst(ours, args.worst, theirs),
        ]
    print("\n\n".join(filter(None, map("\n".join, sections))))


def main() -> None:
    args = arguments()
    builds = [Build(python) for python in (args.python, args.against) if python]
    try:
        if args.replay is not None:
            replay(args, builds)
        elif args.show:
            now = [trial for trial in load(args.show) if trial.row in (args.rows or ROWS)]
            report(args, now, load(args.saved) if args.saved else [])
        else:
            report(args, *measure(args, builds))
    except (OSError, ValueError) as error:
        sys.exit(f"scorecard: {error}")
    finally:
        for build in builds:
            build.close()


if __name__ == "__main__":
    main()
