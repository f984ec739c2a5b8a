import numpy as np
import pytest
from blocks_support import receive, rx_time
from flowgraph_support import run, sink, source, tag
from gnuradio import blocks, digital, gr, prox
from numpy.testing import assert_array_equal

modulations = pytest.mark.parametrize(
    ("modulation", "order"), [("bpsk", 2), ("qpsk", 4), ("8psk", 8)]
)
CHANNEL = np.array([0.3 + 1j, -0.5, 0.2j], np.complex64)


def random_steps(order, count):
    return np.random.default_rng(0).integers(order, size=count, dtype=np.uint8)


def circle(order):
    return np.exp(2j * np.pi * np.arange(order) / order).tolist()


def sent_by(steps, *chain):
    top = gr.top_block()
    top.connect(source(steps), *chain)
    output = sink(top, chain[-1])
    run(top)
    return np.array(output.data(), np.complex64)[:, None] * CHANNEL


@modulations
@pytest.mark.parametrize("missed", [0, 5])
def test_the_stock_differential_encoder_decodes_from_any_sample(modulation, order, missed):
    steps = random_steps(order, 801 + missed)
    y = sent_by(steps, digital.diff_encoder_bb(order), digital.chunks_to_symbols_bc(circle(order)))
    out = receive(y[missed:], modulation=modulation, signalling="differential", most=24)
    assert_array_equal(out.symbols, steps[missed + 1 :])
    assert (out.block.dropped_samples, out.block.pending_samples) == (0, 0)


@modulations
def test_the_stock_differential_decoder_reads_the_framer(modulation, order):
    steps, top = random_steps(order, 1003), gr.top_block()
    framer, decoder = prox.framer(8, modulation, "differential"), digital.diff_decoder_bb(order)
    framer.set_max_noutput_items(300)
    points = digital.constellation_calcdist(circle(order), [], order, 1)
    # Any rotation that keeps the points off the decision boundaries will do.
    turn = blocks.multiply_const_cc(np.exp(0.1j))
    if modulation != "bpsk":
        turn.set_k(np.exp(1j * (np.pi / order + 0.1)))
    top.connect(
        source(steps), framer, turn, digital.constellation_decoder_cb(points.base()), decoder
    )
    decoded = sink(top, decoder, np.uint8)
    run(top)
    assert_array_equal(decoded.data()[1:], steps)


@modulations
def test_jed_gives_every_symbol_of_the_framer_with_its_bits(modulation, order):
    steps = random_steps(order, 800)
    y = sent_by(steps, prox.framer(8, modulation, "differential"))
    out = receive(y, modulation=modulation, signalling="differential", soft=True, vector_input=True)
    assert_array_equal(out.symbols, steps)
    bits = np.unpackbits(steps[:, None], axis=1)[:, -out.block.detector.bits :]
    assert_array_equal(out.llr > 0, bits.ravel())


@pytest.mark.parametrize(
    ("first", "tags", "dropped"),
    [
        (17, [tag(17, "frame_start")], 0),
        (20, [tag(20, "frame_start")], 1),
        (20, rx_time(0, 0) + rx_time(20, 1003), 1),
    ],
)
def test_no_frame_spans_a_break(first, tags, dropped):
    steps = random_steps(4, 32)
    y = sent_by(steps, prox.framer(8, "qpsk", "differential"))
    out = receive(np.concatenate([y[:first], y[:, ::-1]]), tags=tags, signalling="differential")
    assert_array_equal(out.symbols, np.concatenate([steps[:16], steps]))
    assert out.block.dropped_frames == dropped
