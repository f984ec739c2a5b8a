"""Inputs of the kinds that bench/fuzz.py has found to break a parser."""

import numpy as np
import pytest
from gnuradio.prox import io
from gnuradio.prox.errors import DataError
from gnuradio.prox.io.pmt_codec import UInt64, encode

ITEMS = np.arange(12, dtype=np.complex64)


def segment(seconds, extra, items=ITEMS, size=8):
    more = encode(extra) if extra else b""
    fields = {"version": 0, "rx_rate": 8.0, "rx_time": (UInt64(seconds), 0.0), "size": size}
    fields |= {"type": 5, "cplx": True, "strt": UInt64(149 + len(more))}
    return encode(fields | {"bytes": UInt64(items.nbytes)}) + more + items.tobytes()


def test_file_meta_extras_may_vanish_after_a_time(tmp_path):
    (path := tmp_path / "a").write_bytes(segment(5, {"a": 1}, ITEMS[:5]) + segment(5, {}))
    ((samples, _),) = io.open_recording(path).tagged_chunks()
    assert samples.ravel().tolist() == [*ITEMS[:5], *ITEMS]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"".join(segment(seconds, {}, ITEMS[:0]) for seconds in (1, 2, 3)), "no whole sample"),
        (segment(1, {}, size=0), "no valid 'size'"),
    ],
)
def test_file_meta_headers_that_describe_nothing_are_refused(tmp_path, content, cause):
    (path := tmp_path / "a").write_bytes(content)
    with pytest.raises(DataError, match=cause):
        io.open_recording(path)
