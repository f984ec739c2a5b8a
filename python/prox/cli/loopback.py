# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-prox loopback: uplink and downlink in one real flowgraph."""

import json
from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from .. import checks, files, simd_target
from ..io import SigmfWriter
from ..sim.channels import MODELS, SNR_LIMITS_DB
from . import options

FORMAT_VERSION = 1
# The default run covers this many samples over all antennas, which takes a few seconds.
DEFAULT_SAMPLES = 100_000 * 17 * 16
LABELS = {"prox": "PrOX", "mrc": "pilot-only MRC"}


def add_arguments(parser: ArgumentParser) -> None:
    options.add_system(parser)
    parser.add_argument(
        "--snr",
        type=float,
        default=0.0,
        metavar="DB",
        help="SNR at each antenna, and of the downlink (default 0)",
    )
    parser.add_argument(
        "--frames",
        type=int,
        metavar="N",
        help="frames to send (default 100,000; fewer for large systems)",
    )
    parser.add_argument("--channel", choices=MODELS, default="rayleigh", help="(default rayleigh)")
    parser.add_argument(
        "--seed", type=int, default=0, help="of the symbols, channels and noise (default 0)"
    )
    parser.add_argument(
        "--save", metavar="OUT.sigmf-meta", help="save the received samples as SigMF"
    )
    parser.add_argument(
        "--save-symbols", metavar="OUT.u8", help="save the sent symbols, for 'detect --compare'"
    )
    options.add_json(parser)


def run(args: Namespace) -> int:
    frame_samples = checks.antennas(args.antennas) * (checks.data_slots(args.data_slots) + 1)
    frames = min(DEFAULT_SAMPLES // frame_samples, 100_000) if args.frames is None else args.frames
    system = {
        "antennas": args.antennas,
        "data_slots": args.data_slots,
        "modulation": args.modulation,
        "snr_db": checks.number("--snr", args.snr, *SNR_LIMITS_DB),
        "frames": checks.integer("--frames", frames, 1, 10**15),
        "channel": args.channel,
        "seed": checks.integer("--seed", args.seed, 0, 2**29),
    }
    # Asking for a block first gives the clear message where GNU Radio is missing.
    from .. import jed  # noqa: F401
    from ..flowgraphs.loopback import Loopback

    flowgraph = Loopback(**system)
    with ExitStack() as outputs:
        taken = []
        if args.save is not None:
            writer = outputs.enter_context(
                SigmfWriter(args.save, args.antennas, description="gr-prox loopback")
            )
            taken = [writer.meta_path.resolve(), writer.data_path.resolve()]
            flowgraph.tap_samples(writer.write)
        if args.save_symbols is not None:
            if Path(args.save_symbols).resolve() in taken:
                raise ValueError(f"--save and --save-symbols would both write {args.save_symbols}")
            scratch = outputs.enter_context(files.replacing(args.save_symbols))
            flowgraph.tap_symbols(outputs.enter_context(scratch.open("wb")).write)
        seconds = flowgraph.run_to_end()

    result = {
        "version": FORMAT_VERSION,
        **system,
        "symbols": flowgraph.uplink["prox"].symbols,
        "uplink_ser": {name: counter.rate for name, counter in flowgraph.uplink.items()},
        "downlink_ser": {name: counter.rate for name, counter in flowgraph.downlink.items()},
        "seconds": seconds,
        "frames_per_second": frames / seconds,
        "receiver_frames_per_second": frames / flowgraph.receivers["prox"].seconds,
        "simd": simd_target(),
    }
    print(json.dumps(result, indent=2) if args.json else _table(result))
    return 0


def _table(result: dict[str, Any]) -> str:
    rows = [
        f"{label:16}{result['uplink_ser'][name]:12.2e}{result['downlink_ser'][name]:14.2e}"
        for name, label in LABELS.items()
    ]
    speeds = [
        f"{label:26}{result[key]:12,.0f}{result[key] * (result['data_slots'] + 1) / 1e6:17.3g}"
        for label, key in (
            ("whole flowgraph", "frames_per_second"),
            (f"PrOX, one core, {result['simd']}", "receiver_frames_per_second"),
        )
    ]
    return "\n".join(
        [
            f"{result['frames']:,} frames of {result['data_slots']} {result['modulation'].upper()} "
            f"symbols, {result['antennas']} antennas, {result['channel']} channel, "
            f"SNR {result['snr_db']:g} dB",
            "",
            f"{'':16}{'uplink SER':>12}{'downlink SER':>14}",
            *rows,
            "",
            f"{'throughput':26}{'frames/s':>12}{'MS/s an antenna':>17}",
            *speeds,
        ]
    )
