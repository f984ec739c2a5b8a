# SPDX-License-Identifier: GPL-3.0-or-later
"""A sweep's result as JSON or CSV."""

import csv
import io
import json
import math
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from .. import checks, files
from ..defaults import ARITHMETICS, DIRECTIONS, SIGNALLINGS
from ..errors import DataError
from ..modulations import ALL_MODULATIONS
from . import curves, interference, tables
from .channels import MODELS
from .results import Point, Result

FORMAT = "gr-prox-sweep"
VERSION = 1


def as_dict(result: Result) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": VERSION,
        "complete": result.complete,
        "setup": result.setup,
        "snr_db_for_1_percent_ser": {name: result.snr_for(name) for name in result.algorithms},
        "points": [asdict(point) for point in result.points],
    }


def as_json(result: Result) -> str:
    return json.dumps(as_dict(result), indent=2) + "\n"


def as_csv(result: Result) -> str:
    """One row a point. Each repeats the settings, so that rows can be sorted and filtered."""
    common = result.setup | {"complete": result.complete, "version": VERSION}
    text = io.StringIO()
    writer = csv.DictWriter(text, [*Point.__annotations__, *common], lineterminator="\n")
    writer.writeheader()
    writer.writerows(asdict(point) | common for point in result.points)
    return text.getvalue()


def save_result(result: Result, path: str | os.PathLike[str]) -> None:
    """Write JSON if path ends in .json, and otherwise CSV."""
    text = as_json(result) if Path(path).suffix.lower() == ".json" else as_csv(result)
    with files.replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def _real(value: object) -> float:
    text = tables.plain_number(str(value))
    with suppress(ValueError):
        if math.isfinite(number := float(text[:-1] + "e-2" if text.endswith("%") else text)):
            return number
    raise ValueError("it must be a finite number")


def _whole(value: object) -> int:
    text = str(value).removeprefix("'")
    if text.isdecimal():
        return int(text)
    # 2,048 and 50.000 have a thousands separator or a fraction, and nothing says which.
    if text[-4:-3] in (",", ".") or not _real(text).is_integer() or _real(text) < 0:
        raise ValueError("it must be a whole number without separators")
    return int(_real(text))


def _truth(value: object) -> bool:
    words = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
    return words[checks.choice("it", str(value).lower(), words)]


def _curve(value: object) -> str:
    curves.parse(str(value))
    return str(value)


def _one_of(*choices: str) -> Callable[[object], str]:
    return lambda value: checks.choice("it", value, choices)


# A file's text goes on into tables, plots and spreadsheets, so nothing in it is free text.
_SETUP: dict[str, Callable[[object], Any]] = {
    "antennas": _whole,
    "data_slots": _whole,
    "modulation": _one_of(*ALL_MODULATIONS),
    "channel": _one_of(*MODELS, "measured"),
    "correlation": _real,
    "signalling": _one_of(*SIGNALLINGS),
    "seed": _whole,
}
_OPTIONAL_SETUP: dict[str, Callable[[object], Any]] = {
    "ofdm": _one_of(*DIRECTIONS),
    "paths": _whole,
    "fft_len": _whole,
    "iterations": _whole,
    "arithmetic": _one_of(*ARITHMETICS),
    "alpha_scale": _real,
    "rho": _real,
    "node_budget": _whole,
    "track": _truth,
    "interference": _one_of(*curves.INTERFERENCE_OPTIONS),
    "window": _whole,
    "interferers": _whole,
    "interferer_db": _real,
    "interferer_kind": _one_of(*interference.KINDS),
    "interferer_channel": _one_of(*interference.CHANNELS),
    "interferer_slots": _one_of(*interference.SLOTS),
    "frame_limit": _whole,
    "error_limit": _whole,
}


def _field(record: Any, name: str, read: Callable[[object], Any], place: str) -> Any:
    if not _has(record, name):
        raise DataError(f"{place}: {name} is missing")
    try:
        return read(record[name])
    except ValueError as error:
        cause = str(error).rpartition("; ")[2]
        raise DataError(f"{place}: {name} is {record[name]!r}; {cause}") from None


def _has(record: Any, name: str) -> bool:
    return isinstance(record, Mapping) and record.get(name) not in (None, "")


def _setup(record: Any, place: str) -> dict[str, Any]:
    present = {name: read for name, read in _OPTIONAL_SETUP.items() if _has(record, name)}
    return {name: _field(record, name, read, place) for name, read in (_SETUP | present).items()}


def _point(record: Any, place: str) -> Point:
    readers: dict[object, Callable[[object], Any]] = {str: _curve, int: _whole}
    values: dict[str, Any] = dict.fromkeys(Point.__annotations__)
    values |= {
        field.name: _field(record, field.name, readers.get(field.type, _real), place)
        for field in fields(Point)
        if field.type in (str, int, float) or _has(record, field.name)
    }
    point = Point(**values)
    if not 0 <= point.ser_low <= point.ser_high <= 1 or (point.symbol_errors and not point.ser):
        raise DataError(f"{place}: the error rates are out of range, or were rounded to 0")
    return point


def _completeness(record: Any, place: str) -> bool:
    version = _field(record, "version", _whole, place)
    if version != VERSION:
        raise DataError(f"{place}: version is {version}; this gr-prox reads version {VERSION}")
    return bool(_field(record, "complete", _truth, place))


def _from_json(path: Path) -> Result:
    content = tables.read_json(path)
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise DataError(f"{path} is not a result of gr-prox simulate")
    complete, records = _completeness(content, str(path)), content.get("points")
    if not isinstance(records, list) or not records:
        raise DataError(f"{path} holds no points")
    points = [_point(record, f"{path}, point {at}") for at, record in enumerate(records, 1)]
    return Result(_setup(content.get("setup"), f"{path}, setup"), points, complete)


def _from_csv(path: Path) -> Result:
    header: list[str] = []
    records = {}
    for line, cells in tables.read_rows(path):
        names = [cell.lower().replace(" ", "_") for cell in cells]
        if "algorithm" in names and "snr_db" in names:
            header = names
        elif header and len(cells) > len(header):
            raise DataError(f"{path}, line {line}: more columns than the header names")
        elif header:
            records[f"{path}, line {line}"] = dict(zip(header, cells, strict=False))
    if not records:
        raise DataError(f"{path} has no rows under a header with algorithm and snr_db")
    place, first = next(iter(records.items()))
    result = Result(_setup(first, place), [], _completeness(first, place))
    for place, record in records.items():
        result.points.append(_point(record, place))
        if _setup(record, place) != result.setup:
            raise DataError(f"{place}: the settings differ from the first row's")
    return result


def load_result(path: str | os.PathLike[str]) -> Result:
    """Read what save_result or gr-prox simulate wrote."""
    file = Path(path)
    is_json = file.suffix.lower() == ".json" or tables.read_text(file).lstrip().startswith("{")
    return _from_json(file) if is_json else _from_csv(file)
