import numpy as np
import pmt
import pytest
from flowgraph_support import run, sink, source, tag, tags_of, until, wait
from gnuradio import blocks, channels, gr, prox
from gnuradio.prox.blocks import burst_tx as burst_tx_module
from gnuradio.prox.link import Transmitter
from gnuradio.prox.sim.air import plain
from link_support import bursts, documented_burst

SEND = Transmitter(amplitude=1)


def pdu(payload, **meta):
    return pmt.cons(pmt.to_pmt(meta), pmt.init_u8vector(len(payload), list(payload)))


def post(transmitter, messages):
    """Queue the messages, and after them the word that ends a block with no input streams."""
    for message in messages:
        transmitter.gateway._post(pmt.intern("pdus"), message)
    transmitter.gateway._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))


def store(top, block, port):
    debug = blocks.message_debug()
    top.msg_connect(block, port, debug, "store")
    return debug


def stored(debug):
    return [debug.get_message(n) for n in range(debug.num_messages())]


def packets_in(debug):
    return [(pmt.to_python(pmt.car(m)), bytes(pmt.to_python(pmt.cdr(m)))) for m in stored(debug)]


def receive(samples, tags=(), **options):
    """The (dict, payload) of each PDU, and the last statistics message."""
    top, receiver = gr.top_block(), prox.burst_rx(samples.shape[1], **options)
    for port, items in enumerate([samples] if options.get("vector_input") else samples.T):
        top.connect(source(items, tags), (receiver, port))
    pdus, stats = store(top, receiver, "pdus"), store(top, receiver, "stats")
    run(top)
    return packets_in(pdus), pmt.to_python(stored(stats)[-1])


def test_each_pdu_becomes_a_burst_with_the_tags_that_a_radio_sink_needs():
    top, transmitter = gr.top_block(), prox.burst_tx(amplitude=1)
    out = sink(top, transmitter)
    payloads = [b"", bytes(range(256)) * 40, b"timed"]
    post(transmitter, [pdu(payloads[0]), pdu(payloads[1]), pdu(payloads[2], tx_time=(7, 0.5))])
    run(top)
    expected = [documented_burst(payload) for payload in payloads]
    np.testing.assert_allclose(out.data(), np.concatenate(expected), atol=1e-4)
    starts = np.cumsum([0, *map(len, expected)])
    assert tags_of(out, "packet_len") == [
        (start, "packet_len", len(burst)) for start, burst in zip(starts, expected, strict=False)
    ]
    assert all(pmt.is_integer(t.value) for t in out.tags() if str(t.key) == "packet_len")
    assert tags_of(out, "tx_time") == [(starts[2], "tx_time", (7, 0.5))]


def test_messages_that_cannot_be_sent_are_counted_and_the_rest_go_out():
    top, transmitter = gr.top_block(), prox.burst_tx()
    out = sink(top, transmitter)
    floats = pmt.cons(pmt.PMT_NIL, pmt.make_f32vector(3, 1.0))
    odd_meta = pmt.cons(pmt.from_long(3), pmt.make_u8vector(3, 1))
    post(transmitter, [pmt.intern("text"), floats, pdu(bytes(65536)), odd_meta, pdu(b"good")])
    run(top)
    assert (transmitter.dropped, len(tags_of(out, "packet_len"))) == (3, 2)


def test_a_sender_that_outruns_the_link_cannot_fill_the_memory(monkeypatch):
    monkeypatch.setattr(burst_tx_module, "MAX_QUEUED_BYTES", 10_000)
    top, transmitter = gr.top_block(), prox.burst_tx()
    sink(top, transmitter)
    post(transmitter, [pdu(bytes(1000))] * 20)
    run(top)
    assert (transmitter.packets, transmitter.dropped) == (8, 12)


@pytest.mark.parametrize("vector_input", [False, True])
def test_pdus_carry_the_estimates_and_the_last_burst_of_a_stream_comes_out(vector_input):
    rng = np.random.default_rng(0)
    payloads = [rng.bytes(200) for _ in range(20)]
    air = plain(rng, 5, 10, carrier_offset=0.04)
    packets, stats = receive(air(bursts(SEND, payloads), rng), vector_input=vector_input)
    assert [payload for _, payload in packets] == payloads
    meta = packets[-1][0]
    assert meta["offset"] == 19 * len(SEND(payloads[0]))
    assert meta["snr_db"] == pytest.approx(10, abs=0.7)
    assert meta["carrier_offset"] == pytest.approx(0.04, abs=1e-4)
    assert abs(np.vdot(air.channel, meta["channel"])) == pytest.approx(5, rel=0.05)
    assert (stats["packets"], stats["bytes"], stats["crc_errors"]) == (20, 4000, 0)


@pytest.mark.parametrize("vector_input", [False, True])
def test_the_block_takes_the_arguments_for_real_radios_and_reports_what_it_found(vector_input):
    rng = np.random.default_rng(0)
    payloads = [rng.bytes(100) for _ in range(6)]
    sent = np.pad(bursts(Transmitter(sps=4.8, amplitude=1, code="3/4"), payloads), (0, 400))
    samples = plain(rng, 3, 4, sps=4.8, carrier_offset=0.2)(sent, rng)
    samples[:, 1] = np.roll(samples[:, 1], 300).conj()
    options = {"sps": 4.8, "max_offset": 0.25, "max_delay": 512, "threads": 2}
    packets, _ = receive(samples, vector_input=vector_input, **options)
    assert [payload for _, payload in packets] == payloads
    meta = packets[-1][0]
    assert (meta["code"], list(meta["swapped"]), meta["delay_spread"]) == ("3/4", [1], 0)
    assert meta["inr_db"] < 0
    np.testing.assert_allclose(meta["delays"], [0, 300, 0], atol=0.3)


def test_a_tagged_gap_is_counted_costs_one_burst_and_leaves_the_times_right():
    payloads = [bytes([n]) * 100 for n in range(4)]
    length, rate, lost = len(SEND(payloads[0])), 1e6, 700
    gap = length + 1500
    samples = np.delete(bursts(SEND, payloads), slice(gap, gap + lost))[:, None] * [1, 1j]

    def time_tag(offset, elapsed):
        return tag(
            offset, "rx_time", pmt.make_tuple(pmt.from_uint64(9), pmt.to_pmt(elapsed / rate))
        )

    tags = [
        time_tag(0, 0),
        tag(0, "rx_rate", rate),
        time_tag(1000, 1000),
        time_tag(gap, gap + lost),
    ]
    packets, stats = receive(samples.astype(np.complex64), tags)
    assert [payload[0] for _, payload in packets] == [0, 2, 3]
    for meta, payload in packets:
        assert meta["rx_time"] == (9, pytest.approx(payload[0] * length / rate, abs=1e-7))
    assert (stats["gaps"], stats["crc_errors"]) == (1, 1)


def test_a_running_link_delivers_each_pdu_at_once_and_survives_lock_and_restart():
    top, transmitter, receiver = gr.top_block(), prox.burst_tx(sps=2), prox.burst_rx(1, sps=2)
    top.connect(transmitter, channels.channel_model(0.02, 0.02, 1.0001), receiver)
    pdus = store(top, receiver, "pdus")

    def send(payload):
        count = pdus.num_messages()
        transmitter.gateway._post(pmt.intern("pdus"), pdu(payload))
        until(lambda: pdus.num_messages() > count)

    top.start()
    try:
        send(b"started")
        top.lock()
        top.unlock()
        send(b"unlocked")
        top.stop()
        wait(top)
        top.start()
        send(b"restarted")
    finally:
        top.stop()
        wait(top)
    assert [payload for _, payload in packets_in(pdus)] == [b"started", b"unlocked", b"restarted"]


def test_each_reply_is_steered_by_its_own_uplink_burst_through_unequal_chains():
    rng = np.random.default_rng(0)
    airs = [plain(rng, 8, 10) for _ in range(3)]
    chains = np.exp(2j * np.pi * rng.random(8))
    top, receiver = gr.top_block(), prox.burst_rx(8, vector_input=True)
    transmitter = prox.burst_tx(amplitude=1)
    steer = prox.mrc_beamformer(8, steering="message", calibration=chains, vector_output=True)
    top.connect(source(np.concatenate([air(SEND(bytes(99)), rng) for air in airs])), receiver)
    top.msg_connect(receiver, "pdus", transmitter, "pdus")
    top.connect(transmitter, steer)
    out = sink(top, steer, length=8)
    run(top)
    for air, sent in zip(airs, np.reshape(out.data(), (3, -1, 8)), strict=True):
        gain = np.linalg.norm(sent @ (air.channel * chains)) / np.linalg.norm(SEND(bytes(99)))
        assert gain**2 == pytest.approx(8, rel=0.02)
