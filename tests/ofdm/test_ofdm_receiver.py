"""The packets of GNU Radio's own ofdm_tx, from raw samples."""

import re
from functools import cache

import numpy as np
import pmt
import pytest
from blocks_support import gaussian
from flowgraph_support import compile_grc, run, run_window, sink, source
from gnuradio import blocks, digital, gr, prox
from gnuradio.prox.ofdm import OfdmReceiver

WIDER = {
    "fft_len": 128,
    "cp_len": 24,
    "occupied_carriers": (tuple(range(-50, -2)), tuple(range(3, 51))),
    "pilot_carriers": ((*range(3, 51, 4), -1), (*range(-50, -2, 6), 1)),
    "pilot_symbols": ((1,) * 13, (-1j,) * 9),
}
WIDER["sync_word1"] = tuple(
    1.4 * 1j ** (k**3 // 7) * (k % 2 == 0 and 13 < k < 115) for k in range(128)
)
WIDER["sync_word2"] = tuple(1j ** (k**3 // 11) * (13 < k < 115) for k in range(128))


@cache
def transmitted(count, length, **options):
    """Payloads, and their bursts at unit power."""
    data = np.random.default_rng(length).integers(256, size=(count, length), dtype=np.uint8)
    top, transmitter = gr.top_block(), digital.ofdm_tx(**options)
    packets = blocks.stream_to_tagged_stream(1, 1, length, "packet_length")
    top.connect(source(data.ravel()), packets, transmitter)
    samples = sink(top, transmitter)
    run(top)
    bursts = np.reshape(samples.data(), (count, -1))
    return [bytes(row) for row in data], bursts / bursts.std()


def on_air(bursts, snr_db, antennas=4, offset=2.7 / 64, gap=211):
    """Each burst through eight Rayleigh paths of its own."""
    random, parts = np.random.default_rng(0), []
    for burst in bursts:
        x = np.pad(burst, (gap, 7 * bool(gap)))
        parts.append([np.convolve(x, h)[: len(x)] for h in gaussian(random, antennas, 8) / 8**0.5])
    y = np.concatenate(parts, axis=1).T
    y *= np.exp(2j * np.pi * offset * np.arange(len(y)))[:, None]
    return (y + 10 ** (-snr_db / 20) * gaussian(random, *y.shape)).astype(np.complex64)


def payloads(y, **options):
    receiver = OfdmReceiver(y.shape[1], **options)
    return [packet.payload for packet in receiver(y) + receiver.flush()]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bps_payload": 2, "scramble_bits": True},
        {"bps_header": 2, "bps_payload": 3, "scramble_bits": True},
        {"bps_header": 3, "sync_word2": ()},
        {"bps_payload": 2, **WIDER},
    ],
)
def test_every_packet_comes_back_with_its_place_and_offset(options):
    sent, bursts = transmitted(4, 37, **options)
    receiver = OfdmReceiver(4, **options)
    packets = receiver(on_air(bursts, 25, offset=-2.7 / options.get("fft_len", 64)))
    assert [(packet.number, packet.payload) for packet in packets] == list(enumerate(sent))
    for index, packet in enumerate(packets):
        assert abs(packet.offset - 211 - index * (bursts.shape[1] + 218)) < 8
        assert packet.carrier_offset == pytest.approx(-2.7, abs=0.03)
        assert 20 < packet.snr_db < 32
    assert receiver.statistics["bad_headers"] == receiver.statistics["crc_errors"] == 0


def test_joint_detection_loses_half_as_many_packets_as_pilot_trained_mrc():
    sent, bursts = transmitted(30, 96, bps_payload=2)
    y = on_air(bursts, 5.5)
    joint, mrc = (payloads(y, bps_payload=2, iterations=passes) for passes in (20, 0))
    assert set(joint) <= set(sent)
    assert 0 < 30 - len(joint) <= (30 - len(mrc)) / 2


def test_sixteen_antennas_synchronise_where_each_is_below_the_noise():
    sent, bursts = transmitted(6, 20)
    assert payloads(on_air(bursts, -3, antennas=16)) == sent


def test_cuts_amplitudes_dc_and_broken_antennas_change_nothing():
    sent, bursts = transmitted(4, 37)
    y = on_air(bursts, 15, gap=0)
    receiver = OfdmReceiver(4)
    pieces = np.split(y, np.sort(np.random.default_rng(0).integers(len(y), size=60)))
    found = [packet for piece in pieces for packet in receiver(piece)]
    whole = OfdmReceiver(4)(y)
    assert [(p.payload, p.offset, p.snr_db) for p in found] == [
        (payload, p.offset, p.snr_db) for payload, p in zip(sent, whole, strict=True)
    ]
    noise = gaussian(np.random.default_rng(1), len(y))
    for changed in (
        y * 1e-25,
        y * 1e25,
        y + 30,
        y * [1, np.nan, 0, 1],
        np.c_[y[:, :2], 1e4 * noise],
    ):
        assert payloads(changed) == sent


def test_a_long_packet_survives_a_clock_offset():
    sent, bursts = transmitted(1, 450, bps_payload=2)
    y = on_air(bursts, 20)
    spectrum = np.fft.fft(np.pad(y, ((0, 20000 - len(y)), (0, 0))), axis=0)
    stretched = np.fft.ifft(np.insert(spectrum, [10000] * 8, 0, axis=0), axis=0)
    assert payloads(stretched, bps_payload=2) == sent


def test_what_is_lost_is_counted_and_memory_does_not_grow():
    _, bursts = transmitted(4, 37)
    y = on_air(bursts, 20)
    y[700:900] = np.nan
    receiver = OfdmReceiver(4)
    receiver(gaussian(np.random.default_rng(0), 50_000, 4))
    assert len(receiver._buffer) < 500
    assert len(receiver(y[:-200]) + receiver.flush()) == 2
    assert receiver.statistics == {
        "packets": 2,
        "crc_errors": 1,
        "bad_headers": 0,
        "truncated": 1,
        "bad_samples": 800,
        "samples": 50_000 + len(y) - 200,
    }


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sync_word1": [1] * 64}, "only even or only odd"),
        ({"occupied_carriers": [[1, 2, 3]]}, "needs 32"),
        ({"bps_payload": 4}, "bps_payload is 4"),
        ({"cp_len": 33}, "cp_len is 33"),
    ],
)
def test_what_cannot_be_received_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        OfdmReceiver(2, **options)


def test_the_block_gives_every_packet_as_a_pdu():
    sent, bursts = transmitted(4, 37)
    top, receiver, store = gr.top_block(), prox.ofdm_rx(), blocks.message_debug()
    for port, samples in enumerate(on_air(bursts, 15).T):
        top.connect(source(samples), (receiver, port))
    top.msg_connect(receiver, "pdus", store, "store")
    run(top)
    pdus = [pmt.to_python(store.get_message(index)) for index in range(store.num_messages())]
    assert [(meta["packet_num"], bytes(data)) for meta, data in pdus] == list(enumerate(sent))


def test_the_examples_show_what_their_notes_promise(tmp_path):
    compile_grc(tmp_path, "ofdm_four_antennas", "ofdm_loopback")

    def losses(*flags):
        until = "min(each.statistics['samples'] for each in (top.joint, top.mrc)) > 30_000"
        printed = run_window(tmp_path, "ofdm_four_antennas", *flags, until=until)
        return [int(percent) for percent in re.findall(r"(\d+)%", printed)]

    joint, mrc, stock = losses()
    assert joint + 20 < mrc <= stock == 100
    assert max(losses("--snr", 30)) < 50
    printed = run_window(tmp_path, "ofdm_loopback", until="top.errors.symbols > 50_000")
    assert 0.01 < float(printed.split()[1]) < 0.05
