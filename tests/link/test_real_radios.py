import numpy as np
import pytest
from gnuradio.prox.link import Receiver, Transmitter
from gnuradio.prox.sim.air import drifting, gaussian, harsh, plain, resample, with_phase_noise
from hypothesis import given, settings
from hypothesis import strategies as st
from link_support import bursts, payloads_of
from scipy.signal import resample_poly

SEND, CODED = Transmitter(amplitude=1), Transmitter(amplitude=1, code="1/2")


@pytest.fixture
def rng():
    return np.random.default_rng(4)


def delayed(rng, sent, delays, snr_db, swapped=()):
    air = plain(rng, len(delays), snr_db, carrier_offset=0.036)
    arriving = air.arriving(np.pad(sent, (0, 2200)))
    late = np.stack([resample(arriving, d, 0)[: len(arriving)] for d in delays], 1)
    samples = late * air.channel + air.at_antennas(0 * arriving, rng)
    samples[:, swapped] = samples[:, swapped].conj()
    return samples


@pytest.mark.parametrize(("up", "down"), [(1, 2), (13, 25), (12, 5), (37, 7), (16, 1)])
def test_any_number_of_samples_per_symbol_is_received(rng, up, down):
    sps, payload = 4 * up / down, rng.bytes(100)
    samples = harsh(rng, 2, 1, sps)(resample_poly(CODED(payload), up, down), rng)
    assert payloads_of(Receiver(2, sps)(samples)) == [payload]


@settings(max_examples=15)
@given(st.floats(-0.3, 0.3), st.sampled_from([2, 4]))
def test_a_carrier_up_to_30_percent_off_is_found_once_and_reported(offset, sps):
    rng = np.random.default_rng(0)
    air = harsh(rng, 2, 1, sps)
    air.carrier_offset = offset
    receiver = Receiver(2, sps, max_offset=0.3)
    (packet,) = receiver(air(Transmitter(sps=sps, amplitude=1, code="1/2")(bytes(50)), rng))
    assert packet.carrier_offset == pytest.approx(offset, abs=2e-4)
    assert [receiver.statistics[name] for name in ("bad_headers", "crc_errors", "repeats")] == [
        0
    ] * 3


@pytest.mark.parametrize("drift", [-5e-5, 5e-5])
@pytest.mark.parametrize(("send", "snr_db"), [(SEND, 13), (CODED, 1)])
def test_a_carrier_that_drifts_across_the_whole_range_is_followed(rng, send, snr_db, drift):
    payload = rng.bytes(1024)
    samples = plain(rng, 2, snr_db)(drifting(send(payload), 4, drift), rng)
    assert payloads_of(Receiver(2, max_offset=0.3)(samples)) == [payload]


@pytest.mark.parametrize(("send", "snr_db"), [(SEND, 15), (CODED, 1.5)])
def test_phase_noise_is_followed_and_its_slips_are_undone(rng, send, snr_db):
    receiver, packets = Receiver(2), []
    for _ in range(20):
        noisy = with_phase_noise(rng, send(rng.bytes(256)), 4, 1e-3)
        packets += receiver(plain(rng, 2, snr_db)(noisy, rng))
    assert len(packets) >= 19
    assert np.median([p.snr_db for p in packets]) == pytest.approx(snr_db, abs=1)


def test_a_sample_rate_that_is_a_thousandth_off_is_pulled_in(rng):
    (packet,) = Receiver(2)(plain(rng, 2, 18, clock_ppm=1000)(SEND(rng.bytes(1000)), rng))
    assert packet.clock_offset_ppm == pytest.approx(1000, abs=30)


@pytest.mark.parametrize("step_db", [-20, -6, 10])
@pytest.mark.parametrize("place", [250, 700, 2000, 5000])
def test_a_gain_step_leaves_the_reported_snr_right(rng, place, step_db):
    samples = plain(rng, 2, 20)(SEND(bytes(256)), rng)
    samples[place:] *= 10 ** (step_db / 20)
    (packet,) = Receiver(2)(samples)
    assert packet.snr_db == pytest.approx(20, abs=1.5)


def test_16_qam_survives_a_gain_step(rng):
    samples = plain(rng, 2, 14)(Transmitter("16qam", amplitude=1, code="3/4")(rng.bytes(1000)), rng)
    samples[4321:] *= 0.5
    assert len(Receiver(2)(samples)) == 1


def test_i_and_q_swapped_on_all_antennas_changes_only_that_field(rng):
    samples = harsh(rng, 3, 0)(CODED(b"mirror"), rng)
    (straight,), (mirrored,) = Receiver(3)(samples), Receiver(3)(samples.conj())
    assert (straight.swapped, mirrored.swapped) == ((), (0, 1, 2))
    assert mirrored.carrier_offset == pytest.approx(straight.carrier_offset, abs=1e-5)
    np.testing.assert_allclose(mirrored.channel, straight.channel, rtol=0.02)


@pytest.mark.parametrize(
    ("delays", "swapped", "options"),
    [
        ([0, 0, 0, 0], [1, 2], {"find_swaps": True}),
        ([0, 2048, 700.5, 3], [], {"max_delay": 2048}),
        ([1500, 0, 40, 2048], [0, 1, 3], {"max_delay": 2048}),
    ],
)
def test_late_and_swapped_antennas_all_add_to_the_snr(rng, delays, swapped, options):
    payloads = [rng.bytes(200) for _ in range(5)]
    receiver = Receiver(4, **options)
    packets = receiver(delayed(rng, bursts(CODED, payloads), delays, -3, swapped))
    assert payloads_of(packets) == payloads
    assert receiver.statistics["crc_errors"] == 0
    last = packets[-1]
    assert last.swapped == tuple(swapped)
    assert last.offset == pytest.approx(4 * len(CODED(payloads[0])) + delays[0], abs=1.5)
    np.testing.assert_allclose(last.delays or 0, np.subtract(delays, delays[0]), atol=0.5)


def test_a_single_short_burst_on_late_antennas_needs_no_flush(rng):
    samples = delayed(rng, SEND(bytes(range(256))), [0, 1000, 500], 9)
    assert payloads_of(Receiver(3, max_delay=2048)(samples)) == [bytes(range(256))]


def test_an_antenna_that_slips_in_mid_stream_is_found_again(rng):
    payloads = [rng.bytes(100) for _ in range(12)]
    samples = delayed(rng, bursts(CODED, payloads), [0, 0], 0)
    samples[30_000:-900, 1] = samples[30_900:, 1].copy()
    packets = Receiver(2, max_delay=2048)(samples)
    assert len(packets) >= 11
    assert sorted(payloads_of(packets), key=payloads.index) == [
        p for p in payloads if p in payloads_of(packets)
    ]
    assert packets[-1].delays == pytest.approx((0, -900), abs=0.5)


def test_flush_gives_the_burst_whose_late_copy_the_streams_end_cut_off(rng):
    payloads = [rng.bytes(100) for _ in range(6)]
    receiver = Receiver(2, max_delay=2048)
    samples = delayed(rng, bursts(CODED, payloads), [0, 600], 10)[:-2200]
    assert payloads_of(receiver(samples) + receiver.flush()) == payloads


@settings(max_examples=5)
@given(st.lists(st.integers(0, 30_000), max_size=20))
def test_alignment_does_not_depend_on_how_the_stream_is_cut(cuts):
    rng = np.random.default_rng(0)
    samples = delayed(rng, bursts(SEND, [rng.bytes(200) for _ in range(6)]), [300, 0], 11, [1])
    whole, cut = Receiver(2, max_delay=512), Receiver(2, max_delay=512)
    packets = [packet for piece in np.split(samples, sorted(cuts)) for packet in cut(piece)]
    assert len(packets) == 6
    assert [(p.offset, p.snr_db) for p in packets] == [(p.offset, p.snr_db) for p in whole(samples)]


@pytest.mark.parametrize("max_delay", [0, 2048])
@pytest.mark.parametrize("size", [20, 256])
@pytest.mark.parametrize("delay", [1020, 2048])
def test_no_packet_comes_out_twice_unless_it_was_sent_twice(rng, delay, size, max_delay):
    payloads = [rng.bytes(size), rng.bytes(size + 1)] * 2 + [b"again"] * 3
    samples = delayed(rng, bursts(SEND, payloads), [0, 0, 0, delay, delay], 20)
    assert sorted(payloads_of(Receiver(5, max_delay=max_delay)(samples))) == sorted(payloads)


def test_a_channel_that_is_new_from_one_frame_on_is_left_to_the_frame_detector(rng):
    payload = rng.bytes(256)
    sent, jump = SEND(payload)[:, None], 4 * (8 + 227 + 17 * 30) - 2
    samples = np.r_[sent[:jump] * [1, 1, 1, 1], sent[jump:] * [1, -1, 1j, -1j]]
    assert payloads_of(Receiver(4)(samples + 0.3 * gaussian(rng, *samples.shape))) == [payload]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sps": 1.9}, "sps is 1.9"),
        ({"sps": np.nan}, "sps is nan"),
        ({"max_offset": 0.4}, "max_offset is 0.4"),
        ({"max_delay": -1}, "max_delay is -1"),
        ({"estimate": "packet"}, "estimate is 'packet'"),
        ({"threads": 0}, "threads is 0"),
    ],
)
def test_an_argument_out_of_range_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        Receiver(2, **options)
