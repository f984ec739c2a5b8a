# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-prox receive: a recording of bursts to the file that they carry."""

import tempfile
from argparse import ArgumentParser, Namespace
from pathlib import Path

from .. import files
from ..defaults import ALGORITHMS
from ..errors import DataError
from ..io import Recording
from ..modulations import ALL_MODULATIONS
from ..receivers.burst import Packet, Receiver
from ..receivers.burst.receiver import ESTIMATES, MAX_OFFSET
from ..receivers.burst.survey import Survey
from ..receivers.burst.transfer import Collector
from .link_options import progress_bar, show_result
from .options import add_json, warn
from .receive_report import Findings, why_nothing
from .recording_options import add_recording, open_from

_LOSSES = {
    "crc_errors": "burst(s) failed their CRC",
    "bad_headers": "preamble(s) had no readable header",
    "unsupported": "burst(s) had a format version or modulation that cannot be decoded",
    "truncated": "burst(s) were cut off by others",
    "in_progress": "burst(s) were cut off by the recording's end",
    "bad_samples": "value(s) were not finite and were taken as zero",
}


def add_arguments(parser: ArgumentParser) -> None:
    add_recording(parser)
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
    add("--track", action="store_true", help="carry the channel estimate from frame to frame")
    add_json(parser)


def _listen(receiver: Receiver, recording: Recording, collector: Collector) -> Findings:
    """Fill the collector. If it stays empty, raise DataError with what was seen instead."""
    findings, survey = Findings(), Survey()

    def keep(packets: list[Packet]) -> None:
        for packet in packets:
            collector.add(packet.payload)
            findings.add(packet)

    with progress_bar() as bar:
        task = bar.add_task("", total=recording.samples)
        for chunk in recording.chunks():
            keep(receiver(chunk))
            if not findings.modulations:
                survey.add(chunk)
            bar.advance(task, len(chunk))
    keep(receiver.flush())

    counts = receiver.statistics
    for name, text in _LOSSES.items():
        if counts[name]:
            warn(f"{counts[name]} {text}")
    if collector.foreign:
        warn(f"{collector.foreign} packet(s) are no part of a file and are left out")
    if not collector.transfers():
        raise DataError(why_nothing(receiver, survey, recording))
    return findings


def _ranges(missing: list[tuple[int, int]]) -> str:
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in missing)


def run(args: Namespace) -> int:
    recording = open_from(args)
    receiver = Receiver(
        recording.antennas,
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
    recording.refuse_as_output(output, partial)

    # Leaving by an exception keeps the output as it was.
    with (
        files.writing(output) as file,
        tempfile.TemporaryFile(dir=None if stream else Path(output).resolve().parent) as scratch,
    ):
        collector = Collector(scratch)
        findings = _listen(receiver, recording, collector)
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
        summary = (
            f"{result['output']}: {transfer.size} bytes, {received} of {transfer.packets} "
            f"packet(s), SNR {result['snr_db']:.1f} dB per antenna{findings.as_text()}"
        )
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
