# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes samples as a SigMF recording, in constant memory."""

import hashlib
import os
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import __version__, checks, files
from .encoding import sample_rows
from .sigmf_captures import utc_text


def checked_tuning(frequency: object, start_time: object) -> tuple[float | None, str | None]:
    if start_time is not None and not utc_text(start_time):
        raise ValueError(f"start_time is {start_time!r}; it must be like '2024-05-17T12:30:00.5Z'")
    hertz = None if frequency is None else checks.number("frequency", frequency, -1e12, 1e12)
    return hertz, utc_text(start_time)


class SigmfWriter:
    """A context manager. Both files appear when its block ends, or neither if that fails.

    path names the pair, with or without a SigMF suffix. fields are more global fields.
    frequency, in Hz, and start_time, in ISO 8601, describe the capture.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        antennas: int,
        sample_rate: float | None = None,
        description: str | None = None,
        fields: Mapping[str, Any] | None = None,
        *,
        frequency: float | None = None,
        start_time: str | None = None,
    ) -> None:
        from sigmf.sigmffile import get_sigmf_filenames

        if str(path).endswith((".sigmf", ".sigmf-collection")):
            raise ValueError(f"{path} names an archive or a collection; name a .sigmf-meta file")
        names = get_sigmf_filenames(path)
        self.meta_path, self.data_path = names["meta_fn"], names["data_fn"]
        self.antennas = checks.antennas(antennas)
        self.samples = 0
        self._digest = hashlib.sha512()
        self._fields = {
            "core:recorder": f"gr-prox {__version__}",
            **(fields or {}),
            "core:datatype": "cf32_le",
            "core:num_channels": self.antennas,
        }
        if sample_rate is not None:
            self._fields["core:sample_rate"] = checks.number("sample_rate", sample_rate, 1, 1e12)
        if description is not None:
            self._fields["core:description"] = description
        capture = zip(
            ("core:frequency", "core:datetime"), checked_tuning(frequency, start_time), strict=True
        )
        self._capture = {key: value for key, value in capture if value is not None}

    def __enter__(self) -> "SigmfWriter":
        with ExitStack() as stack:
            self._meta = stack.enter_context(files.writing(self.meta_path))
            self._data = stack.enter_context(files.writing(self.data_path))
            stack.push(self._write_metadata)
            self._stack = stack.pop_all()
        return self

    def write(self, samples: ArrayLike) -> None:
        """Append samples of shape (..., antennas)."""
        values = sample_rows(samples, self.antennas)
        data = values.reshape(-1).view(np.uint8).data
        self._data.write(data)
        self._digest.update(data)
        self.samples += len(values)

    def _write_metadata(self, failure: type[BaseException] | None, *_: object) -> None:
        from sigmf import SigMFFile

        if failure is None:
            meta = SigMFFile(global_info={**self._fields, "core:sha512": self._digest.hexdigest()})
            meta.add_capture(0, self._capture)
            meta.validate()
            self._meta.write(meta.dumps().encode() + b"\n")
            # A full disk must show before either file takes its place.
            self._meta.flush()

    def __exit__(self, *failure: Any) -> None:
        self._stack.__exit__(*failure)
