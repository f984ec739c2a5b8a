# SPDX-License-Identifier: GPL-3.0-or-later
"""Outputs. A file appears whole or not at all, and a device or a pipe is written to in place."""

import errno
import io
import os
import re
import secrets
import shutil
import sys
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, TextIO

PathLike = str | os.PathLike[str]

# Suffixes that promise a format. Any other, such as .bin or .dat, promises nothing.
_FORMAT_SUFFIX = re.compile(
    r"\.((c[fsiu]|sc|fc|[fsiu])(8|12|16|32|64)|cfile|np[yz]|mat|h5|hdf5|wav|flac|ogg|mp3|sigmf.*|"
    r"[ct]sv|json|txt|hex|xlsx?|html?|png|pdf|svg|jpe?g|tar|gz|xz|bz2|zst|zip)"
)
_DESCRIPTOR_FOLDER = re.compile(r"/dev/fd|/proc/(\d+)(?:/task/\d+)?/fd")
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_MAX_LINKS = 40


def _descriptor(path: PathLike) -> int | None:
    """The open file of this process that path stands for, as - and /dev/stdout do for 1."""
    if os.fspath(path) == "-":
        return 1
    link = Path(path)
    for _ in range(_MAX_LINKS):
        folder = _DESCRIPTOR_FOLDER.fullmatch(os.path.realpath(link.parent))
        if folder and folder[1] in (None, str(os.getpid())) and link.name.isdecimal():
            return int(link.name)
        if not link.is_symlink():
            break
        link = link.parent / link.readlink()
    return None


def is_stream(path: PathLike) -> bool:
    """Whether path is standard output, a device or a pipe, which cannot be replaced."""
    special = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    return special or _descriptor(path) is not None


def is_standard_output(path: PathLike | None) -> bool:
    if path is None:
        return False
    with suppress(OSError):
        if _descriptor(path) == 1:
            return True
        # Every writer may share /dev/null or a terminal.
        return os.path.samestat(os.stat(path), os.fstat(1)) and not Path(path).is_char_device()
    return False


def report_stream(*outputs: PathLike | None) -> TextIO:
    """Where a command prints its result: standard output, unless one of outputs goes there."""
    return sys.stderr if any(map(is_standard_output, outputs)) else sys.stdout


def format_suffix(path: PathLike, allowed: Collection[str], what: str) -> str | None:
    """The suffix of path in lower case if it is one of allowed, or None if it names no format.

    Raises ValueError for the suffix of any other format.
    """
    suffix = Path(path).suffix.lower()
    if suffix in allowed:
        return suffix
    if _FORMAT_SUFFIX.fullmatch(suffix):
        raise ValueError(
            f"{path}: {what} cannot be written as {suffix}; the suffix can be {', '.join(allowed)}"
        )
    return None


def refuse_shared(*paths: PathLike | None) -> None:
    """Raise ValueError if two of paths are one file, unless it is a device such as /dev/null."""
    seen = set()
    for path in paths:
        if path is None or (Path(path).is_char_device() and not is_standard_output(path)):
            continue
        identity = "-" if is_standard_output(path) else os.path.realpath(path)
        if identity in seen:
            raise ValueError(f"{path} is named twice, and the two outputs would both write it")
        seen.add(identity)


def refuse_as_folder(path: PathLike) -> None:
    """Raise ValueError for -, where a command writes several files to a folder."""
    if os.fspath(path) == "-":
        raise ValueError("the output is a folder of files, which standard output cannot be")


def _named(error: OSError, path: PathLike) -> OSError:
    name = "standard output" if os.fspath(path) == "-" else os.fspath(path)
    return OSError(error.errno, error.strerror, name)


class _NamedFile(io.FileIO):
    """A file whose errors name the output that it is for."""

    def __init__(self, file: PathLike | int, output: PathLike) -> None:
        self._output, self._borrowed = output, isinstance(file, int)
        try:
            super().__init__(file, "w", closefd=not self._borrowed)
        except OSError as error:
            raise _named(error, output) from None

    def seekable(self) -> bool:
        # A shell may have opened it for appending, and then every write goes to the end.
        return not self._borrowed and super().seekable()

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            raise _named(error, self._output) from None


@contextmanager
def _scratch_beside(path: PathLike) -> Iterator[Path]:
    given = Path(path)
    if given.is_dir():
        raise IsADirectoryError(errno.EISDIR, "Is a directory", str(path))
    with suppress(FileNotFoundError):
        # Renaming needs only the folder's permission, and root needs none.
        if not (given.stat().st_mode & 0o222 and os.access(given, os.W_OK)):
            raise PermissionError(errno.EACCES, "Is read-only, so it is not replaced", str(path))
    target = given.resolve()
    scratch = target.with_name(f".gr-prox-{secrets.token_hex(6)}{given.suffix}")
    try:
        scratch.touch(exist_ok=False)
        yield scratch
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        if error.filename in (scratch, str(scratch)):
            raise _named(error, path) from None
        raise
    finally:
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def writing(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a binary file that replaces path if the block succeeds.

    Standard output (-), a device or a pipe gets the bytes as they are written. A path that cannot
    be written fails at once, before the work, and every error names it.
    """
    with ExitStack() as stack:
        place: PathLike | int | None = _descriptor(path)
        if place is None:
            place = path if is_stream(path) else stack.enter_context(_scratch_beside(path))
        elif place == 1:
            sys.stdout.flush()
        raw = stack.enter_context(_NamedFile(place, path))
        file = io.BufferedWriter(raw)
        # After a failure only the raw file is closed: a flush could wait for a pipe's reader.
        yield file
        file.close()


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """As writing(), for code that needs a name: yield a scratch path with the same suffix.

    A device or a pipe is yielded itself. Standard output gets the content when the block ends.
    """
    try:
        if _descriptor(path) is not None:
            with writing(path) as file, tempfile.TemporaryDirectory(prefix="gr-prox-") as folder:
                scratch = Path(folder, f"output{Path(path).suffix}")
                scratch.touch()
                yield scratch
                with scratch.open("rb") as content:
                    shutil.copyfileobj(content, file)
        elif is_stream(path):
            yield Path(path)
        else:
            with _scratch_beside(path) as scratch:
                yield scratch
    except OSError as error:
        if error.errno in _NO_ROOM and error.filename is None:
            raise _named(error, path) from None
        raise
