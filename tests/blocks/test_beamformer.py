import numpy as np
import pmt
import pytest
from blocks_support import gaussian
from flowgraph_support import run, sink, source, tag, tags_of, until, wait
from gnuradio import gr, pdu, prox
from gnuradio.prox.beamforming import mrc_weights
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

CHANNELS = gaussian(np.random.default_rng(0), 300, 4)
MATCHED = CHANNELS.conj() / np.linalg.norm(CHANNELS, axis=1, keepdims=True)


def antenna_sinks(top, block):
    return [sink(top, (block, port)) for port in range(4)]


def samples(sinks):
    return np.column_stack([output.data() for output in sinks])


def beamed(x, channels, tags=(), most=10**6, **options):
    top, block = gr.top_block(), prox.mrc_beamformer(4, 5, **options)
    block.set_max_noutput_items(most)
    top.connect(source(x.astype(np.complex64), tags), block)
    if channels is not None:
        top.connect(source(channels.astype(np.complex64)), (block, 1))
    sinks = antenna_sinks(top, block)
    run(top)
    return samples(sinks), block, sinks


def as_vector(channel):
    return pmt.init_c32vector(len(channel), channel.tolist())


@pytest.mark.parametrize("most", [3, 64, 10**6])
@pytest.mark.parametrize(("symbols", "amplitude"), [(1498, 1e-9), (1600, 1e9)])
def test_each_estimate_weights_its_frame_until_either_input_ends(most, symbols, amplitude):
    x = np.exp(1j * np.arange(symbols))
    out, _, _ = beamed(x, CHANNELS * amplitude, most=most)
    count = min(symbols, 1500)
    assert_allclose(out, MATCHED.repeat(5, axis=0)[:count] * x[:count, None], atol=1e-6)


def test_bad_estimates_and_symbols_send_nothing():
    channels = np.array([[0, 0, 0, 0], [np.nan, 3, np.inf, 4j], [1, 1, 1, 1]])
    x = np.r_[np.ones(14), np.nan]
    out, block, _ = beamed(x, channels)
    assert_allclose(
        out[[0, 5, 10, 14]], [[0] * 4, [0, 0.6, 0, -0.8j], [0.5] * 4, [0] * 4], atol=1e-6
    )
    assert block.clipped_samples == 1


def test_calibration_restores_the_full_gain_over_unequal_chains():
    transmit, receive = gaussian(np.random.default_rng(1), 2, 4)
    out, _, _ = beamed(np.ones(1500), CHANNELS * receive, calibration=transmit / receive)
    downlink = CHANNELS * transmit
    assert_allclose(
        np.sum(out[::5] * downlink, axis=1), np.linalg.norm(downlink, axis=1), rtol=1e-5
    )


def test_no_antenna_passes_the_peak_limit_and_only_large_input_is_clipped():
    x = np.tile([1, 1j, -1, np.exp(0.3j), 3], 300)
    out, block, _ = beamed(x, CHANNELS, peak_limit=0.6)
    assert abs(out).max() <= 0.6 * (1 + 1e-6)
    assert block.clipped_samples == 300
    assert_allclose(np.linalg.norm(out[::5], axis=1), 1, rtol=1e-5)
    assert_allclose(np.angle(out[4::5] * CHANNELS), 0, atol=1e-5)


@given(st.lists(st.integers(0, 50), min_size=1, max_size=8), st.floats(0.05, 1.2))
def test_limited_weights_are_those_that_bisection_finds(gains, limit):
    gains = np.array(gains, float)
    low, high = 0.0, 10.0
    for _ in range(60):
        scale = (low + high) / 2
        fits = np.sum(np.minimum(scale * gains, limit) ** 2) <= 1
        low, high = (scale, high) if fits else (low, scale)
    assert_allclose(
        mrc_weights(1j * gains, 1, limit), -1j * np.minimum(low * gains, limit), atol=1e-5
    )


def test_tags_reach_every_antenna_at_their_own_offsets():
    _, _, sinks = beamed(
        np.ones(20), CHANNELS, [tag(3, "packet_len", 9), tag(11, "tx_eob")], most=4
    )
    for output in sinks:
        assert tags_of(output) == [(3, "packet_len", 9), (11, "tx_eob", True)]


def test_a_channel_tag_steers_from_its_own_sample():
    tags = [tag(2, "channel", as_vector(CHANNELS[0])), tag(7, "channel", as_vector(CHANNELS[1]))]
    out, _, _ = beamed(np.ones(10), None, tags, most=4, steering="message")
    assert_allclose(out, np.repeat([[0.5] * 4, *MATCHED[:2]], [2, 5, 3], axis=0), atol=1e-6)


def in_dict(channel):
    return pmt.dict_add(pmt.to_pmt({"snr_db": 3.0}), pmt.intern("channel"), as_vector(channel))


def in_pdu(channel):
    return pmt.cons(in_dict(channel), pmt.init_u8vector(2, [1, 2]))


@pytest.mark.parametrize("wrap", [as_vector, in_dict, in_pdu])
def test_the_newest_usable_message_steers_the_next_burst(wrap, capfd):
    top, block = gr.top_block(), prox.mrc_beamformer(4, steering="message")
    bursts = pdu.pdu_to_tagged_stream(gr.types.complex_t, "packet_len")
    top.connect(bursts, block)
    sinks = antenna_sinks(top, block)
    unusable = [
        pmt.PMT_NIL,
        pmt.intern("x"),
        pmt.cons(pmt.PMT_T, pmt.PMT_T),
        pmt.to_pmt({"channel": 1}),
    ]
    unusable += [wrap(np.ones(3)), wrap(np.zeros(4)), wrap(np.full(4, np.nan))]
    top.start()
    for index in range(3):
        for message in [wrap(CHANNELS[99]), wrap(CHANNELS[index]), *unusable]:
            block.gateway.post(pmt.intern("channel"), message)
        bursts.post(pmt.intern("pdus"), pmt.cons(pmt.PMT_NIL, as_vector(np.ones(6))))
        until(lambda total=6 * index + 6: all(output.nitems_read(0) == total for output in sinks))
    top.stop()
    wait(top)
    assert_allclose(samples(sinks), MATCHED[:3].repeat(6, axis=0), atol=1e-6)
    assert block.rejected_estimates == 3 * len(unusable)
    assert capfd.readouterr().err.count("without a usable channel of 4 values") == 1


@pytest.mark.parametrize("name", ["packet_len", "tx_sob"])
def test_a_message_in_mid_burst_waits_for_the_next_burst(name):
    class Interrupted(prox.mrc_beamformer):
        def general_work(self, inputs, outputs):
            if self.nitems_read(0) == 4:
                self.gateway.post(pmt.intern("channel"), in_pdu(CHANNELS[0]))
            return super().general_work(inputs, outputs)

    top, block = gr.top_block(), Interrupted(4, steering="message")
    block.set_max_noutput_items(4)
    top.connect(source(np.ones(20, np.complex64), [tag(0, name, 10), tag(10, name, 10)]), block)
    sinks = antenna_sinks(top, block)
    run(top)
    assert_allclose(samples(sinks), np.repeat([[0.5] * 4, MATCHED[0]], 10, axis=0), atol=1e-6)


@pytest.mark.parametrize("most", [None, 3])
@pytest.mark.parametrize("told", [False, True])
def test_a_burst_s_own_channel_does_not_steer_the_next_burst(told, most):
    tags = [tag(offset, "packet_len", 4) for offset in (0, 4, 8)]
    tags.append(tag(4, "channel", as_vector(CHANNELS[1])))
    top, block = gr.top_block(), prox.mrc_beamformer(4, steering="message")
    if told:
        block.handle_channel(as_vector(CHANNELS[0]))
    if most:
        block.set_max_noutput_items(most)
    top.connect(source(np.ones(12, np.complex64), tags), block)
    sinks = antenna_sinks(top, block)
    run(top)
    others = MATCHED[0] if told else [0.5] * 4
    assert_allclose(samples(sinks), np.repeat([others, MATCHED[1], others], 4, axis=0), atol=1e-6)
