"""The block psk_demod in flowgraphs."""

import numpy as np
import pytest
from gnuradio import prox
from gnuradio.prox.sim.psk import errors, noise, received
from psk_support import demodulate

gr = pytest.importorskip("gnuradio.gr")
blocks = pytest.importorskip("gnuradio.blocks")
pmt = pytest.importorskip("pmt")
pytestmark = pytest.mark.timeout(60)


def through_block(samples, vector_input, **options):
    antennas = samples.shape[1]
    top, sink, status = gr.top_block(), blocks.vector_sink_c(), blocks.message_debug()
    block = prox.psk_demod(antennas, 4, 1, "qpsk", vector_input=vector_input, **options)
    if vector_input:
        top.connect(blocks.vector_source_c(samples.ravel(), False, antennas), block)
    else:
        for antenna in range(antennas):
            top.connect(blocks.vector_source_c(samples[:, antenna]), (block, antenna))
    top.connect(block, sink)
    top.msg_connect(block, "status", status, "store")
    top.run()
    assert block.error is None
    messages = [pmt.to_python(status.get_message(n)) for n in range(status.num_messages())]
    return np.array(sink.data(), np.complex64), messages


@pytest.mark.parametrize("vector_input", [False, True])
def test_the_block_gives_what_the_array_api_does_up_to_the_last_symbol(vector_input):
    random = np.random.default_rng(0)
    samples, sent = received(random, 3, symbols=9000, snr_db=12, quiet=8, delays=[0, 5.5, 0])
    symbols, messages = through_block(samples, vector_input)
    expected, reports = demodulate(samples)
    assert np.array_equal(symbols, expected)
    assert errors(symbols, sent, "qpsk") == 0
    for message, report in zip(messages, reports, strict=True):
        assert {k: np.asarray(v).tolist() for k, v in message.items()} == report.as_dict()


def test_the_differential_output_is_each_symbol_times_the_conjugate_of_the_last():
    samples, _ = received(np.random.default_rng(2), 1, symbols=3000)
    symbols = np.r_[0, demodulate(samples)[0]]
    steps, _ = through_block(samples, False, differential=True)
    assert np.allclose(steps, symbols[1:] * symbols[:-1].conj(), atol=1e-5)


def test_the_block_says_when_it_found_nothing_or_dropped_values(capsys):
    samples = noise(np.random.default_rng(1), 5000, 1)
    samples[7] = np.inf
    symbols, messages = through_block(samples, False)
    assert len(symbols) == 0 and messages == []
    said = capsys.readouterr().err
    assert "no signal was found" in said and "1 value(s) were not finite" in said
