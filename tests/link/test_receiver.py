import math

import numpy as np
import pytest
from gnuradio import prox
from gnuradio.prox.link import Receiver, Transmitter
from gnuradio.prox.sim.air import gaussian, harsh, plain
from hypothesis import given
from hypothesis import strategies as st
from link_support import bursts, payloads_of

SEND = Transmitter(amplitude=1)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def some_payloads(rng, count, size=100):
    return [rng.bytes(size) for _ in range(count)]


@pytest.mark.parametrize("sps", range(2, 9))
@pytest.mark.parametrize("antennas", [1, 2, 5, 16])
def test_bursts_decode_with_every_impairment_at_its_limit(rng, antennas, sps):
    transmitter, receiver = Transmitter(sps=sps, amplitude=1), Receiver(antennas, sps)
    for payload in some_payloads(rng, 5):
        air = harsh(rng, antennas, 16 - 10 * np.log10(antennas), sps)
        assert payloads_of(receiver(air(transmitter(payload), rng))) == [payload]


@pytest.mark.parametrize(("antennas", "snr_db"), [(2, 8.8), (5, 5.8), (16, 0.2)])
def test_synchronising_costs_less_than_0_7_db(rng, antennas, snr_db):
    receiver, detector = Receiver(antennas), prox.Detector(antennas)
    pilots = np.full((65, 17), prox.constellation("qpsk")[0])
    ours = perfect = 0
    for payload in some_payloads(rng, 200, 256):
        ours += len(receiver(harsh(rng, antennas, snr_db + 0.7)(SEND(payload), rng)))
        frames = harsh(rng, antennas, snr_db).synchronised(pilots, rng)
        perfect += not detector(frames).symbols.any()
    assert 120 < perfect <= ours


@pytest.mark.parametrize("antennas", [2, 16])
def test_the_whole_bursts_channel_loses_fewer_packets_than_a_known_channel_alone(rng, antennas):
    snr_db, packets = 11.2, 100
    receiver, each_db = Receiver(antennas), snr_db - 10 * np.log10(antennas - (antennas >= 5))
    for payload in some_payloads(rng, packets, 256):
        receiver(harsh(rng, antennas, each_db)(SEND(payload), rng))
    right_bit = 1 - math.erfc(math.sqrt(10 ** (snr_db / 10) / 2)) / 2
    assert receiver.statistics["packets"] > packets * right_bit ** (8 * 260) + 15


def test_headers_are_read_9_db_below_what_the_payload_needs(rng):
    receiver = Receiver(16)
    for _ in range(100):
        receiver(harsh(rng, 16, -9)(SEND(bytes(40)), rng))
    assert receiver.statistics["crc_errors"] >= 98


def test_the_metadata_is_that_of_the_channel(rng):
    air = plain(rng, 4, 10, delay=1000.3, carrier_offset=-0.031, clock_ppm=80)
    air.channel *= 1e-3
    air.noise *= 1e-3
    (packet,) = Receiver(4)(air(SEND(rng.bytes(1000)), rng))
    assert packet.offset == pytest.approx(1000.3, abs=1)
    assert packet.snr_db == pytest.approx(10, abs=0.5)
    assert packet.carrier_offset == pytest.approx(-0.031, abs=2e-5)
    assert packet.clock_offset_ppm == pytest.approx(80, abs=10)
    turn = np.exp(1j * np.angle(np.vdot(air.channel, packet.channel)))
    np.testing.assert_allclose(packet.channel, air.channel * turn, rtol=0.06)


@pytest.mark.parametrize("amplitude", [1e-9, 1, 1e9])
def test_antennas_that_sum_to_zero_decode_at_any_amplitude(rng, amplitude):
    samples = (SEND(b"cancel")[:, None] * [1, -1] + 0.2 * gaussian(rng, 1, 2)) * amplitude
    assert payloads_of(Receiver(2)(samples)) == [b"cancel"]


@pytest.mark.parametrize("dead", ["zero", "constant", "nan", "noise"])
def test_one_live_antenna_among_eight_is_enough(rng, dead):
    samples = plain(rng, 8, 18, carrier_offset=0.05)(SEND(b"alone"), rng)
    noise = 10 * gaussian(rng, len(samples), 7)
    samples[:, 1:] = {"zero": 0, "constant": 3 + 1j, "nan": np.nan, "noise": noise}[dead]
    receiver = Receiver(8)
    (packet,) = receiver(samples)
    assert packet.payload == b"alone"
    assert dead == "noise" or not packet.channel[1:].any()
    assert receiver.statistics["bad_samples"] == (noise.size if dead == "nan" else 0)


def test_an_antenna_that_dies_in_mid_burst_does_not_lose_it(rng):
    payload = rng.bytes(500)
    samples = plain(rng, 5, 12, clock_ppm=100)(SEND(payload), rng)
    samples[3001:, 2] = np.inf
    assert payloads_of(Receiver(5)(samples)) == [payload]


def test_dc_40_db_above_the_signal_is_removed(rng):
    air = plain(rng, 2, 14, delay=700.5, clock_ppm=100)
    air.dc += 100
    assert payloads_of(Receiver(2)(air(SEND(bytes(256)), rng))) == [bytes(256)]


@pytest.mark.parametrize("clock_ppm", [-100, 100])
def test_the_longest_burst_is_tracked_through_19_symbols_of_drift(rng, clock_ppm):
    payload = rng.bytes(65535)
    air = plain(rng, 2, 20, sps=2, carrier_offset=0.05, clock_ppm=clock_ppm)
    samples = air(Transmitter("8psk", sps=2, amplitude=1)(payload), rng)
    assert payloads_of(Receiver(2, 2)(samples)) == [payload]


def test_a_carrier_that_sweeps_over_a_tenth_of_the_symbol_rate_is_tracked(rng):
    payload = rng.bytes(8000)
    sent = SEND(payload)
    offset = np.linspace(-0.05, 0.05, len(sent)) / 4
    swept = (sent * np.exp(2j * np.pi * np.cumsum(offset))).astype(np.complex64)
    assert payloads_of(Receiver(4)(plain(rng, 4, 11)(swept, rng))) == [payload]


def test_a_channel_that_changes_wholly_within_a_burst_is_followed(rng):
    payload = rng.bytes(2000)
    air = plain(rng, 8, 8, clock_ppm=100)
    arriving = air.arriving(SEND(payload))
    doppler = np.linspace(-1e-3, 1e-3, 8) / 4
    moving = np.exp(2j * np.pi * np.arange(len(arriving))[:, None] * doppler)
    samples = arriving[:, None] * moving + air.at_antennas(0 * arriving, rng)
    assert payloads_of(Receiver(8)(samples)) == [payload]


def test_back_to_back_bursts_decode_though_their_levels_differ_by_60_db(rng):
    payloads = [rng.bytes(size) for size in rng.integers(0, 60, 40)]
    stream = np.concatenate([SEND(p) * 1000.0 ** (n % 2) for n, p in enumerate(payloads)])
    air = plain(rng, 3, 15, carrier_offset=0.02)
    receiver = Receiver(3)
    assert payloads_of(receiver(air(stream, rng))) == payloads
    assert receiver.statistics["bad_headers"] == 0


@pytest.mark.parametrize("missing_symbols", [0, 4, 8])
def test_a_burst_at_the_streams_end_decodes_even_without_its_tail(missing_symbols):
    sent = bursts(SEND, [b"first", b"last"])
    receiver = Receiver(1)
    assert payloads_of(receiver(sent[: len(sent) - 4 * missing_symbols])) == [b"first", b"last"]
    assert receiver.statistics["in_progress"] == 0
    assert receiver(np.zeros(1000, complex)) == []


@given(st.lists(st.integers(0, 6000), max_size=30), st.integers(1, 50))
def test_the_packets_do_not_depend_on_how_the_stream_is_cut(cuts, step):
    rng = np.random.default_rng(0)
    payloads = some_payloads(rng, 3, 40)
    samples = plain(rng, 2, 15, delay=9.5)(bursts(SEND, payloads), rng)
    whole, receiver = Receiver(2)(samples), Receiver(2)
    pieces = np.split(samples, sorted([*cuts, *range(1600, 1800, step)]))
    packets = [packet for piece in pieces for packet in receiver(piece)]
    assert payloads_of(packets) == payloads
    assert [(p.offset, p.snr_db) for p in packets] == [(p.offset, p.snr_db) for p in whole]


@given(st.floats(0, 1), st.floats(0, 1))
def test_lost_samples_cost_only_the_burst_that_was_hit(one, other):
    rng = np.random.default_rng(0)
    before, hit, *after = [b"before", rng.bytes(300), b"next", b"last"]
    samples = plain(rng, 4, 10, carrier_offset=0.03)(bursts(SEND, [before, hit, *after]), rng)
    gap = [len(SEND(before)) + int(share * len(SEND(hit))) for share in sorted((one, other))]
    received = payloads_of(Receiver(4)(np.delete(samples, slice(*gap), axis=0)))
    assert [payload for payload in received if payload != hit] == [before, *after]


def test_a_run_of_cut_off_long_bursts_is_counted_and_hides_no_later_one():
    stump = SEND(bytes(20000))[:1500]
    receiver = Receiver(1)
    assert payloads_of(receiver(np.append(np.tile(stump, 20), SEND(b"whole")))) == [b"whole"]
    counts = receiver.statistics
    assert (counts["truncated"], counts["in_progress"]) == (17, 3)


@pytest.mark.parametrize("antennas", [1, 5, 16])
@pytest.mark.parametrize("kind", ["silence", "noise", "dc", "carrier", "all", "clicks"])
def test_what_is_no_burst_gives_no_packet_and_little_work(rng, antennas, kind):
    count = 200_000
    noise, dc = gaussian(rng, count, antennas), np.full((count, antennas), 0.3 - 0.7j)
    carrier = np.exp(0.0123j * np.arange(count))[:, None] * gaussian(rng, antennas)
    clicks = 1e3 * noise * (rng.random((count, 1)) < 0.002)
    kinds = {"silence": 0 * dc, "noise": noise, "dc": dc, "carrier": carrier, "clicks": clicks}
    receiver = Receiver(antennas)
    assert receiver(kinds.get(kind, noise + dc + carrier)) == []
    counts = receiver.statistics
    most = np.count_nonzero(clicks[:, 0]) if kind == "clicks" else count / 4000
    assert counts["candidates"] < most
    assert counts["crc_errors"] == counts["in_progress"] == counts["bad_headers"] == 0


def test_a_large_array_decodes_weak_bursts_and_takes_no_data_for_a_preamble(rng):
    payloads, receiver = some_payloads(rng, 5, 20), Receiver(256, sps=2)
    sent = bursts(Transmitter("bpsk", sps=2, amplitude=1), payloads)
    assert payloads_of(receiver(plain(rng, 256, -8, sps=2)(sent, rng))) == payloads
    assert receiver.statistics["bad_headers"] == 0


def test_a_modulation_that_the_algorithm_lacks_is_counted_and_skipped():
    receiver = Receiver(1, algorithm="taser")
    assert payloads_of(receiver(np.append(Transmitter("8psk")(b"8"), SEND(b"4")))) == [b"4"]
    assert receiver.statistics["unsupported"] == 1


def test_tracking_the_channel_saves_packets_on_many_weak_antennas(rng):
    receivers = [Receiver(64, track=track, estimate="frame") for track in (False, True)]
    for payload in some_payloads(rng, 40, 256):
        samples = plain(rng, 64, -5.5, sps=4)(SEND(payload), rng)
        for receiver in receivers:
            receiver(samples)
    alone, tracked = (receiver.statistics["packets"] for receiver in receivers)
    assert tracked > alone
