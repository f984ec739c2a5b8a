# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a text table of measured channels, and tells its antennas from its other columns."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import DataError
from . import tables

# A number however it is spelt, or what a program writes in a number's place.
_VALUE = re.compile(r"(?![a-z])[^a-z]*\d([eij]|[^a-z])*|#[a-z].*|[-+]?(nan|inf)\b.*", re.IGNORECASE)
_PART = re.compile(r"(?<![a-z])(?:(re|real|i)|im|imag|imaginary|q)(?![a-z])")
# Headings of columns that say where or when a row was measured.
_LABEL = re.compile(
    r"(?<![a-z])(freq[a-z]*|[kmg]?hz|time[a-z]*|date[a-z]*|sec(ond)?s?|ind(ex|ices)|idx|rows?|"
    r"subcarriers?|tones?|snapshots?|unnamed)(?![a-z])|^(#|[fknt]|no\.?|id|frame|packet|sample)$"
)
_SUMMARY = re.compile(r"(grand )?total|sum|mean|average|median", re.IGNORECASE)
# How spreadsheets, pandas and R write a missing value.
_MISSING = ("", "#n/a", "n/a", "na")


def _complex(cell: str) -> complex | None:
    text = re.sub(r"\s*([-+])\s*", r"\1", tables.plain_number(cell).lower())
    if text in _MISSING:
        return complex("nan")
    # Python would drop the brackets, which to a spreadsheet mean a negative number.
    if re.fullmatch(r"\([^ij]*\)", text):
        return None
    try:
        return complex(re.sub(r"i(?=\)?$)", "j", text))
    except ValueError:
        return None


def _paired(path: Path, values: NDArray[np.float64], header: list[str]) -> NDArray[Any]:
    """Real columns alternate re, im, unless the header names each as one or the other."""
    parts = [_PART.search(name.lower()) for name in header]
    real = np.arange(values.shape[1]) % 2 == 0
    if len(parts) == len(real) and all(parts):
        real = np.array([bool(part and part[1]) for part in parts])
        # What is left of a column's name tells its antenna.
        stems = np.array([_PART.sub("", name.lower()) for name in header])
        order = np.lexsort((stems, np.char.str_len(stems)))
        values, real = values[:, order], real[order]
    elif any(parts) or any(re.search("mag|abs|phase|angle|db", name.lower()) for name in header):
        raise DataError(f"{path}: the header names columns other than real and imaginary parts")
    if 2 * real.sum() != len(real):
        raise DataError(
            f"{path} has {len(real)} columns of real numbers, which do not pair up; give each "
            "antenna two columns (re, im) or one complex number such as 0.3-1.2j"
        )
    return values[:, real] + 1j * values[:, ~real]


def _is_heading(cells: list[str]) -> bool:
    """Titles and headers hold no number, but pandas, left to itself, numbers the columns."""
    names = [cell for cell in cells if cell]
    counting = len(names) > 1 and names == [str(number) for number in range(len(names))]
    return counting or not any(_VALUE.fullmatch(name) for name in names)


def _is_label(column: NDArray[Any], others: NDArray[Any], doubted: bool) -> bool:
    """Whether a column's values are frequencies, times or row numbers.

    A smooth channel can rise steadily too, so that alone counts only in a doubted column.
    """
    column, others = column[np.isfinite(column)], np.abs(others[np.isfinite(others)])
    if column.imag.any() or len(column) < 2 or not others.any():
        return False
    values, steps = column.real, np.diff(column.real)
    if np.median(np.abs(values)) > 1000 * np.median(others[others > 0]):
        return True
    step = np.median(steps)
    even = np.count_nonzero(np.abs(steps - step) < 1e-6 * abs(step))
    if even >= max(3, 0.6 * len(steps)) or (even == len(steps) > 1 and step == 1):
        return True
    ordered = steps.any() and ((steps >= 0).all() or (steps <= 0).all())
    whole = not (values % 1).any() and (others % 1).any()
    return bool(ordered and len(steps) > 2 and (doubted or whole))


def label_columns(table: NDArray[Any], paired: bool = False) -> list[int]:
    """The columns at either side of a table whose values show that they are no antenna.

    paired says that the other columns are real and imaginary parts, and so an even number.
    """
    kept = list(range(table.shape[1]))
    while len(kept) > 1:
        doubts = (False, len(kept) % 2 == 1 if paired else bool(table.imag.any()))
        candidates = [(side, doubted) for doubted in doubts for side in (kept[0], kept[-1])]
        for side, doubted in candidates:
            others = [column for column in kept if column != side]
            if _is_label(table[:, side], table[:, others], doubted):
                kept = others
                break
        else:
            break
    return [column for column in range(table.shape[1]) if column not in kept]


def _numbers(path: Path, rows: list[tables.Row], columns: list[int]) -> NDArray[np.complex128]:
    values = []
    for line, cells in rows:
        if len(cells) != len(rows[0].cells):
            raise DataError(
                f"{path}, line {line}: {len(cells)} columns, "
                f"where line {rows[0].line} has {len(rows[0].cells)}"
            )
        values.append([_complex(cells[column]) for column in columns])
        if None in values[-1]:
            cell = cells[columns[values[-1].index(None)]]
            raise DataError(f"{path}, line {line}: {cell!r} is not a number")
    return np.array(values, complex)


def read_csv(path: Path) -> tuple[NDArray[Any], list[str]]:
    """The channels as (count, B), and the names of the columns that were left out."""
    rows = tables.read_rows(path, keep_missing=True)
    header: list[str] = []
    while rows and _is_heading(rows[0].cells):
        header = rows.pop(0).cells
    if not rows:
        raise DataError(f"{path} holds no numbers")
    width = len(rows[0].cells)
    imaginary = [
        any(re.search(r"[\d.][ij]\)?$", "".join(row.cells[at : at + 1]), re.I) for row in rows)
        for at in range(width)
    ]
    names = header if len(header) == width else [""] * width

    def is_labelled(column: int) -> bool:
        name = names[column].lower()
        # A first column with no name holds row labels.
        if column == 0 and header[:1] == [""]:
            return True
        if not any("".join(row.cells[column : column + 1]) for row in rows):
            return True
        return bool(_LABEL.search(name)) and not (imaginary[column] or _PART.search(name))

    columns = [column for column in range(width) if not is_labelled(column)]
    for line, cells in rows:
        if summary := next(filter(_SUMMARY.match, cells), None):
            raise DataError(f"{path}, line {line}: a row of {summary!r} is no channel; remove it")
    table = _numbers(path, rows, columns)
    named_parts = all(_PART.search(names[column].lower()) for column in columns)
    labels = [] if named_parts else label_columns(table, paired=not any(imaginary))
    columns = [column for at, column in enumerate(columns) if at not in labels]
    table = np.delete(table, labels, axis=1)
    if not any(imaginary):
        titles = [names[column] for column in columns] if any(names) else header
        table = _paired(path, table.real, titles)
    left_out = sorted(set(range(width)) - set(columns))
    return table, [names[column] or str(column + 1) for column in left_out]
