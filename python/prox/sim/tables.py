# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads CSV and JSON files, also as spreadsheets and Windows programs save them."""

import codecs
import csv
import io
import json
import re
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import DataError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The file's text, with plain line ends. Only ASCII carries meaning in our files, so a legacy
    code page needs no guess: its other letters become U+FFFD, and are refused inside a value.
    """
    raw = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    text = raw.decode(encoding, errors="replace")
    if "\0" in text:
        raise DataError(f"{path} is not text, or is UTF-16 with no byte-order mark; save as UTF-8")
    # DOS programs end a file with Ctrl-Z.
    return re.sub("\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise DataError(f"{path}, line {error.lineno}: not valid JSON ({error.msg})") from None
    except RecursionError:
        raise DataError(f"{path}: the JSON is nested too deeply") from None


class Row(NamedTuple):
    line: int
    cells: list[str]


def _delimiter(lines: list[str]) -> str:
    """A comma may be a decimal comma, so it comes after the delimiters that cannot be."""
    for delimiter in "\t;|,":
        if 2 * sum(delimiter in line.strip() for line in lines) > len(lines):
            return delimiter
    return " " if lines and re.search(r"[\dij)] +[-+(]?\d", lines[-1]) else ","


def read_rows(path: Path, keep_missing: bool = False) -> list[Row]:
    """The rows that hold anything, without "# " comments and empty columns at either side.

    A row's empty cells at its end are dropped too, unless keep_missing is set.
    """
    lines = read_text(path).split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0])
    if declared:
        lines[0] = ""
    # Without the space it may be a spreadsheet's error value, such as #N/A.
    lines = ["" if re.match(r"\s*#+(\s|$)", line) else line for line in lines]
    delimiter = declared[1] if declared else _delimiter([line for line in lines if line.strip()])
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise DataError(f"{path}, line {reader.line_num}: {error}") from None
    rows = [row for row in rows if any(row.cells)]
    if not rows:
        raise DataError(f"{path} is empty")
    margin = min(next(at for at, cell in enumerate(row.cells) if cell) for row in rows)
    width = max(at + 1 for row in rows for at, cell in enumerate(row.cells) if cell) - margin
    for row in rows:
        del row.cells[:margin]
        while not row.cells[-1] and not (keep_missing and len(row.cells) <= width):
            row.cells.pop()
    return rows


def plain_number(cell: str) -> str:
    """A cell as Python spells numbers: a decimal point, an ASCII minus, no quote in front."""
    return cell.removeprefix("'").replace(",", ".").replace("\u2212", "-")
