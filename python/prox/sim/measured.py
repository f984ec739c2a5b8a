# SPDX-License-Identifier: GPL-3.0-or-later
"""Measured channels from an array, or from a .npy, .mat, CSV or JSON file."""

import logging
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..errors import DataError, Warn
from . import channel_columns, tables
from .channels import MODELS, Samples

_log = logging.getLogger(__name__)
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
# A matrix with more columns than this, and far fewer rows, may well have a row per antenna.
_USUAL_ANTENNAS = 64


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


_READERS = {".npy": _from_npy, ".mat": _from_mat, ".json": _from_json}


def _shape(array: NDArray[Any]) -> str:
    return " x ".join(map(str, array.shape))


def _axis(name: str, axis: int, array: NDArray[Any]) -> int:
    return checks.integer(name, axis, -array.ndim, array.ndim - 1) % array.ndim


def _with_parts_joined(
    array: NDArray[Any], source: str, antenna_axis: int | None, parts_axis: int | None
) -> NDArray[Any]:
    """The array with an axis of real and imaginary parts reduced to length 1."""
    if parts_axis is None:
        pairs = [at for at in {0, array.ndim - 1} - {antenna_axis} if array.shape[at] == 2]
        if pairs and array.dtype.kind != "c" and array.size > 2:
            raise DataError(
                f"{source} holds {_shape(array)} real numbers; if axis {pairs[-1]} is their real "
                f"and imaginary parts, say so with --real-imag-axis {pairs[-1]}, and otherwise "
                "save them as complex numbers"
            )
        return array
    axis = _axis("real_imag_axis", parts_axis, array)
    if array.shape[axis] != 2 or array.dtype.kind == "c" or axis == antenna_axis:
        raise DataError(
            f"{source} holds {_shape(array)} {array.dtype} values, whose axis {axis} cannot be "
            "real and imaginary parts"
        )
    real, imaginary = np.split(array, 2, axis)
    return real + 1j * imaginary.astype(float)


def _antenna_axis(
    array: NDArray[Any], antennas: int | None, source: str, joined: int | None
) -> int:
    axes = [axis for axis in range(array.ndim) if axis != joined]
    if len(axes) > 2:
        axes = [axis for axis in axes if array.shape[axis] > 1 or antennas == 1] or axes[-1:]
    fitting = [axis for axis in axes if antennas in (None, array.shape[axis])]
    if not fitting:
        raise DataError(
            f"{source} holds {_shape(array)} channel coefficients, which "
            f"does not fit {antennas} antennas; expected count x {antennas}"
        )
    first, last = array.shape[fitting[0]], array.shape[fitting[-1]]
    wide = first > 1 and last > max(_USUAL_ANTENNAS, 4 * first)
    if len(fitting) > 1 and (len(axes) > 2 or wide):
        raise DataError(
            f"{source} holds {_shape(array)} channel coefficients; say which axis has the "
            f"antennas with --antenna-axis {' or '.join(map(str, fitting))}"
        )
    return fitting[-1]


def _as_table(
    array: NDArray[Any],
    antennas: int | None,
    source: str,
    antenna_axis: int | None,
    parts_axis: int | None,
) -> tuple[NDArray[np.complex128], list[str]]:
    """The channels as (count, B), and the numbers of the columns that were left out."""
    if array.dtype.kind not in "iufc" or array.size == 0:
        raise DataError(f"{source} holds no numbers")
    array = np.atleast_2d(array)
    if antenna_axis is not None:
        antenna_axis = _axis("antenna_axis", antenna_axis, array)
    array = _with_parts_joined(array, source, antenna_axis, parts_axis)
    labels = []
    if array.ndim == 2 and antenna_axis != 0 and antennas != array.shape[1]:
        labels = channel_columns.label_columns(array)
        array = np.delete(array, labels, axis=1)
    if antenna_axis is None:
        joined = None if parts_axis is None else parts_axis % array.ndim
        antenna_axis = _antenna_axis(array, antennas, source, joined)
    found = array.shape[antenna_axis]
    if antennas not in (None, found) or found > checks.MAX_ANTENNAS:
        wanted = f"not {antennas}" if antennas else f"and the limit is {checks.MAX_ANTENNAS}"
        raise DataError(f"{source} has {found} antennas along axis {antenna_axis}, {wanted}")
    table = np.moveaxis(array, antenna_axis, -1).reshape(-1, found).astype(complex)
    return table, [str(column + 1) for column in labels]


def _scaled(table: NDArray[np.complex128], each: bool, source: str, warn: Warn) -> Samples:
    usable = np.isfinite(table).all(axis=1)
    if not usable.any():
        raise DataError(f"{source}: every channel holds NaN, infinity or an empty cell")
    if not table[usable].any():
        raise DataError(f"{source} holds only zeros")
    if each:
        usable &= table.any(axis=1)
    if not usable.all():
        warn(
            f"{source}: skipped {np.count_nonzero(~usable):,} of {len(table):,} channels that hold "
            f"NaN, infinity or an empty cell{', or only zeros' if each else ''}"
        )
    table, over = table[usable], 1 if each else None
    # Dividing by the peak first keeps the squares in range.
    table /= np.abs(table).max(over, keepdims=True)
    table /= np.sqrt(np.mean(np.abs(table) ** 2, over, keepdims=True))
    return np.ascontiguousarray(table, np.complex64)


def load_channels(
    path: str | os.PathLike[str],
    antennas: int | None = None,
    *,
    antenna_axis: int | None = None,
    real_imag_axis: int | None = None,
    normalise: bool = False,
    warn: Warn = _log.warning,
) -> Samples:
    """A file's channels as (count, B), all scaled by one factor to E|h|² = 1.

    With normalise, each channel is scaled to that by itself. The antennas are the columns of a
    matrix, or the one axis whose length is `antennas`. Where that leaves a doubt, antenna_axis or
    real_imag_axis must settle it. warn is told of the rows and columns that are left out.
    """
    file = Path(path)
    left_out: list[str] = []
    if (suffix := file.suffix.lower()) in _TEXT_SUFFIXES:
        array, left_out = channel_columns.read_csv(file)
    elif suffix in _READERS:
        array = _READERS[suffix](file)
    else:
        raise ValueError(
            f"channel is {str(path)!r}; it must be {', '.join(MODELS)} or a file that ends in "
            f"{', '.join((*_READERS, *_TEXT_SUFFIXES))}"
        )
    table, labels = _as_table(array, antennas, str(file), antenna_axis, real_imag_axis)
    if left_out := left_out + labels:
        warn(
            f"{file}: left out column {', '.join(left_out)}, "
            "taken for frequencies, times or row numbers"
        )
    return _scaled(table, normalise, str(file), warn)


def channel_table(source: str | os.PathLike[str] | ArrayLike, antennas: int | None) -> Samples:
    """As load_channels, from a file or an array."""
    if antennas is not None:
        checks.antennas(antennas)
    if isinstance(source, str | os.PathLike):
        return load_channels(source, antennas)
    table, labels = _as_table(np.asarray(source), antennas, "channel", None, None)
    if labels:
        _log.warning("channel: left out column %s, which is no antenna", ", ".join(labels))
    return _scaled(table, False, "channel", _log.warning)
