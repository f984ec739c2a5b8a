# SPDX-License-Identifier: GPL-3.0-or-later
"""What gr-prox demodulate prints."""

import json
import sys
import tempfile
from collections.abc import Iterator
from itertools import islice
from typing import Any, TextIO

from ..io import Recording
from ..receivers.psk.demodulator import Demodulator
from ..receivers.psk.report import Report
from ..receivers.psk.settings import wrapped
from ..receivers.psk.summary import Average, Spectrum

RESULT_VERSION = 1
_LISTED_LOCKS = 20
_NAMES = {2: "bpsk", 4: "qpsk", 8: "8psk"}


class _Spool:
    """A list of JSON values that is kept in a file, however long it grows."""

    def __init__(self) -> None:
        self.file = tempfile.SpooledTemporaryFile(1 << 20, "w+")  # noqa: SIM115
        self.count = 0

    def add(self, value: Any) -> None:
        self.file.write(json.dumps(value) + "\n")
        self.count += 1

    def __iter__(self) -> Iterator[Any]:
        self.file.seek(0)
        return map(json.loads, self.file)


class Results:
    """Gathers the reports and frames of one recording."""

    def __init__(self, demodulator: Demodulator, recording: Recording) -> None:
        self._demodulator, self._recording = demodulator, recording
        self.total, self._lock = Average(), Average()
        self.locks, self.frames = _Spool(), _Spool()

    def __enter__(self) -> "Results":
        return self

    def __exit__(self, *_: object) -> None:
        self.locks.file.close()
        self.frames.file.close()

    def add(self, reports: list[Report]) -> None:
        for report in reports:
            if report.locked:
                self.total.add(report)
                self._lock.add(report)
            else:
                self.locks.add(self._lock.as_dict())
                self._lock = Average()

    def add_frame(self, frame: bytes) -> None:
        self.frames.add(frame.hex())

    def print_json(self, stream: TextIO, seen: str | None = None) -> None:
        demodulator, recording = self._demodulator, self._recording
        result: dict[str, Any] = {"version": RESULT_VERSION}
        result |= self.total.as_dict() if self.total.symbols else {"locked": False, "symbols": 0}
        result |= {"seen": seen} if seen else {}
        details = {
            "modulation": demodulator.modulation,
            "antennas": recording.antennas,
            "samples": recording.samples,
            "sample_rate": demodulator.sample_rate,
            "latency": demodulator.latency,
            "bad_samples": demodulator.bad_samples,
        }
        stream.write(json.dumps(result | details)[:-1])
        for name, spool in (("locks", self.locks), ("frames", self.frames)):
            stream.write(f', "{name}": [')
            for index, value in enumerate(spool):
                stream.write(", " * bool(index) + json.dumps(value))
            stream.write("]")
        stream.write("}\n")

    def print_text(self, stream: TextIO, framing: bool) -> None:
        """With framing, the frames alone go to the stream, one per line."""
        for frame in self.frames:
            print(frame, file=stream)
        stream.flush()
        print("\n".join(self._summary(framing)), file=sys.stderr if framing else stream)

    def _summary(self, framing: bool) -> Iterator[str]:
        total, rate = self.total.as_dict(), self._demodulator.sample_rate
        yield (
            f"locked {self.locks.count} time(s): {total['symbols']} "
            f"{self._demodulator.modulation.upper()} symbols at {total['baud']:.6g} Bd, "
            f"carrier {total['carrier']:.1f} Hz, combined SNR {total['snr_db']:.1f} dB"
            + f", {self.frames.count} frame(s)"
            * framing
        )
        if total["inr_db"] > 6:
            yield f"interference {total['inr_db']:.0f} dB above the noise was nulled"
        if self.locks.count > 1:
            yield "\n  start (s)   symbols        baud   carrier (Hz)   SNR (dB)"
            for lock in islice(self.locks, _LISTED_LOCKS):
                yield (
                    f"{lock['start'] / rate:11.3f} {lock['symbols']:9} {lock['baud']:11.6g} "
                    f"{lock['carrier']:14.1f} {lock['snr_db']:10.1f}"
                )
            if self.locks.count > _LISTED_LOCKS:
                yield f"and {self.locks.count - _LISTED_LOCKS} more, which --json lists"
        if self._recording.antennas > 1:
            yield "\n    antenna   SNR (dB)   delay (samples)"
            columns = zip(total["antenna_snr_db"], total["delays"], total["swapped"], strict=True)
            for antenna, (snr, delay, swapped) in enumerate(columns):
                place = "no signal" if delay is None else f"{delay:.2f}"
                yield f"{antenna:11} {snr:10.1f} {place:>17}" + "   I and Q swapped" * swapped


def what_was_seen(
    demodulator: Demodulator, recording: Recording, spectrum: Spectrum, carrier: float | None
) -> str:
    """Why there was no lock, as far as that can be told."""
    rate, baud, modulation = demodulator.sample_rate, demodulator.baud, demodulator.modulation
    text = (
        f"no {modulation.upper()} signal within 2 % of {baud:g} Bd"
        + ("" if carrier is None else f" and one baud of {carrier:g} Hz")
        + f" was found in {recording.samples / rate:.3g} s of {recording.antennas} antenna(s). "
    )
    sighting = demodulator.sighting
    if sighting and _NAMES.get(sighting.order) != modulation:
        text += (
            f"There is a signal of {rate / sighting.period:.6g} Bd near "
            f"{wrapped(sighting.carrier) * rate:.0f} Hz, "
        )
        if name := _NAMES.get(sighting.order):
            return text + f"and it looks like {name.upper()}: try --modulation {name}"
        return text + "but it is too weak, or it is not BPSK, QPSK or 8PSK"
    if hump := spectrum.strongest():
        centre, width, height = hump
        width = float(f"{width:.2g}")
        return text + (
            f"The strongest signal is about {width:.6g} Hz wide, near {centre:.0f} Hz and "
            f"{height:.0f} dB above the band's floor. PSK is as wide as its baud: check --baud, "
            "--sample-rate and --carrier"
        )
    if not spectrum.powers.any():
        return text + "All samples are zero"
    return text + "The spectrum is flat, like noise: check the tuning, --format and --antennas"
