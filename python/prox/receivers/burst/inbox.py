# SPDX-License-Identifier: GPL-3.0-or-later
"""Files from an endless stream of packets, each written as soon as it is complete."""

import tempfile
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple

from ... import files
from ...errors import DataError, Warn
from .transfer import Collector, Transfer, parse

#: Files that can be under way at once. A further one displaces the one heard of least recently.
MAX_OPEN_FILES = 8


class _Open(NamedTuple):
    scratch: IO[bytes]
    collector: Collector


class _Probe(Exception):
    """Leaves files.writing() before it replaces anything."""


class Inbox:
    """Writes the first complete file to path, such as a.jpg, and others to a.2.jpg, a.3.jpg, ...

    `written` lists them. `foreign` counts the payloads that are no file packets. `report` is told
    of every file that is written or lost.
    """

    def __init__(self, path: files.PathLike, report: Warn) -> None:
        self._path, self._report, self._stream = path, report, files.is_stream(path)
        if not self._stream:
            with suppress(_Probe), files.writing(path):
                raise _Probe
        self._partial = f"{path}.partial"
        self._in_partial: Transfer | None = None
        self._open: dict[Transfer, _Open] = {}
        self._done: dict[Transfer, files.PathLike] = {}
        self.foreign = 0
        #: The share of the latest packet's file that has arrived, from 0 to 1.
        self.progress = 0.0
        self.status = "waiting for the first packet"

    @property
    def written(self) -> list[files.PathLike]:
        return list(self._done.values())

    def add(self, payload: bytes) -> None:
        packet = parse(payload)
        if packet is None:
            self.foreign += 1
            if self.foreign == 1:
                self._report("leaving out packets that were not made by gr-prox transmit")
            return
        transfer = packet.transfer
        if transfer not in self._done:
            self._collect(transfer, payload)
        if transfer in self._done:
            self.progress, self.status = 1.0, self._summary(transfer)

    def keep_partial(self) -> None:
        """Report the incomplete files, and write the fullest to PATH.partial."""
        counts = {t: each.collector.received(t) for t, each in self._open.items()}
        for rank, transfer in enumerate(sorted(counts, key=lambda t: -counts[t])):
            text = f"incomplete: {self._count(transfer)}"
            if rank == 0 and not self._stream:
                try:
                    self._open[transfer].collector.keep_partial(transfer, self._partial)
                    self._in_partial = transfer
                    text += f"; what arrived is in {self._partial}"
                except DataError as error:
                    text += f"; {error}"
            self._report(text)

    def _collect(self, transfer: Transfer, payload: bytes) -> None:
        # Reinserting keeps the dict in the order of the latest packets.
        self._open[transfer] = self._open.pop(transfer) if transfer in self._open else self._begin()
        collector = self._open[transfer].collector
        collector.add(payload)
        self.progress = collector.received(transfer) / transfer.packets
        self.status = self._count(transfer)
        if not collector.complete(transfer):
            return
        if collector.intact(transfer):
            self._write(transfer, collector)
        else:
            self.progress, self.status = 0.0, "a complete file fails its CRC; starting again"
            self._report(self.status)
        self._open.pop(transfer).scratch.close()

    def _begin(self) -> _Open:
        if len(self._open) == MAX_OPEN_FILES:
            oldest = next(iter(self._open))
            self._report(f"giving up a file after {self._count(oldest)}")
            self._open.pop(oldest).scratch.close()
        folder = None if self._stream else Path(self._path).resolve().parent
        scratch = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        return _Open(scratch, Collector(scratch))

    def _write(self, transfer: Transfer, collector: Collector) -> None:
        path = self._path
        if self._done and not self._stream:
            path = Path(path).with_stem(f"{Path(path).stem}.{len(self._done) + 1}")
        with files.writing(path) as file:
            file.writelines(piece for _, piece in collector.pieces(transfer))
        if transfer == self._in_partial:
            Path(self._partial).unlink(missing_ok=True)
        self._done[transfer] = path
        self._report(self._summary(transfer))

    def _count(self, transfer: Transfer) -> str:
        received = self._open[transfer].collector.received(transfer)
        return f"{received} of {transfer.packets} packets of a file of {transfer.size} bytes"

    def _summary(self, transfer: Transfer) -> str:
        return f"received {self._done[transfer]}, {transfer.size} bytes"
