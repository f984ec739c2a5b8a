# SPDX-License-Identifier: GPL-3.0-or-later
"""Output files that appear whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces path if the block succeeds.

    The scratch file is made at once, so that a path that cannot be written fails before the work.
    A device or a pipe cannot be replaced, and is yielded itself.
    """
    given = Path(path)
    if given.is_dir():
        raise IsADirectoryError(21, "Is a directory", str(path))
    if given.exists() and not given.is_file():
        yield given
        return
    target = given.resolve()
    scratch = target.with_name(f".gr-prox-{secrets.token_hex(6)}{given.suffix}")
    try:
        scratch.touch(exist_ok=False)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    try:
        yield scratch
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
