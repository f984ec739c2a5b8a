"""gram, preprocess, iterate and channel_estimator."""

import numpy as np
import pytest
from blocks_support import feed, frames, receive
from flowgraph_support import run, sink, tag, tags_of
from gnuradio import gr, prox
from numpy.testing import assert_allclose, assert_array_equal


def in_steps(
    y,
    data_slots=8,
    tags=(),
    modulation="qpsk",
    algorithm="prox",
    arithmetic="float",
    vector_input=False,
):
    """The sinks of the symbols, the channel and the combined samples."""
    top, antennas = gr.top_block(), y.shape[1]
    gram = prox.gram(antennas, data_slots, vector_input=vector_input)
    estimator = prox.channel_estimator(antennas, data_slots, modulation, vector_input=vector_input)
    prepare = prox.preprocess(data_slots, modulation, algorithm, antennas=antennas)
    loop = prox.iterate(
        data_slots, modulation, arithmetic=arithmetic, algorithm=algorithm, antennas=antennas
    )
    feed(top, y, [gram, estimator], tags, vector_input)
    top.connect(gram, prepare, loop, (estimator, 1 if vector_input else antennas))
    top.connect((prepare, 1), (loop, 1))
    sinks = (
        sink(top, loop, np.uint8),
        sink(top, estimator, length=antennas),
        sink(top, (estimator, 1)),
    )
    run(top)
    return sinks


@pytest.mark.parametrize(
    ("antennas", "data_slots", "count", "options"),
    [
        (16, 16, 1, {}),
        (16, 16, 2000, {"vector_input": True}),
        (8, 8, 500, {"algorithm": "aprox"}),
        (64, 4, 500, {"algorithm": "aprox"}),
        (8, 8, 500, {"modulation": "bpsk", "arithmetic": "fixed"}),
        (8, 4, 500, {"modulation": "8psk"}),
        (2, 16, 500, {}),
        (1, 1, 50, {"vector_input": True}),
        (128, 256, 2, {}),
    ],
)
def test_the_steps_decide_as_jed_does(antennas, data_slots, count, options):
    y, _, _ = frames(
        count,
        antennas,
        data_slots,
        options.get("modulation", "qpsk"),
        snr_db=7 - 10 * np.log10(antennas),
    )
    whole = receive(y, data_slots, **options)
    symbols, channel, _ = in_steps(y, data_slots, **options)
    assert_array_equal(symbols.data(), whole.symbols)
    assert_allclose(channel.data(), whole.channel.ravel(), atol=1e-5)


@pytest.mark.parametrize("amplitude", [1e-9, 1e9])
def test_the_combined_samples_lie_on_the_sent_points_at_any_amplitude(amplitude):
    y, sent, _ = frames(50)
    _, _, combined = in_steps(y * np.float32(amplitude))
    assert_allclose(combined.data(), prox.constellation("qpsk")[sent].ravel(), atol=0.05)


def test_damaged_frames_go_through_the_steps_as_through_jed():
    y, _, _ = frames(10)
    y[10, 1], y[20, 0], y[27:36], y[45:54] = np.nan, np.inf, 0, np.nan
    whole = receive(y)
    symbols, channel, combined = in_steps(y)
    assert_array_equal(symbols.data(), whole.symbols)
    assert_allclose(channel.data(), whole.channel.ravel(), atol=1e-5)
    assert np.isfinite(combined.data()).all()


def test_the_steps_drop_the_same_samples_even_if_they_fill_the_buffers():
    y, sent, channel = frames(2, antennas=1, data_slots=64)
    junk = np.ones((200_000, 1), np.complex64)
    tags = [tag(offset, "frame_start") for offset in range(65, 200_066, 50)]
    tags.append(tag(200_070, "note", 1))
    symbols, estimates, _ = in_steps(np.concatenate([y[:65], junk, y[65:]]), 64, tags)
    assert_array_equal(symbols.data(), sent.ravel())
    assert_allclose(estimates.data(), channel.ravel(), atol=0.01)
    assert tags_of(symbols, "note") == [(64, "note", 1)]
    assert tags_of(estimates, "note") == [(1, "note", 1)]
