# SPDX-License-Identifier: GPL-3.0-or-later
"""Measured channels from an array, or from a .npy, .mat, CSV or JSON file."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..errors import DataError
from . import tables
from .channels import MODELS, Samples

# A number however it is spelt, or what a program writes in a number's place.
_VALUE = re.compile(r"(?![a-z])[^a-z]*\d([eij]|[^a-z])*|#[a-z].*|[-+]?(nan|inf)\b.*", re.IGNORECASE)
_PART = re.compile(r"(?<![a-z])(?:(re|real|i)|im|imag|imaginary|q)(?![a-z])")


def _from_npy(path: Path) -> NDArray[Any]:
    with path.open("rb") as file:
        try:
            return np.lib.format.read_array(file, allow_pickle=False)
        # A damaged header goes through Python's tokeniser, whose errors have no common class.
        except Exception as error:
            raise DataError(f"{path} is not a .npy file of numbers: {error}") from None


def _from_mat(path: Path) -> NDArray[Any]:
    from scipy.io import loadmat

    with path.open("rb") as file:
        try:
            variables = loadmat(file)
        except NotImplementedError:
            raise DataError(f"{path} is in MATLAB's 7.3 format; save it with '-v7'") from None
        # SciPy's reader answers damage with errors of many classes.
        except Exception as error:
            raise DataError(f"{path} is not a readable .mat file: {error}") from None
    arrays = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "iufc" and value.size > 1
    }
    named = [name for name in arrays if name in ("H", "h")]
    chosen = named or [name for name in arrays if np.iscomplexobj(arrays[name])] or list(arrays)
    if len(chosen) != 1:
        held = f"the arrays {', '.join(chosen)}" if chosen else "no array of numbers"
        raise DataError(f"{path} holds {held}; save the channels alone, or under the name H")
    return arrays[chosen[0]]


def _from_json(path: Path) -> NDArray[Any]:
    content = tables.read_json(path)
    try:
        pairs = np.array(content, float)
    except (TypeError, ValueError, OverflowError):
        pairs = np.empty(0)
    if pairs.ndim != 3 or pairs.shape[-1] != 2:
        raise DataError(f"{path} must hold a list of channels, each a list of B [re, im] pairs")
    return pairs.view(complex)[..., 0]


def _complex(cell: str) -> complex | None:
    text = re.sub(r"\s*([-+])\s*", r"\1", tables.plain_number(cell).lower())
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


def _from_csv(path: Path) -> NDArray[Any]:
    rows = tables.read_rows(path)
    header: list[str] = []
    while rows and _is_heading(rows[0].cells):
        header = rows.pop(0).cells
    if not rows:
        raise DataError(f"{path} holds no numbers")
    # A first column with no name holds row labels.
    skipped = int(header[:1] == [""])
    values = []
    for line, cells in rows:
        values.append([_complex(cell) for cell in cells[skipped:]])
        if None in values[-1]:
            cell = cells[skipped + values[-1].index(None)]
            raise DataError(f"{path}, line {line}: {cell!r} is not a number")
        if len(cells) != len(rows[0].cells):
            raise DataError(
                f"{path}, line {line}: {len(cells)} columns, "
                f"where line {rows[0].line} has {len(rows[0].cells)}"
            )
    table = np.array(values, complex)
    if any(cell.rstrip(")")[-1:] in "ijIJ" for row in rows for cell in row.cells[skipped:]):
        return table
    return _paired(path, table.real, header[skipped:])


_READERS = {
    ".npy": _from_npy,
    ".mat": _from_mat,
    ".json": _from_json,
    ".csv": _from_csv,
    ".tsv": _from_csv,
    ".txt": _from_csv,
}


def _normalised(array: NDArray[Any], antennas: int | None, source: str) -> Samples:
    if array.dtype.kind not in "iufc" or array.size == 0:
        raise DataError(f"{source} holds no numbers")
    table = np.atleast_2d(array)
    if antennas is not None and table.shape[-1] != antennas:
        if table.ndim != 2 or table.shape[0] != antennas:
            raise DataError(
                f"{source} holds {' x '.join(map(str, array.shape))} channel coefficients, which "
                f"does not fit {antennas} antennas; expected count x {antennas}"
            )
        table = table.T
    if table.shape[-1] > checks.MAX_ANTENNAS:
        raise DataError(
            f"{source} has {table.shape[-1]} antennas along its last axis, and the limit is "
            f"{checks.MAX_ANTENNAS}; if its rows are the antennas, give their number"
        )
    table = table.reshape(-1, table.shape[-1]).astype(complex)
    finite = np.isfinite(table).all(axis=1)
    if not finite.all():
        raise DataError(f"{source}: channel {finite.argmin() + 1} holds NaN or infinity")
    if not table.any():
        raise DataError(f"{source} holds only zeros")
    # Dividing by the peak first keeps the squares in range.
    table /= np.abs(table).max()
    return np.ascontiguousarray(table / np.sqrt(np.mean(np.abs(table) ** 2)), np.complex64)


def load_channels(path: str | os.PathLike[str], antennas: int | None = None) -> Samples:
    """A file's channels as (count, B), all scaled by one factor to E|h|² = 1.

    The antennas are the last axis, or the rows of a matrix if only they number `antennas`.
    """
    file = Path(path)
    if file.suffix.lower() not in _READERS:
        raise ValueError(
            f"channel is {str(path)!r}; it must be {', '.join(MODELS)} or a file that ends in "
            f"{', '.join(_READERS)}"
        )
    return _normalised(_READERS[file.suffix.lower()](file), antennas, str(file))


def channel_table(source: str | os.PathLike[str] | ArrayLike, antennas: int | None) -> Samples:
    """As load_channels, from a file or an array."""
    if antennas is not None:
        checks.antennas(antennas)
    if isinstance(source, str | os.PathLike):
        return load_channels(source, antennas)
    return _normalised(np.asarray(source), antennas, "channel")
