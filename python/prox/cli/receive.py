# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-prox receive: a recording of bursts to the file that they carry."""

import tempfile
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from .. import ALGORITHMS
from ..errors import DataError
from ..files import replacing
from ..io import Recording
from ..link import Receiver
from ..link.transfer import Collector, Transfer
from ..modulations import MODULATIONS
from .link_options import add_sps, progress_bar, show_result
from .options import add_json
from .recording_options import add_recording, open_from, warn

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
        help="the received file; PAYLOAD.partial if packets are missing",
    )
    parser.add_argument(
        "--modulation",
        choices=MODULATIONS,
        help="warn of bursts with another; each burst's header names its own",
    )
    add_sps(parser)
    parser.add_argument("--algorithm", choices=ALGORITHMS, default="prox", help="(default prox)")
    parser.add_argument("--track", action="store_true", help="track the channel through a burst")
    add_json(parser)


def _listen(recording: Recording, collector: Collector, args: Namespace) -> dict[str, Any]:
    """Fill the collector, and return the receiver's counts and the packets' mean SNR."""
    receiver = Receiver(recording.antennas, args.sps, args.algorithm, track=args.track)
    snr_db, modulations = 0.0, set()
    with progress_bar() as bar:
        task = bar.add_task("", total=recording.samples)
        for chunk in recording.chunks():
            for packet in receiver(chunk):
                collector.add(packet.payload)
                snr_db += packet.snr_db
                modulations.add(packet.modulation)
            bar.advance(task, len(chunk))

    counts = receiver.statistics
    for name, text in _LOSSES.items():
        if counts[name]:
            warn(f"{counts[name]} {text}")
    if collector.foreign:
        warn(f"{collector.foreign} packet(s) are no part of a file and are left out")
    if args.modulation and (others := modulations - {args.modulation}):
        warn(f"bursts in {' and '.join(sorted(others))}, not {args.modulation}, were decoded too")
    mean = round(snr_db / counts["packets"], 2) if counts["packets"] else None
    return {"snr_db": mean, "repeated": collector.repeated, "statistics": counts}


def _nothing_found(counts: dict[str, int], recording: Recording, sps: int) -> DataError:
    if counts["packets"]:
        return DataError("the recording's packets were not made by gr-prox transmit")
    if counts["crc_errors"] + counts["in_progress"] + counts["truncated"] + counts["unsupported"]:
        return DataError("every packet is missing: bursts were found, but none could be decoded")
    return DataError(
        f"no burst found in {recording.samples} samples of {recording.antennas} antenna(s) at "
        f"{sps} samples a symbol; check --sps, --antennas and --format"
    )


def _keep_partial(collector: Collector, transfer: Transfer, name: str) -> None:
    """Every piece in its place, with zeros for what is missing."""
    with replacing(name) as path, open(path, "wb") as file:
        try:
            file.truncate(transfer.size)
        except (OSError, OverflowError):
            raise DataError(f"{name} cannot hold the {transfer.size} bytes announced") from None
        for offset, piece in collector.pieces(transfer):
            file.seek(offset)
            file.write(piece)


def _ranges(missing: list[tuple[int, int]]) -> str:
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in missing)


def run(args: Namespace) -> int:
    recording = open_from(args)
    output = Path(args.output)
    # A pipe or a device has no folder of ours to keep a partial file beside it.
    special = output.exists() and not output.is_file()
    partial = f"{output.name if special else output}.partial"
    recording.refuse_as_output(output, partial)

    # Leaving by an exception keeps the output as it was.
    with (
        replacing(output) as path,
        tempfile.TemporaryFile(dir=None if special else path.parent) as scratch,
    ):
        collector = Collector(scratch)
        result = _listen(recording, collector, args)
        if not collector.transfers():
            raise _nothing_found(result["statistics"], recording, args.sps)
        transfer, *others = collector.transfers()
        if others:
            left_out = sum(map(collector.received, others))
            warn(f"{left_out} packet(s) of {len(others)} other file(s) are left out")

        intact, missing = collector.intact(transfer), collector.missing(transfer)
        received = collector.received(transfer)
        result |= {
            "output": args.output if intact else partial,
            "complete": intact,
            "bytes": transfer.size,
            "packets": transfer.packets,
            "packet_bytes": transfer.packet_bytes,
            "missing": missing,
        }
        summary = (
            f"{result['output']}: {transfer.size} bytes, {received} of {transfer.packets} "
            f"packet(s), SNR {result['snr_db']:.1f} dB an antenna"
        )
        if not intact:
            _keep_partial(collector, transfer, partial)
            show_result(args, result, summary)
            cause = (
                f"missing packet(s) {_ranges(missing)}, counted from 0, "
                f"of {transfer.packet_bytes} bytes each"
                if missing
                else "all packets arrived, but the file fails its CRC"
            )
            raise DataError(f"{cause}; what arrived is in {partial}")
        with open(path, "wb") as file:
            file.writelines(piece for _, piece in collector.pieces(transfer))
    show_result(args, result, summary)
    return 0
