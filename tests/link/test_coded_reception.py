import numpy as np
import pytest
from format_support import documented_burst
from gnuradio.prox.link import Receiver, Transmitter
from gnuradio.prox.sim.air import gaussian, harsh, plain, with_phase_noise
from link_support import bursts, payloads_of

MODES = [(m, c) for m in ("bpsk", "qpsk", "8psk", "16qam") for c in ("1/2", "3/4")]


@pytest.fixture
def rng():
    return np.random.default_rng(3)


def test_one_receiver_takes_both_formats_and_every_mode_back_to_back(rng):
    modes = [*MODES, ("qpsk", "none"), ("bpsk", "1/2"), ("8psk", "none")]
    payloads = [rng.bytes(size) for size in rng.choice([0, 1, 90, 700], len(modes))]
    sent = [
        Transmitter(m, amplitude=1, code=c)(p) for (m, c), p in zip(modes, payloads, strict=True)
    ]
    receiver = Receiver(2)
    packets = receiver(plain(rng, 2, 20, carrier_offset=0.02)(np.concatenate(sent), rng))
    assert payloads_of(packets) == payloads
    assert [(p.modulation, p.code) for p in packets] == modes
    assert [p.offset for p in packets] == np.cumsum([0, *map(len, sent[:-1])]).tolist()
    assert receiver.statistics["bad_headers"] == 0


def test_a_burst_written_from_the_format_page_alone_is_received():
    assert payloads_of(Receiver(1)(documented_burst(b"by the page", code="1/2"))) == [
        b"by the page"
    ]


@pytest.mark.parametrize("antennas", [1, 5, 16])
@pytest.mark.parametrize(
    ("modulation", "code", "snr_db"),
    [("bpsk", "1/2", -0.7), ("qpsk", "1/2", 2), ("qpsk", "3/4", 5), ("16qam", "3/4", 11.5)],
)
def test_nine_in_ten_arrive_a_decibel_below_the_targets(rng, antennas, modulation, code, snr_db):
    send, receiver = Transmitter(modulation, amplitude=1, code=code), Receiver(antennas)
    each_db = snr_db - 10 * np.log10(antennas - (antennas >= 5))
    packets = [
        p
        for _ in range(20)
        for p in receiver(harsh(rng, antennas, each_db)(send(rng.bytes(256)), rng))
    ]
    assert len(packets) >= 18
    assert np.median([p.snr_db for p in packets]) == pytest.approx(each_db, abs=0.4)


@pytest.mark.parametrize(
    ("modulation", "code"), [("qpsk", "1/2"), ("16qam", "3/4"), ("8psk", "none")]
)
def test_the_frame_detector_alone_receives_them_too(rng, modulation, code):
    sent = Transmitter(modulation, amplitude=1, code=code)(b"frames" * 30)
    receiver = Receiver(4, algorithm="mrc-dd", estimate="frame")
    assert payloads_of(receiver(plain(rng, 4, 16)(sent, rng))) == [b"frames" * 30]


def test_the_decoders_soft_output_rescues_bursts_whose_carrier_was_poorly_known(rng):
    send, receiver = Transmitter(amplitude=1, code="1/2"), Receiver(1)
    for _ in range(40):
        receiver(plain(rng, 1, 2.8)(with_phase_noise(rng, send(rng.bytes(256)), 4, 1e-3), rng))
    assert receiver.statistics["rescued"] >= 4


def test_the_longest_coded_burst_is_followed_at_low_snr(rng):
    payload = rng.bytes(65535)
    sent = Transmitter(sps=2, amplitude=1, code="3/4")(payload)
    air = plain(rng, 2, 3, sps=2, carrier_offset=-0.05, clock_ppm=100)
    assert payloads_of(Receiver(2, 2)(air(sent, rng))) == [payload]


@pytest.mark.parametrize("level", [0, 1, 100])
def test_a_stretch_of_silence_or_noise_is_an_erasure_that_the_code_fills(rng, level):
    payload = rng.bytes(256)
    samples = plain(rng, 1, 8)(Transmitter(amplitude=1, code="1/2")(payload), rng)
    samples[5000:5800] = level * gaussian(rng, 800, 1)
    assert payloads_of(Receiver(1)(samples)) == [payload]


def test_a_burst_whose_lead_in_was_lost_still_arrives(rng):
    sent = Transmitter(amplitude=1, code="1/2")(b"late start")
    assert payloads_of(Receiver(2)(plain(rng, 2, 5)(sent[4 * 230 :], rng))) == [b"late start"]


def test_threads_change_nothing(rng):
    payloads = [rng.bytes(size) for size in rng.integers(0, 400, 30)]
    samples = plain(rng, 3, -2.5)(bursts(Transmitter(amplitude=1, code="1/2"), payloads), rng)
    receivers = [Receiver(3, max_offset=0.15, threads=threads) for threads in (1, 3)]
    one, three = ([(p.payload, p.offset, p.snr_db) for p in r(samples)] for r in receivers)
    assert len(one) > 25
    assert one == three
    assert receivers[0].statistics == receivers[1].statistics
