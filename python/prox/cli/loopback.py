# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-prox loopback: uplink and downlink in one real flowgraph."""

import json
from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from typing import Any

import numpy as np

from .. import checks, files, simd_target
from ..io import array_writer, sample_writer
from ..io.recordings import frame_fields
from ..io.recordings.writers import SAMPLE_SUFFIXES
from ..sim.channels import MODELS, SNR_LIMITS_DB
from . import options

FORMAT_VERSION = 1
# The default run covers this many samples over all antennas, which takes a few seconds.
DEFAULT_SAMPLES = 100_000 * 17 * 16
LABELS = {"prox": "PrOX", "mrc-dd": "decision-directed MRC", "mrc": "pilot-only MRC"}


def add_arguments(parser: ArgumentParser) -> None:
    options.add_system(parser)
    parser.add_argument(
        "--snr",
        type=float,
        default=0.0,
        metavar="DB",
        help="the signal-to-noise ratio per antenna, also in the downlink (default 0)",
    )
    parser.add_argument(
        "--frames",
        type=int,
        metavar="N",
        help="the number of frames (default 100,000; fewer for large systems)",
    )
    parser.add_argument(
        "--channel",
        choices=MODELS,
        default="rayleigh",
        help="Rayleigh fading or line of sight (default rayleigh)",
    )
    parser.add_argument("--seed", type=int, default=0, help="the random seed (default 0)")
    parser.add_argument(
        "--save",
        "--output",
        metavar="OUT.sigmf-meta",
        help="save the received samples, in the format that the suffix names (default SigMF)",
    )
    parser.add_argument(
        "--save-symbols", metavar="OUT.u8", help="save the sent symbols, for 'detect --compare'"
    )
    options.add_json(parser)


def _sample_writer(args: Namespace) -> Any:
    path = args.save
    if not (files.format_suffix(path, SAMPLE_SUFFIXES, "samples") or files.is_stream(path)):
        path += ".sigmf-meta"
    stem = path.rpartition(".sigmf-")[0]
    pair = [f"{stem}.sigmf-{part}" for part in ("meta", "data")] if stem else [path]
    files.refuse_shared(*pair, args.save_symbols)
    return sample_writer(
        path,
        args.antennas,
        description="gr-prox loopback",
        fields=frame_fields.describe(args.data_slots, args.modulation),
        warn=options.warn,
    )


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
        if args.save is not None:
            flowgraph.tap_samples(outputs.enter_context(_sample_writer(args)))
        if args.save_symbols is not None:
            writer = array_writer(args.save_symbols, np.uint8, (args.data_slots,), "symbol indices")
            flowgraph.tap_symbols(outputs.enter_context(writer))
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
    text = json.dumps(result, indent=2) if args.json else _table(result)
    print(text, file=files.report_stream(args.save, args.save_symbols))
    return 0


def _table(result: dict[str, Any]) -> str:
    # PrOX itself is for PSK, and selects "refined" for 16-QAM.
    labels = LABELS | ({"prox": "refined JED"} if result["modulation"] == "16qam" else {})
    rows = [
        f"{label:22}{result['uplink_ser'][name]:12.2e}{result['downlink_ser'][name]:14.2e}"
        for name, label in labels.items()
    ]
    speeds = [
        f"{label:30}{result[key]:12,.0f}{result[key] * (result['data_slots'] + 1) / 1e6:18.3g}"
        for label, key in (
            ("whole flowgraph", "frames_per_second"),
            (f"{labels['prox']}, one core, {result['simd']}", "receiver_frames_per_second"),
        )
    ]
    return "\n".join(
        [
            f"{result['frames']:,} frames of {result['data_slots']} {result['modulation'].upper()} "
            f"symbols, {result['antennas']} antennas, {result['channel']} channel, "
            f"SNR {result['snr_db']:g} dB",
            "",
            f"{'':22}{'uplink SER':>12}{'downlink SER':>14}",
            *rows,
            "",
            f"{'throughput':30}{'frames/s':>12}{'MS/s per antenna':>18}",
            *speeds,
        ]
    )
