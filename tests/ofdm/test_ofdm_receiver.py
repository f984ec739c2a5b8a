"""The packets of GNU Radio's own ofdm_tx, from raw samples."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pmt
import pytest
from blocks_support import gaussian
from flowgraph_support import compile_grc, run, run_window, sink, source
from gnuradio import blocks, digital, gr, prox
from gnuradio.prox.ofdm import OfdmReceiver
from hypothesis import given, settings
from hypothesis import strategies as st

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


def on_air(bursts, snr_db, antennas=4, offset=2.7 / 64, gap=211, seed=0):
    """Each burst through eight Rayleigh paths of its own."""
    random, parts = np.random.default_rng(seed), []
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


@pytest.mark.parametrize("seed", range(3))
def test_it_loses_far_fewer_packets_than_pilot_trained_mrc(seed):
    sent, bursts = transmitted(100, 96, bps_payload=2)
    y = on_air(bursts, 5, seed=seed)
    joint, mrc = (payloads(y, bps_payload=2, iterations=passes) for passes in (20, 0))
    assert set(joint) <= set(sent)
    assert 0 < 100 - len(joint) <= (100 - len(mrc)) * 0.6


def test_sixteen_antennas_synchronise_where_each_is_below_the_noise():
    sent, bursts = transmitted(6, 20)
    assert payloads(on_air(bursts, -1.5, antennas=16)) == sent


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


def test_what_is_lost_is_counted():
    _, bursts = transmitted(4, 37)
    y = on_air(bursts, 20)
    y[700:900] = np.nan
    receiver = OfdmReceiver(4)
    receiver(gaussian(np.random.default_rng(0), 50_000, 4))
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
        ({"occupied_carriers": [[1, 2]]}, "room for 2 bit"),
        ({"bps_payload": 4}, "bps_payload is 4"),
        ({"cp_len": 65}, "cp_len is 65"),
    ],
)
def test_what_cannot_be_received_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        OfdmReceiver(2, **options)


@st.composite
def stock_settings(draw):
    size = draw(st.sampled_from([32, 64, 96, 128, 256]))
    edge = draw(st.integers(6, size * 13 // 32))
    carriers = [carrier for carrier in range(-edge, edge + 1) if carrier]
    pilots = tuple(carriers[1 :: draw(st.integers(4, 12))]) * draw(st.booleans())
    data = tuple(carrier for carrier in carriers if carrier not in pilots)
    options = {
        "fft_len": size,
        "cp_len": draw(st.sampled_from([size // 8, size // 4, size * 3 // 4])),
        "occupied_carriers": draw(st.sampled_from([(data,), (data, data[::-2])])),
        "pilot_carriers": (pilots,),
        "pilot_symbols": (tuple((-1) ** (i // 2) for i in range(len(pilots))),),
        "bps_header": draw(st.integers(1, 2)),
        "bps_payload": draw(st.integers(1, 3)),
        "scramble_bits": draw(st.booleans()),
    }
    return options | draw(st.sampled_from([{}, {"sync_word2": ()}]))


@settings(max_examples=25, deadline=None)
@given(
    stock_settings(),
    st.integers(1, 60),
    st.integers(1, 8),
    st.floats(-0.9, 0.9),
    st.integers(0, 2**32),
)
def test_whatever_the_stock_pair_carries_comes_back(options, length, antennas, offset, seed):
    """The stock receiver loses some packets even here, so ours has to give all that were sent."""
    sent, bursts = transmitted(5, length, **options)
    random, x = np.random.default_rng(seed), np.pad(bursts.ravel(), (300, 6000))
    x = x * np.exp(2j * np.pi * offset / options["fft_len"] * np.arange(len(x)))
    y = np.outer(x, np.exp(2j * np.pi * random.random(antennas))) + 0.03 * gaussian(
        random, len(x), antennas
    )
    top, stock = gr.top_block(), digital.ofdm_rx(**options)
    top.connect(source(y[:, 0].astype(np.complex64)), stock)
    data = sink(top, stock, np.uint8)
    run(top)
    theirs = [bytes(row) for row in np.array(data.data(), np.uint8).reshape(-1, length)]
    assert set(theirs) <= set(sent)
    assert payloads(y, **options) == sent


def test_the_empty_arguments_of_the_stock_grc_block_are_the_defaults():
    sent, bursts = transmitted(4, 37, rolloff=4)
    names = ("occupied_carriers", "pilot_carriers", "pilot_symbols", "sync_word1", "sync_word2")
    assert payloads(on_air(bursts, 25), **dict.fromkeys(names, ())) == sent


@pytest.mark.parametrize("antennas", [1, 4, 8, 16])
def test_packets_back_to_back_on_a_flat_channel_all_arrive(antennas):
    sent, bursts = transmitted(30, 96, bps_payload=2)
    y = np.outer(bursts, np.exp(1j * np.arange(antennas)))
    y += 0.05 * gaussian(np.random.default_rng(0), *y.shape)
    assert payloads(y, bps_payload=2) == sent


def flat(snr_db, count=60, gap=300):
    """Payloads, and their packets on four antennas with equal gains."""
    sent, bursts = transmitted(count, 96, bps_payload=2)
    x = np.pad(bursts, ((0, 0), (gap, 0))).ravel()
    y = np.outer(x * np.exp(0.03j * np.arange(len(x))), np.exp(1j * np.arange(4)))
    return sent, y + 10 ** (-snr_db / 20) * gaussian(np.random.default_rng(0), *y.shape)


@pytest.mark.parametrize("antenna", [0, 3])
@pytest.mark.parametrize("fault", ["swapped", 30, 700, 1300])
def test_a_late_or_swapped_antenna_costs_no_packet_and_repeats_none(antenna, fault):
    sent, y = flat(20)
    y = np.pad(y, ((0, 1500), (0, 0)))
    y[:, antenna] = 3 * (
        y[:, antenna].conj() if fault == "swapped" else np.roll(y[:, antenna], fault)
    )
    assert payloads(y, bps_payload=2) == sent


def test_late_antennas_that_are_too_weak_alone_are_aligned():
    sent, y = flat(6.5)
    y = np.stack([np.roll(np.pad(y[:, b], (0, 700)), 200 * b) for b in range(4)], axis=1)
    receiver = OfdmReceiver(4, bps_payload=2)
    found = [packet.payload for packet in receiver(y) + receiver.flush()]
    assert len(payloads(y[:, :1], bps_payload=2)) < 45
    assert len(found) == len(set(found) & set(sent)) > 55
    assert np.diff(receiver.front_report.antenna_delays) == pytest.approx(200, abs=1)


def test_clicks_are_blanked():
    sent, y = flat(15)
    y[::170] += 100 * gaussian(np.random.default_rng(1), len(y[::170]), 4)
    receiver = OfdmReceiver(4, bps_payload=2)
    assert len({packet.payload for packet in receiver(y) + receiver.flush()} & set(sent)) > 55
    assert receiver.front_report.clicks.all()


def test_joint_detection_follows_a_channel_that_moves_within_a_packet():
    sent, bursts = transmitted(4, 450, bps_payload=2)
    x = np.pad(bursts, ((0, 0), (300, 0))).ravel()
    y = x[:, None] * np.exp(1j * np.outer(np.arange(len(x)), [-12e-4, -4e-4, 4e-4, 12e-4]))
    y += 0.15 * gaussian(np.random.default_rng(0), *y.shape)
    assert payloads(y, bps_payload=2) == sent
    assert len(payloads(y, bps_payload=2, thorough=False)) < 2


def test_a_packet_that_is_never_seen_is_counted_by_the_gap_in_the_numbers():
    _, y = flat(20)
    y[1260:2520] = 0
    receiver = OfdmReceiver(4, bps_payload=2)
    assert len(receiver(y) + receiver.flush()) == 59
    assert receiver.missed_packets == 1 and "never seen" in receiver.warnings[0]


def test_memory_does_not_grow():
    y, receiver, pages = flat(20)[1].astype(np.complex64), OfdmReceiver(4, bps_payload=2), []
    for _ in range(16):
        receiver(y)
        pages.append(int(Path("/proc/self/statm").read_text().split()[1]))
    assert (pages[-1] - pages[3]) * 4096 < 2 * y.nbytes


def test_the_block_gives_every_packet_as_a_pdu():
    sent, bursts = transmitted(4, 37)
    top, receiver, store = gr.top_block(), prox.ofdm_rx(), blocks.message_debug()
    for port, samples in enumerate(on_air(bursts, 15).T):
        top.connect(source(samples), (receiver, port))
    top.msg_connect(receiver, "pdus", store, "store")
    top.msg_connect(receiver, "symbols", points := blocks.message_debug(), "store")
    run(top)
    pdus = [pmt.to_python(store.get_message(index)) for index in range(store.num_messages())]
    assert [(meta["packet_num"], bytes(data)) for meta, data in pdus] == list(enumerate(sent))
    assert points.num_messages() == len(sent)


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
