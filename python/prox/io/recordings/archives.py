# SPDX-License-Identifier: GPL-3.0-or-later
"""The members of a tar or zip archive, read in place: nothing is ever unpacked to disk."""

import gzip
import lzma
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from ...errors import DataError
from .sample_file import Source, file_source

MAX_MEMBERS = 4096
MAX_INDEX_BYTES = 2**24
MAX_PLAIN_BYTES = 2**40
# Listing a compressed tar takes decompressing all of it.
MAX_UNPACKED_BYTES = 2**32


def stays_inside(name: str) -> bool:
    """Whether name, taken from a folder, leads to something in that folder."""
    path = PurePosixPath(name.replace("\\", "/"))
    return bool(path.parts) and not path.is_absolute() and ".." not in path.parts


class _IndexFile:
    """A file that gives only so much: tarfile and zipfile read whatever size a header claims."""

    def __init__(self, file: Any, source: Source) -> None:
        self._file, self._source, self._left = file, source, MAX_INDEX_BYTES
        self.seek, self.tell = file.seek, file.tell

    def read(self, size: int = -1) -> bytes:
        self._left -= size if size >= 0 else self._source.size - self.tell()
        if self._left < 0:
            raise DataError(f"{self._source.name} has over {MAX_INDEX_BYTES >> 20} MiB of headers")
        return self._file.read(size)


def _tar_entries(archive: Source, plain: bool) -> Iterator[tuple[str, Source | None]]:
    with archive.opened() as file:
        index: Any = _IndexFile(file, archive)
        with tarfile.open(fileobj=index, mode="r:") as tar:
            for entry in tar:
                name = f"{archive.name}:{entry.name}"
                if entry.isdir() and not entry.size:
                    yield entry.name, None
                    continue
                if not entry.isreg() or entry.issparse() or entry.size < 0:
                    raise DataError(f"{name} is a link or a special file, which is not read")
                size = min(entry.size, archive.size - entry.offset_data) if plain else entry.size
                yield entry.name, Source(name, archive.open, size, entry.offset_data)
                if size < entry.size:
                    return


@contextmanager
def _zip_member(path: Path, name: str) -> Iterator[Any]:
    with zipfile.ZipFile(path) as archive:
        try:
            member = archive.open(name)
        except (RuntimeError, ValueError, OSError) as error:
            raise DataError(f"{path}:{name} cannot be read: {error}") from None
        with member:
            yield member


def _zip_entries(archive: Source, path: Path) -> Iterator[tuple[str, Source | None]]:
    with archive.opened() as file:
        index: Any = _IndexFile(file, archive)
        entries = zipfile.ZipFile(index).infolist()
    for entry in entries:
        name = f"{path}:{entry.filename}"
        # Python's other zip methods put no bound on the memory that one read takes.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise DataError(f"{name} is compressed by a method other than deflate")
        source = Source(name, partial(_zip_member, path, entry.filename), entry.file_size)
        yield entry.filename, None if entry.filename.endswith("/") else source


def members(path: Path) -> dict[PurePosixPath, Source]:
    """The files in a tar, tar.gz, tar.xz or zip archive."""
    archive = file_source(path)
    head, limit = archive.head(6), MAX_UNPACKED_BYTES
    if head.startswith(b"PK\x03\x04"):
        entries = _zip_entries(archive, path)
    elif head.startswith(b"\x1f\x8b"):
        entries = _tar_entries(archive._replace(open=partial(gzip.open, path)), plain=False)
    elif head == b"\xfd7zXZ\0":
        entries = _tar_entries(archive._replace(open=partial(lzma.open, path)), plain=False)
    else:
        entries, limit = _tar_entries(archive, plain=True), MAX_PLAIN_BYTES
    found, total = {}, 0
    try:
        for count, (name, source) in enumerate(entries, 1):
            if count > MAX_MEMBERS:
                raise DataError(f"{path} has over {MAX_MEMBERS} members")
            if source is None:
                continue
            if not stays_inside(name):
                raise DataError(f"{path} has a member outside its own folder: {name!r}")
            if (total := total + source.size) > limit:
                raise DataError(f"{path} holds over {limit >> 30} GiB; unpack it yourself first")
            found[PurePosixPath(name)] = source
    except DataError:
        raise
    except (tarfile.TarError, ValueError, RuntimeError, OverflowError) as error:
        raise DataError(f"{path} is damaged or is no archive: {error}") from None
    return found
