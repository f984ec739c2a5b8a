# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the receivers of one build, in that build's interpreter, on samples from a pipe.

It uses only the released array API, so that any build can run it. A message is a length and an
.npz file, whose entry "header" is the text of a dictionary of plain values.
"""

import ast
import io
import os
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

Arrays = dict[str, Any]

#: Streams are fed in pieces of this many samples, and a receiver may warn after each.
PIECE = 16384
#: The processor time in seconds after which a receiver counts as hung.
PATIENCE = 60


def send(pipe: IO[bytes], header: dict[str, Any], arrays: Arrays) -> None:
    packed = io.BytesIO()
    np.savez(packed, header=repr(header), **arrays)
    pipe.write(packed.tell().to_bytes(8, "little") + packed.getvalue())
    pipe.flush()


def receive(pipe: IO[bytes]) -> tuple[dict[str, Any], Arrays]:
    if not (size := int.from_bytes(pipe.read(8), "little")):
        raise EOFError
    arrays = dict(np.load(io.BytesIO(pipe.read(size)), allow_pickle=False))
    return ast.literal_eval(str(arrays.pop("header"))), arrays


def _heed(speaker: Any, said: set[str]) -> None:
    """Note what a receiver, a result or a report warns of."""
    for source in (speaker, getattr(speaker, "front_report", None)):
        texts = getattr(source, "warnings", ())
        said.update(map(str, texts() if callable(texts) else texts))


def _streamed(receiver: Any, samples: Any, said: set[str]) -> Iterator[Any]:
    for first in range(0, len(samples), PIECE):
        yield receiver(samples[first : first + PIECE])
        _heed(receiver, said)
    yield receiver.flush()
    _heed(receiver, said)


def _combine(receiver: Any, samples: Any, said: set[str]) -> Arrays:
    return {"samples": np.concatenate(list(_streamed(receiver, samples, said)))}


def _demodulate(receiver: Any, samples: Any, said: set[str]) -> Arrays:
    parts = list(_streamed(receiver, samples, said))
    reports = [report for part in parts for report in part.reports]
    for report in reports:
        _heed(report, said)
    if not reports:
        said.add("no lock")
    rows = [(r.first_symbol, r.symbols, r.start, r.end, r.snr_db) for r in reports]
    symbols = np.concatenate([part.symbols for part in parts])
    return {"symbols": symbols, "reports": np.reshape(rows, (-1, 5))}


def _packets(receiver: Any, samples: Any, said: set[str]) -> Arrays:
    payloads = [packet.payload for part in _streamed(receiver, samples, said) for packet in part]
    if failed := receiver.statistics["crc_errors"] + receiver.statistics["bad_headers"]:
        said.add(f"{failed} packets failed their checks")
    return {"payloads": np.array([payload.hex() for payload in payloads], str)}


def _detect(receiver: Any, samples: Any, said: set[str]) -> Arrays:
    found = receiver(samples)
    _heed(receiver, said)
    if not found.valid.all():
        said.add("some results are marked as not valid")
    return {"indices": found.symbols, "snr_db": found.snr_db}


def _receivers() -> dict[str, tuple[Any, Any]]:
    from gnuradio import prox
    from gnuradio.prox import link, ofdm

    return {
        "Combiner": (prox.Combiner, _combine),
        "Demodulator": (prox.Demodulator, _demodulate),
        "BurstReceiver": (link.Receiver, _packets),
        "OfdmReceiver": (ofdm.OfdmReceiver, _packets),
        "OfdmDetector": (prox.OfdmDetector, _detect),
        "Detector": (prox.Detector, _detect),
    }


def run(name: str, options: dict[str, Any], samples: Any) -> tuple[dict[str, Any], Arrays]:
    """A build that refuses the arguments lacks the feature. Any later exception is a crash."""
    make, drive = _receivers()[name]
    said: set[str] = set()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            receiver = make(samples.shape[-1], **options)
        except (TypeError, ValueError) as error:
            return {"lacks": str(error)}, {}
        start = time.process_time()
        try:
            arrays = drive(receiver, samples, said)
        except Exception as error:
            traceback.print_exc()
            return {"crash": repr(error)}, {}
        seconds = time.process_time() - start
    # NumPy's complaints about arithmetic tell a user nothing.
    said |= {str(one.message) for one in caught if issubclass(one.category, UserWarning)}
    return {"seconds": seconds, "warnings": sorted(said)}, arrays


def main() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    warm = set()
    while True:
        try:
            request, arrays = receive(sys.stdin.buffer)
        except EOFError:
            return
        signal.setitimer(signal.ITIMER_PROF, PATIENCE)
        name, options, samples = request["receiver"], request["options"], arrays["samples"]
        if name not in warm and "seconds" in run(name, options, samples[: len(samples) // 4])[0]:
            warm.add(name)
        send(answers, *run(name, options, samples))


if __name__ == "__main__":
    main()
