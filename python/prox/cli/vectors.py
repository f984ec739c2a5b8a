# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-prox vectors: stimulus and expected results for a hardware design of the loop."""

import json
import math
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .. import Detector, checks, files, stages
from ..errors import DataError
from ..io import vectors
from ..sim.channels import MODELS, SNR_LIMITS_DB, FrameSource, Samples
from ..stream.frame_keeper import FrameKeeper
from ..stream.tags import FRAME_START, Piece
from . import options
from .recording_options import add_recording, open_from, warn

SIMULATED_FRAMES = 100
# Frames are worked on in batches of about this many values, to keep memory constant.
BATCH_VALUES = 2**20


def add_arguments(parser: ArgumentParser) -> None:
    add_recording(parser, required=False)
    add = parser.add_argument
    add("--output", "-o", required=True, metavar="FOLDER", help="the folder for the .hex files")
    add(
        "--data-slots",
        type=int,
        metavar="K",
        help="data symbols per frame (default 16 when simulating)",
    )
    add(
        "--modulation",
        choices=("bpsk", "qpsk"),
        default="qpsk",
        help="the constellation (default qpsk)",
    )
    add(
        "--algorithm",
        choices=("prox", "aprox"),
        default="prox",
        help="the detection algorithm (default prox)",
    )
    add(
        "--iterations",
        type=int,
        default=5,
        metavar="T",
        help="the algorithm's iterations (default 5)",
    )
    options.add_tuning(add)
    add(
        "--frames",
        type=int,
        metavar="F",
        help="the number of frames (default: the whole recording, or 100 simulated)",
    )
    add = parser.add_argument_group("simulation").add_argument
    add("--snr", type=float, metavar="DB", help="the signal-to-noise ratio per antenna (default 0)")
    add("--channel", choices=MODELS, help="Rayleigh fading or line of sight (default rayleigh)")
    add("--seed", type=int, help="the random seed (default 0)")
    options.add_json(parser)


Source = tuple[dict[str, Any], Iterator[Samples]]


def _batch_frames(antennas: int, slots: int, iterations: int) -> int:
    return max(1, BATCH_VALUES // (slots * max(antennas, slots, iterations)))


def _simulated(args: Namespace) -> Source:
    if args.format or args.trim:
        raise ValueError("--format and --trim describe a recording, and none is named")
    antennas = 16 if args.antennas is None else args.antennas
    data_slots = 16 if args.data_slots is None else args.data_slots
    snr_db, channel, seed = args.snr or 0.0, args.channel or "rayleigh", args.seed or 0
    checks.number("--snr", snr_db, *SNR_LIMITS_DB)
    source = FrameSource(antennas, data_slots, args.modulation, snr_db, channel, seed=seed)
    frames = args.frames or SIMULATED_FRAMES
    step = _batch_frames(antennas, data_slots + 1, args.iterations)
    simulation = {"snr_db": snr_db, "channel": channel, "seed": seed}
    description = {"antennas": antennas, "data_slots": data_slots, "simulation": simulation}
    return description, (source.draw(min(step, frames - n)).y for n in range(0, frames, step))


def _noting_moves(pieces: Iterator[Piece], slots: int) -> Iterator[Piece]:
    """Warns once if a tag moves the frames, since frame f is then not at sample f (K+1)."""
    first, warned = 0, False
    for samples, tags in pieces:
        for tag in tags:
            offset = first + tag.offset
            if not warned and tag.name == FRAME_START and offset % slots:
                warn(f"the frame_start tag at sample {offset} moves the frames from there on")
                warned = True
        first += len(samples)
        yield samples, tags


def _recorded(args: Namespace) -> Source:
    if (args.snr, args.channel, args.seed) != (None, None, None):
        raise ValueError("--snr, --channel and --seed describe a simulation, not a recording")
    if args.data_slots is None:
        raise ValueError("a recording needs --data-slots")
    slots = checks.data_slots(args.data_slots) + 1
    recording = open_from(args)
    recording.refuse_as_output(*(Path(args.output, name) for name in vectors.FILES))
    if recording.samples < slots:
        raise DataError(f"the recording has {recording.samples} samples, and a frame is {slots}")

    def batches() -> Iterator[Samples]:
        """The frames that gr-prox detect would find."""
        left = args.frames or recording.samples
        step = _batch_frames(recording.antennas, slots, args.iterations)
        keeper = FrameKeeper(Detector(recording.antennas, slots - 1, args.modulation), True, warn)
        for _, frames in keeper.detect_all(
            _noting_moves(recording.tagged_chunks(step * slots), slots)
        ):
            yield from (frames[:left][at : at + step] for at in range(0, len(frames[:left]), step))
            if (left := left - len(frames)) < 0:
                return
        if args.frames and left:
            warn(f"the recording holds only {keeper.grid.frames} frame(s)")
        if dropped := keeper.grid.dropped_samples:
            warn(f"{dropped} sample(s) outside whole frames are left out")
        if rest := keeper.grid.pending_samples:
            warn(f"the last {rest} sample(s) are no whole frame, and are left out")

    description = {"antennas": recording.antennas, "data_slots": args.data_slots}
    return description | {"recording": [Path(path).name for path in args.recording]}, batches()


def run(args: Namespace) -> int:
    files.refuse_as_folder(args.output)
    checks.integer("--iterations", args.iterations, 1, vectors.MAX_ITERATIONS)
    if args.frames is not None:
        checks.integer("--frames", args.frames, 1, 10**9)
    description, batches = _recorded(args) if args.recording else _simulated(args)
    # The detector checks the settings and fills in its defaults.
    detector = Detector(
        description["antennas"],
        description["data_slots"],
        args.modulation,
        args.algorithm,
        arithmetic="fixed",
        alpha_scale=args.alpha_scale,
        rho=args.rho,
    )
    shift = round(math.log2(detector.rho))
    description.update(
        modulation=args.modulation,
        algorithm=args.algorithm,
        alpha_scale=detector.alpha_scale,
        shift=shift,
        iterations=args.iterations,
        empty_frames=0,
    )

    def looped() -> Iterator[vectors.Vectors]:
        for y in batches:
            matrices = stages.preprocess(
                stages.gram(y),
                args.modulation,
                args.algorithm,
                args.alpha_scale,
                antennas=detector.antennas,
            )
            ghat, start = stages.quantise(*matrices, args.modulation)
            description["empty_frames"] += int((~ghat.any(axis=(1, 2, 3))).sum())
            yield vectors.run_loop(ghat, start, shift, args.iterations, args.modulation)

    manifest = vectors.write_vectors(args.output, looped(), description)
    if manifest["empty_frames"]:
        warn(f"{manifest['empty_frames']} frame(s) had nothing usable; their matrices are 0")
    summary = (
        f"Wrote {manifest['frames']} {args.modulation.upper()} frame(s) to {args.output}: "
        f"N = {manifest['n']}, shift {shift}, {args.iterations} iteration(s)"
    )
    print(json.dumps(manifest, indent=2) if args.json else summary)
    return 0
