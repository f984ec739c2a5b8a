# SPDX-License-Identifier: GPL-3.0-or-later
"""What gr-prox demodulate prints."""

import json
import sys
import tempfile
from collections.abc import Iterator
from itertools import islice
from typing import Any, Protocol, TextIO

from ..receivers.psk.demodulator import Demodulator
from ..receivers.psk.report import NOTABLE_INTERFERENCE_DB, Report
from ..receivers.psk.settings import wrapped
from ..receivers.psk.sighting import Sighting
from ..receivers.psk.summary import Average, Prominence, Spectrum
from ..receivers.psk.waveforms import WAVEFORMS

RESULT_VERSION = 1
_LISTED_LOCKS = 20
_NO_LOCK = {"locked": False, "symbol_count": 0, "symbols": 0}


class Input(Protocol):
    """A recording or a live source."""

    @property
    def antennas(self) -> int: ...
    @property
    def samples(self) -> int: ...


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

    def __init__(self, demodulator: Demodulator, recording: Input) -> None:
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
        result |= self.total.as_dict() if self.total.symbols else _NO_LOCK
        result |= {"seen": seen} if seen else {}
        details = {
            "modulation": demodulator.modulation,
            "antennas": recording.antennas,
            "samples": recording.samples,
            "sample_rate": demodulator.sample_rate,
            "latency": demodulator.latency,
            "bad_samples": demodulator.bad_samples,
            "front_end": demodulator.front_report.as_dict(),
            "warnings": demodulator.warnings(),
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
        self.print_summary(stream, framing)

    def print_summary(self, stream: TextIO, framing: bool) -> None:
        """With framing, the stream is left to the frames, and this goes to standard error."""
        print("\n".join(self._summary(framing)), file=sys.stderr if framing else stream)

    def _summary(self, framing: bool) -> Iterator[str]:
        total, rate = self.total.as_dict(), self._demodulator.sample_rate
        yield (
            f"locked {self.locks.count} time(s): {total['symbol_count']} "
            f"{WAVEFORMS[self._demodulator.modulation].label} symbols at {total['baud']:.6g} Bd, "
            f"carrier {total['carrier']:.1f} Hz, combined SNR {total['combined_snr_db']:.1f} dB"
            + f", {self.frames.count} frame(s)"
            * framing
        )
        if (level := total["interference_to_noise_db"]) > NOTABLE_INTERFERENCE_DB:
            yield f"interference {level:.0f} dB above the noise was nulled"
        for antenna, count in sorted(self._demodulator.fallbacks.items()):
            yield f"antenna {antenna} was used alone for {count} symbols"
        yield from self._demodulator.front_report.notes()
        if self.locks.count > 1:
            yield "\n  start (s)   symbols        baud   carrier (Hz)   SNR (dB)"
            for lock in islice(self.locks, _LISTED_LOCKS):
                yield (
                    f"{lock['start'] / rate:11.3f} {lock['symbol_count']:9} {lock['baud']:11.6g} "
                    f"{lock['carrier']:14.1f} {lock['combined_snr_db']:10.1f}"
                )
            if self.locks.count > _LISTED_LOCKS:
                yield f"and {self.locks.count - _LISTED_LOCKS} more, which --json lists"
        if self._recording.antennas > 1:
            yield "\n    antenna   SNR (dB)   delay (samples)"
            columns = zip(
                total["antenna_snr_db"], total["antenna_delays"], total["swapped"], strict=True
            )
            for antenna, (snr, delay, swapped) in enumerate(columns):
                place = "no signal" if delay is None else f"{delay:.2f}"
                yield f"{antenna:11} {snr:10.1f} {place:>17}" + "   I and Q swapped" * swapped


def _sighted(sighting: Sighting, rate: float) -> str:
    text = (
        f"There is a signal of {rate / sighting.period:.6g} Bd near "
        f"{wrapped(sighting.carrier) * rate:.0f} Hz, "
    )
    if not (name := sighting.modulation):
        return text + "but it is too weak, or it is another modulation, such as QAM or FSK"
    text += f"and it looks like {WAVEFORMS[name].label}: try --modulation {name}"
    if name == "msk":
        text += f". Offset QPSK of {rate / sighting.period / 2:.4g} Bd would look the same"
    return text


def _strongest(hump: Prominence) -> str:
    width = float(f"{hump.width:.2g}")
    text = f"The strongest signal is about {width:.6g} Hz wide, near {hump.centre:.0f} Hz"
    if hump.height_db is None:
        text += ", with no noise beside it, so it may be just the noise that a filter passes"
    else:
        text += f" and {hump.height_db:.0f} dB above the noise beside it"
    return text + ". PSK is as wide as its baud: check --baud, --sample-rate and --carrier"


def what_was_seen(
    demodulator: Demodulator, recording: Input, spectrum: Spectrum, carrier: float | None
) -> str:
    """Why there was no lock, as far as that can be told."""
    rate, label = demodulator.sample_rate, WAVEFORMS[demodulator.modulation].label
    text = (
        f"no {label} signal within 2 % of {demodulator.baud:g} Bd"
        + ("" if carrier is None else f" and one baud of {carrier:g} Hz")
        + f" was found in {recording.samples / rate:.3g} s of {recording.antennas} antenna(s). "
    )
    sighting = demodulator.sighting
    if sighting and sighting.modulation:
        return text + _sighted(sighting, rate)
    if not spectrum.powers.any():
        return text + "All samples are zero"
    if spectrum.coarse:
        text += "The samples span only a step or two of the converter, so raise the gain. "
    if sighting:
        return text + _sighted(sighting, rate)
    if hump := spectrum.strongest():
        return text + _strongest(hump)
    return text + "The spectrum is flat, like noise: check the tuning, --format and --antennas"
