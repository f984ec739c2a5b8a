# SPDX-License-Identifier: GPL-3.0-or-later
"""What gr-prox detect counts, and how it says so."""

import math
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from ..detector import Detection, Detector
from ..errors import DataError, Warn
from .options import warn

# Events are all printed, but only so many are kept for the JSON.
_MOST_EVENTS = 1000
_LOSSES = {
    "leftover_samples": "the last {:,} sample(s) are less than a frame, and are left out",
    "dropped_samples": "{:,} sample(s) outside whole frames are left out",
    "unfit_frames": "about {:,} frame(s) do not fit the signal, so their symbols mean nothing",
    "invalid_frames": "{:,} frame(s) hold only zeros, NaN or infinity, and give the symbol 0",
    "exhausted_frames": "ml ran out of nodes in {:,} frame(s)",
}


class Notes:
    """Prints warnings as they come, and keeps them."""

    def __init__(self) -> None:
        self.texts: list[str] = []

    def add(self, text: str) -> None:
        warn(text)
        self.texts.append(text)

    def add_event(self, text: str) -> None:
        (self.add if len(self.texts) < _MOST_EVENTS else warn)(text)


class Totals:
    def __init__(self) -> None:
        self._valid = self._invalid = self._exhausted = 0
        self._snr = self._inr = 0.0

    def take(self, found: Detection) -> None:
        valid = int(np.count_nonzero(found.valid))
        self._valid += valid
        self._invalid += found.valid.size - valid
        self._exhausted += int(np.count_nonzero(found.exhausted))
        self._snr += _power_sum(found.snr_db[found.valid])
        if found.inr_db is not None:
            self._inr += _power_sum(found.inr_db[found.valid])

    def result(self, antennas: int) -> dict[str, Any]:
        snr_db, inr_db = self._mean_db(self._snr), self._mean_db(self._inr)
        return {
            "invalid_frames": self._invalid,
            "exhausted_frames": self._exhausted,
            "snr_db": snr_db,
            "inr_db": inr_db,
            "antenna_snr_db": snr_db,
            "combined_snr_db": self._mean_db(self._snr * antennas),
            "interference_to_noise_db": inr_db,
        }

    def _mean_db(self, total: float) -> float | None:
        return round(10 * math.log10(total / self._valid), 2) if total else None


def _power_sum(decibels: Any) -> float:
    return float(np.exp(decibels * np.float32(math.log(10) / 10)).sum(dtype=float))


class Comparison:
    """Counts errors against a file of symbol indices, bare or .npy, for as long as that lasts."""

    def __init__(self, file: BinaryIO, detector: Detector) -> None:
        self._file, self._modulation, self._order = file, detector.modulation, 2**detector.bits
        self.compared = self.errors = 0
        if file.name.lower().endswith(".npy"):
            self._skip_header()

    def _skip_header(self) -> None:
        try:
            npy_format.read_magic(self._file)
            _, fortran, dtype = npy_format.read_array_header_1_0(self._file)
        # A damaged header goes through Python's tokeniser, whose errors have no common class.
        except Exception:
            raise DataError(f"{self._file.name} has a damaged .npy header") from None
        if fortran or dtype.kind not in "iu" or dtype.itemsize != 1:
            raise DataError(
                f"{self._file.name} holds {dtype}; symbol indices run from 0 to "
                f"{self._order - 1}, and must be saved as uint8 in C order"
            )

    def take(self, found: Detection) -> None:
        detected = found.symbols.ravel()
        sent = np.frombuffer(self._file.read(len(detected)), np.uint8)
        if len(sent) and sent.max() >= self._order:
            raise DataError(
                f"{self._file.name} holds the byte {sent.max()}; {self._modulation} symbol indices "
                f"run from 0 to {self._order - 1}, one per byte"
            )
        self.compared += len(sent)
        self.errors += int(np.count_nonzero(sent != detected[: len(sent)]))

    def result(self, counts: dict[str, Any], note: Warn) -> dict[str, Any]:
        name, symbols = self._file.name, counts["symbols"]
        if not self.compared:
            raise DataError(f"{name} is empty")
        if self.compared < symbols:
            note(f"{name} holds only {self.compared} of the {symbols} symbols detected")
        elif self._file.read(1):
            note(f"{name} holds more than the {symbols} symbols detected")
        if self.errors and (counts["dropped_frames"] or counts["gaps"]):
            note(f"{name} is compared in order, so it must lack the frames that were lost too")
        return {
            "compared": self.compared,
            "errors": self.errors,
            "ser": self.errors / self.compared,
        }


def losses(result: dict[str, Any]) -> list[str]:
    return [cause.format(result[name]) for name, cause in _LOSSES.items() if result[name]]


def summary(result: dict[str, Any]) -> str:
    text = (
        "{frames:,} frames, {symbols:,} {modulation} symbols from {antennas} antenna(s) "
        "({algorithm}, {simd})"
    )
    if result["snr_db"] is not None:
        text += "\nSNR {snr_db:.1f} dB per antenna"
    if result["inr_db"] is not None:
        text += " after nulling; interference-to-noise ratio {inr_db:.1f} dB"
    if "errors" in result:
        text += "\n{errors:,} errors in {compared:,} symbols: SER {ser:.3g}"
    return text.format(**result)
