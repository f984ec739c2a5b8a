import numpy as np
import pytest
from gnuradio.prox.link import Receiver, Transmitter
from gnuradio.prox.receivers.burst.packet import NO_INTERFERENCE_DB
from gnuradio.prox.sim.air import gaussian, interference, plain, turned
from gnuradio.prox.sim.bursts import Scene
from link_support import payloads_of

SEND = Transmitter(amplitude=1)


@pytest.fixture
def rng():
    return np.random.default_rng(2)


def share_received(scene, rng, packets=20, send=SEND):
    payloads = [rng.bytes(256) for _ in range(packets)]
    return np.mean(
        [payloads_of(Receiver(scene.antennas)(scene(send(p), rng))) == [p] for p in payloads]
    )


@pytest.mark.parametrize(
    ("scene", "least"),
    [
        (Scene(5, interferer="psk"), 0.95),
        (Scene(5, interferer="noise"), 0.95),
        (Scene(2, interferer="psk", up_db=10), 0.8),
        (Scene(16, interferer="carrier", up_db=30), 0.95),
        (Scene(24, interferer="noise", up_db=30), 0.95),
        (Scene(5, interferer="noise", mid_burst=True), 0.8),
        (Scene(2, echo_symbols=3), 0.9),
        (Scene(5, echo_symbols=3), 0.95),
        (Scene(5, interferer="psk", echo_symbols=2), 0.9),
        (Scene(1, interferer="neighbour", up_db=55), 1),
    ],
    ids=str,
)
def test_uncoded_bursts_arrive_through_interference_and_echoes(rng, scene, least):
    assert share_received(scene, rng) >= least


@pytest.mark.parametrize(
    "scene", [Scene(5, -1, "noise"), Scene(16, -7, "psk", 30), Scene(2, 4, echo_symbols=3)], ids=str
)
def test_coded_bursts_do_so_near_their_sensitivity(rng, scene):
    assert share_received(scene, rng, 10, Transmitter(amplitude=1, code="1/2")) >= 0.9


@pytest.mark.parametrize(
    ("antennas", "interferers", "reached"), [(4, 3, 4), (16, 12, 16), (4, 2, 2), (16, 8, 2)]
)
def test_many_interferers_that_each_reach_some_antennas_do_not_blind_the_search(
    rng, antennas, interferers, reached
):
    received = 0
    for _ in range(10):
        samples = Scene(antennas, 25)(Transmitter(amplitude=1, code="3/4")(bytes(20)), rng)
        for first in range(interferers):
            rows = (first * reached + np.arange(reached)) % antennas
            wave = 10 * interference(rng, "noise", len(samples))
            samples[:, rows] += wave[:, None] * np.exp(2j * np.pi * rng.random(reached))
        received += len(Receiver(antennas)(samples))
    assert received >= 9


@pytest.mark.parametrize("up_db", [-10, 0, 10])
@pytest.mark.parametrize("symbols_apart", [250, 1200])
def test_both_of_two_overlapping_bursts_come_out(rng, symbols_apart, up_db):
    both = 0
    for _ in range(10):
        payloads = [rng.bytes(256), rng.bytes(256)]
        samples = Scene(4, up_db=up_db).overlapping(*map(SEND, payloads), symbols_apart, rng)
        both += payloads_of(Receiver(4)(samples)) == payloads
    assert both >= 9


@pytest.mark.parametrize("fault", ["duplicate", "dead", "nan"])
def test_antennas_that_make_the_covariance_singular_do_no_harm(rng, fault):
    samples = Scene(5, interferer="noise")(SEND(b"singular" * 20), rng)
    samples[:, 1] = {"duplicate": samples[:, 0], "dead": 0, "nan": np.nan}[fault]
    assert payloads_of(Receiver(5)(samples)) == [b"singular" * 20]


@pytest.mark.parametrize("amplitude", [1e-9, 1e9])
def test_nulling_and_equalising_do_not_depend_on_the_amplitude(rng, amplitude):
    samples = Scene(3, interferer="psk", up_db=10, echo_symbols=1)(SEND(bytes(200)), rng)
    (usual,), (scaled,) = Receiver(3)(samples), Receiver(3)(samples * amplitude)
    for name in "snr_db", "inr_db", "delay_spread":
        assert getattr(scaled, name) == pytest.approx(getattr(usual, name), abs=0.05)


@pytest.mark.parametrize("antennas", [2, 5, 16])
@pytest.mark.parametrize("inr_db", [10, 30])
def test_the_interference_to_noise_ratio_is_reported(rng, antennas, inr_db):
    air = plain(rng, antennas, 15)
    samples = air(SEND(bytes(256)), rng)
    tone = turned(np.ones(len(samples)), 0.04 * np.arange(len(samples)))
    elsewhere = air.channel * np.exp(2j * np.pi * np.arange(antennas) / antennas)
    (packet,) = Receiver(antennas)(samples + tone[:, None] * elsewhere * 10 ** ((inr_db - 15) / 20))
    assert packet.inr_db == pytest.approx(inr_db, abs=1)
    assert packet.snr_db == pytest.approx(15, abs=0.7)


def test_unequal_noise_floors_are_neither_interference_nor_echoes(rng):
    air = plain(rng, 4, 10)
    air.noise *= np.float32([0.3, 1, 3, 10])
    (packet,) = Receiver(4)(air(SEND(bytes(256)), rng))
    assert (packet.inr_db, packet.delay_spread) == (NO_INTERFERENCE_DB, 0)


@pytest.mark.parametrize(("symbols", "size"), [(1, 0.5), (2, 0.7), (3, 1)])
def test_the_delay_spread_is_that_of_two_paths(rng, symbols, size):
    sent = np.pad(SEND(rng.bytes(256)), 100)
    samples = sent[:, None] + size * np.roll(sent, 4 * symbols)[:, None] * [1, -1]
    (packet,) = Receiver(2)(samples + 0.2 * gaussian(rng, len(sent), 2))
    assert packet.delay_spread == pytest.approx(symbols * size / (1 + size**2), rel=0.15)
    assert packet.snr_db == pytest.approx(20 + 10 * np.log10(1 + size**2), abs=1)
    assert packet.inr_db < 0
