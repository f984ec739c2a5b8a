# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-prox receive: bursts, live or recorded, to the file that they carry."""

import tempfile
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from .. import files
from ..defaults import ALGORITHMS
from ..errors import DataError
from ..modulations import ALL_MODULATIONS
from ..receivers.burst import Packet, Receiver
from ..receivers.burst.receiver import ESTIMATES, MAX_OFFSET
from ..receivers.burst.survey import Survey
from ..receivers.burst.transfer import Collector
from . import inputs
from .link_options import show_result
from .options import add_json, add_track, warn
from .receive_report import Findings, why_nothing
from .run import Run

_LOSSES = {
    "crc_errors": "burst(s) failed their CRC",
    "bad_headers": "preamble(s) had no readable header",
    "unsupported": "burst(s) had a format version or modulation that cannot be decoded",
    "truncated": "burst(s) were cut off by others",
    "in_progress": "burst(s) were cut off by the recording's end",
    "bad_samples": "value(s) were not finite and were taken as zero",
}


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_input(parser)
    parser.add_argument(
        "--output",
        required=True,
        metavar="PAYLOAD",
        help="the file to write; if packets are missing, PAYLOAD.partial is written instead",
    )
    parser.add_argument(
        "--modulation",
        choices=ALL_MODULATIONS,
        help="only warn of bursts with another modulation, since each burst's header names its own",
    )
    add = parser.add_argument
    add(
        "--sps",
        type=float,
        default=4,
        help="samples per symbol, any number from 2 to 64 (default 4)",
    )
    add(
        "--max-offset",
        type=float,
        default=MAX_OFFSET,
        metavar="F",
        help="the largest carrier offset to search, as a fraction of the symbol rate "
        f"(default {MAX_OFFSET})",
    )
    add(
        "--max-delay",
        type=int,
        default=2048,
        metavar="N",
        help="the most samples by which the antennas may be apart (default 2048)",
    )
    add(
        "--estimate",
        choices=ESTIMATES,
        default="burst",
        help="estimate the channel from the whole burst (the default), or from each frame alone",
    )
    add(
        "--algorithm",
        choices=ALGORITHMS,
        default="prox",
        help="the detector for single frames (default prox)",
    )
    add_track(add)
    add_json(parser)


def _listen(receiver: Receiver, run: Run, collector: Collector) -> Findings:
    """Fill the collector. If it stays empty, raise DataError with what was seen instead."""
    findings, survey = Findings(), Survey()

    def keep(packets: list[Packet]) -> None:
        for packet in packets:
            collector.add(packet.payload)
            findings.add(packet)

    def describe() -> tuple[str, dict[str, Any]]:
        counts, line = receiver.statistics, "listening"
        for transfer in collector.transfers()[:1]:
            line = f"{collector.received(transfer)} of {transfer.packets} packet(s)"
        return f"{line}, {counts['crc_errors']} burst(s) failed", {"statistics": counts}

    for chunk in filter(None, run.chunks(describe)):
        keep(receiver.flush() if chunk.gap else [])
        if len(chunk.samples):
            keep(packets := receiver(chunk.samples))
            if not findings.modulations:
                survey.add(chunk.samples)
            if (
                run.source.is_radio
                and packets
                and any(map(collector.complete, collector.transfers()))
            ):
                run.stop()
    run.tell_losses()
    keep(receiver.flush())

    counts = receiver.statistics
    for name, text in _LOSSES.items():
        if counts[name]:
            warn(f"{counts[name]} {text}")
    if collector.foreign:
        warn(f"{collector.foreign} packet(s) are no part of a file and are left out")
    if not collector.transfers():
        raise DataError(why_nothing(receiver, survey, run.source))
    return findings


def _ranges(missing: list[tuple[int, int]]) -> str:
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in missing)


def run(args: Namespace) -> int:
    if inputs.several_radios(args):
        raise ValueError("receive needs antennas that share a clock, and so takes only one radio")
    with inputs.open_input(args) as source, Run(source, args, args.output) as run:
        return _receive(args, run)


def _receive(args: Namespace, run: Run) -> int:
    receiver = Receiver(
        run.source.antennas,
        args.sps,
        args.algorithm,
        track=args.track,
        estimate=args.estimate,
        max_offset=args.max_offset,
        max_delay=args.max_delay,
        find_swaps=True,
    )
    output = args.output
    # A pipe or a device has no folder of ours to keep a partial file beside it.
    stream = files.is_stream(output)
    partial = f"{Path(output).name if stream else output}.partial"
    if output == "-":
        partial = "stdout.partial"
    inputs.refuse_as_output(run.source, output, partial)

    # Leaving by an exception keeps the output as it was.
    with (
        files.writing(output) as file,
        tempfile.TemporaryFile(dir=None if stream else Path(output).resolve().parent) as scratch,
    ):
        collector = Collector(scratch)
        findings = _listen(receiver, run, collector)
        if args.modulation and (unexpected := findings.modulations - {args.modulation}):
            names = " and ".join(sorted(unexpected))
            warn(f"bursts in {names}, not {args.modulation}, were decoded too")
        transfer, *others = collector.transfers()
        if others:
            left_out = sum(map(collector.received, others))
            warn(f"{left_out} packet(s) of {len(others)} other file(s) are left out")

        intact, missing = collector.intact(transfer), collector.missing(transfer)
        received = collector.received(transfer)
        result = findings.as_json() | {
            "repeated": collector.repeated,
            "statistics": receiver.statistics,
            "output": args.output if intact else partial,
            "complete": intact,
            "bytes": transfer.size,
            "packets": transfer.packets,
            "packet_bytes": transfer.packet_bytes,
            "missing": missing,
        }
        result |= {"type": "summary"} | run.status() if run.live else {}
        summary = (
            f"{result['output']}: {transfer.size} bytes, {received} of {transfer.packets} "
            f"packet(s), SNR {result['snr_db']:.1f} dB per antenna{findings.as_text()}"
        )
        if clicks := receiver.statistics["clicks"]:
            summary += f"\n  blanked {clicks} click(s)"
        if not intact:
            collector.keep_partial(transfer, partial)
            show_result(args, result, summary)
            cause = (
                f"missing packet(s) {_ranges(missing)}, counted from 0, "
                f"of {transfer.packet_bytes} bytes each"
                if missing
                else "all packets arrived, but the file fails its CRC"
            )
            raise DataError(f"{cause}; what arrived is in {partial}")
        file.writelines(piece for _, piece in collector.pieces(transfer))
    show_result(args, result, summary)
    return 0
