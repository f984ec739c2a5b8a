"""Output ports of very different sizes."""

import numpy as np
import pytest
from blocks_support import frames, receive
from flowgraph_support import tag, tags_of
from gnuradio import prox
from gnuradio.prox.blocks import frame_outputs
from numpy.testing import assert_array_equal


def test_a_port_of_wide_items_does_not_get_another_port_s_count():
    block = prox.ofdm_jed(64, fft_len=4096, soft=True)
    asked = [block.min_output_buffer(at) * item.itemsize for at, item in enumerate(block.out_types)]
    assert max(asked) <= 16 << 20


@pytest.mark.parametrize("most", [None, 50])
def test_results_that_leave_in_several_calls_are_the_same(monkeypatch, most):
    y, _, _ = frames(5000, snr_db=5)
    options = {"soft": True, "tags": [tag(9 * 4321 + 2, "a", 1)]}
    direct = receive(y, **options)
    monkeypatch.setattr(frame_outputs, "SPARE_BYTES", 0)
    staged = receive(y, most=most, **options)
    assert staged.block.min_output_buffer(1) < direct.block.min_output_buffer(1) / 4
    for name in ("symbols", "channel", "llr"):
        assert_array_equal(getattr(staged, name), getattr(direct, name))
    assert [tags_of(one) for one in staged.sinks] == [tags_of(one) for one in direct.sinks]
    assert np.any(direct.llr)
