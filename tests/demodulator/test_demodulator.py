"""prox.Demodulator on signals whose symbols are known."""

import numpy as np
import pytest
from gnuradio import prox
from gnuradio.prox.sim.psk import errors, noise, phases, psk, received, shaped, snr_of
from hypothesis import given, settings
from hypothesis import strategies as st
from psk_support import demodulate
from scipy.special import erfc

# Combined SNRs in dB at which about 0.2 % of the symbols are wrong, and at which none are.
MARGINAL = {"bpsk": 6, "qpsk": 10, "8psk": 15}
CLEAR = {"bpsk": 13, "qpsk": 16, "8psk": 21}


def assert_near_optimal(symbols, sent, modulation, snr_db):
    """Against the closed form for coherent PSK, which a slip or a missing symbol would spoil."""
    order = len(prox.constellation(modulation))
    expected = len(sent) * erfc(10 ** (snr_db / 20) * np.sin(np.pi / order)) / (1 + (order == 2))
    assert errors(symbols, sent, modulation) < 1.3 * expected + 4 * np.sqrt(expected) + 1
    assert snr_of(symbols, sent, modulation) > snr_db - 0.3 - 15 / np.sqrt(len(sent))
    assert len(symbols) < len(sent) + 64


@settings(max_examples=12, derandomize=True, deadline=None)
@given(
    modulation=st.sampled_from(prox.MODULATIONS),
    antennas=st.sampled_from([1, 2, 3, 8]),
    sps=st.floats(2, 12),
    baud=st.floats(0.98, 1.02),
    carrier=st.floats(-0.5, 0.5),
    drift=st.floats(-5e-5, 5e-5),
    rolloff=st.floats(0.2, 0.5),
    count=st.sampled_from([250, 700, 2500]),
    seed=st.integers(0, 99),
)
def test_any_burst_is_received_as_if_all_were_known(
    modulation, antennas, sps, baud, carrier, drift, rolloff, count, seed
):
    snr_db = MARGINAL[modulation]
    samples, sent = received(
        np.random.default_rng(seed),
        antennas,
        modulation,
        count,
        snr_db - 10 * np.log10(antennas),
        sps / baud,
        carrier * sps / baud,
        drift,
        rolloff,
    )
    symbols, _ = demodulate(samples, sps, modulation)
    assert_near_optimal(symbols, sent, modulation, snr_db)


@pytest.mark.parametrize(("antennas", "sps"), [(64, 3), (2, 300)])
def test_many_antennas_and_large_ratios_work(antennas, sps):
    each = 10 - 10 * np.log10(antennas)
    random = np.random.default_rng(0)
    samples, sent = received(random, antennas, "qpsk", 1200, each, sps, carrier=0.3 * sps, quiet=50)
    assert_near_optimal(demodulate(samples, sps)[0], sent, "qpsk", 10)


def test_reports_tell_the_truth():
    snrs, delays = np.array([3, 9, -30, 6]), np.array([0, 700.4, 0, -55.5])
    samples, sent = received(
        np.random.default_rng(1), 4, "qpsk", 6000, snrs, 5 / 1.015, 0.8, quiet=300, delays=delays
    )
    samples[:, 3] = samples[:, 3].conj()
    demodulator = prox.Demodulator(4, 48000, 9600, "qpsk")
    first, rest = demodulator(samples), demodulator.flush()
    *reports, end = first.reports + rest.reports
    assert all(report.locked for report in reports)
    assert not end.locked and not demodulator.locked
    assert end.first_symbol == sum(report.symbols for report in reports)
    assert end.first_symbol == len(first.symbols) + len(rest.symbols)
    assert reports[0].start == pytest.approx(300 * 5 / 1.015, abs=40)
    report = max(reports, key=lambda report: report.symbols)
    assert report.baud == pytest.approx(9600 * 1.015, abs=0.2)
    assert report.carrier == pytest.approx(0.8 * 9600 * 1.015, abs=1)
    assert report.snr_db == pytest.approx(10 * np.log10(np.sum(10 ** (snrs / 10))), abs=0.3)
    assert report.antenna_snr_db[[0, 1, 3]] == pytest.approx(snrs[[0, 1, 3]], abs=0.4)
    assert report.antenna_snr_db[2] < -15
    assert report.delays[[0, 1, 3]] == pytest.approx(delays[[0, 1, 3]], abs=0.3)
    assert np.isnan(report.delays[2]) and list(report.swapped) == [False, False, False, True]
    assert errors(np.r_[first.symbols, rest.symbols], sent, "qpsk") < 8


@pytest.mark.parametrize(("modulation", "snr_db"), [("bpsk", 1), ("qpsk", 6), ("8psk", 12)])
def test_the_reported_snr_holds_where_decisions_are_often_wrong(modulation, snr_db):
    samples, _ = received(np.random.default_rng(2), 1, modulation, 8000, snr_db)
    report = max(demodulate(samples, 4, modulation)[1], key=lambda report: report.symbols)
    assert report.snr_db == pytest.approx(snr_db, abs=0.6)


@pytest.mark.parametrize("modulation", prox.MODULATIONS)
def test_symbols_lie_on_the_constellation_even_without_noise(modulation):
    sent = psk(np.random.default_rng(3), 1500, modulation)
    symbols, _ = demodulate(np.outer(shaped(sent, 4, 6000), [1, 2j]), 4, modulation)
    assert errors(symbols, sent, modulation) == 0
    distances = abs(symbols[:, None] - prox.constellation(modulation)).min(axis=1)
    assert np.percentile(distances, 98) < 0.03


@pytest.mark.parametrize("gap", [30, 100, 900])
def test_bursts_with_their_own_clocks_carriers_and_channels_all_come_out_whole(gap):
    random = np.random.default_rng(gap)
    bursts = [
        received(random, 3, "qpsk", count, 12, 4 * baud, carrier, quiet=gap // 2)
        for count, baud, carrier in [(90, 1, 0), (700, 1, 0), (200, 1.01, 0.03), (300, 0.99, -1)]
    ]
    symbols, reports = demodulate(np.concatenate([samples for samples, _ in bursts]))
    assert [errors(symbols, sent, "qpsk") for _, sent in bursts] == [0, 0, 0, 0]
    assert sum(not report.locked for report in reports) == (4 if gap > 256 else 1)


def test_antennas_may_fade_and_drift_on_their_own():
    random = np.random.default_rng(4)
    samples, sent = received(random, 4, "qpsk", 6000, 14, doppler=1e-3, delays=[0, 0, 90.5, 0])
    samples[:, 1] *= np.exp(2j * np.pi * 5e-4 * np.arange(len(samples)))
    assert errors(demodulate(samples)[0], sent, "qpsk") == 0


def test_a_pass_whose_doppler_bends_is_followed():
    samples, sent = received(np.random.default_rng(5), 2, "qpsk", 15000, 13)
    time = np.arange(len(samples)) / 4
    samples *= np.exp(2j * np.pi * 50 * np.cos(time / 1000))[:, None]
    assert errors(demodulate(samples)[0], sent, "qpsk") == 0


def test_a_small_step_of_the_carrier_or_the_gain_loses_no_symbol():
    samples, sent = received(np.random.default_rng(13), 1, "bpsk", snr_db=14)
    after = np.maximum(np.arange(len(samples)) - 5000, 0)[:, None]
    samples = samples * np.exp(2j * np.pi * 0.015 / 4 * after) * np.where(after > 3990, 30, 1)
    symbols, _ = demodulate(samples, 4, "bpsk")
    assert errors(symbols[:2000], sent[:1900], "bpsk") == 0
    assert errors(symbols, sent, "bpsk", differential=True) < 6
    assert abs(symbols).max() < 6.01


@pytest.mark.parametrize(("echo", "least_snr_db"), [(0.5j, 16), (0, 17.8)])
def test_an_echo_is_equalised_and_none_costs_nothing(echo, least_snr_db):
    samples, sent = received(np.random.default_rng(14), 1, symbols=6000, snr_db=48)
    samples = (samples + echo * np.roll(samples, 5)) / 10**1.5
    samples += noise(np.random.default_rng(15), len(samples), 1)
    assert snr_of(demodulate(samples)[0], sent, "qpsk") > least_snr_db


def test_real_audio_and_rectangular_pulses_are_received():
    random = np.random.default_rng(6)
    sent = psk(random, 2000, "qpsk")
    audio = (np.repeat(sent, 20) * np.exp(0.7j * np.arange(40000))).real
    symbols, reports = demodulate(audio + 0.3 * random.standard_normal(40000), 20.2)
    assert errors(symbols, sent, "qpsk") == 0
    assert reports[0].carrier == pytest.approx(0.7 / (2 * np.pi) * 20.2, abs=1e-3)


@pytest.mark.parametrize("modulation", prox.MODULATIONS)
@pytest.mark.parametrize("off", [-0.25, 0.41, -0.9])
def test_a_carrier_that_is_given_roughly_is_found_exactly(modulation, off):
    random = np.random.default_rng(18)
    samples, sent = received(random, 1, modulation, 700, CLEAR[modulation], 8, carrier=1.5)
    symbols, reports = demodulate(samples, 8, modulation, carrier=1.5 + off)
    assert errors(symbols, sent, modulation) == 0
    assert [report.carrier for report in reports] == pytest.approx([1.5] * len(reports), abs=1e-3)


def test_the_given_carrier_chooses_between_two_signals():
    random = np.random.default_rng(7)
    (weak, wanted), (strong, other) = (
        received(random, 1, "qpsk", 1500, snr_db, 8, carrier)
        for snr_db, carrier in [(19, 1), (45, -0.6)]
    )
    assert errors(demodulate(weak + strong, 8, carrier=1.2)[0], wanted, "qpsk") == 0
    assert errors(demodulate(weak + strong, 8)[0], other, "qpsk") == 0


@pytest.mark.parametrize("kind", ["noise", "real noise", "zeros", "carrier", "baud", "order"])
def test_nothing_else_gives_a_lock(kind):
    random = np.random.default_rng(8)
    samples = noise(random, 30000, 2)
    if kind == "real noise":
        samples = np.cumsum(samples.real, axis=0)[3:] - np.cumsum(samples.real, axis=0)[:-3]
    elif kind == "zeros":
        samples *= 0
    elif kind == "carrier":
        samples += np.outer(np.exp(0.3j * np.arange(30000)), 3 * phases(random, 2))
    elif kind != "noise":
        modulation, sps = ("bpsk", 4.4) if kind == "baud" else ("qpsk", 4)
        samples = received(random, 2, modulation, 6000, 12, sps)[0]
    symbols, reports = demodulate(samples, 4, "bpsk")
    assert len(symbols) == 0 and reports == []


@settings(max_examples=4, derandomize=True, deadline=None)
@given(
    cuts=st.lists(st.integers(0, 22000), max_size=8),
    scale=st.sampled_from([2.0**-90, 1, 2.0**45]),
    threads=st.integers(1, 3),
)
def test_cuts_amplitude_and_threads_change_nothing(cuts, scale, threads):
    samples, _ = received(np.random.default_rng(9), 2, symbols=5000, delays=[0, 33.3])
    demodulator = prox.Demodulator(2, 4, 1, "qpsk", threads=threads)
    pieces = [demodulator(piece * np.float32(scale)) for piece in np.split(samples, sorted(cuts))]
    symbols = np.concatenate([piece.symbols for piece in (*pieces, demodulator.flush())])
    assert np.allclose(symbols, demodulate(samples)[0], atol=1e-3)


@pytest.mark.parametrize("end", [9000, 20500, 30000])
def test_a_second_thread_gives_the_same_symbols_whatever_befalls_the_block_ahead(end):
    random = np.random.default_rng(12)
    bursts = [received(random, 2, symbols=count, snr_db=13)[0] for count in (4000, 3500)]
    samples = np.concatenate(bursts)[:end]
    samples[8000:-50, 1] = samples[8050:, 1].copy()
    one, two = (demodulate(samples, threads=n, block_symbols=512)[0] for n in (1, 2))
    assert len(one) > end / 6
    assert np.array_equal(one, two)


@pytest.mark.parametrize(("block_symbols", "threads"), [(256, 1), (4096, 1), (2048, 2)])
def test_no_symbol_is_later_than_the_stated_latency(block_symbols, threads):
    samples, _ = received(np.random.default_rng(10), 2, symbols=14000, sps=4.08, quiet=2000)
    demodulator = prox.Demodulator(
        2, 4, 1, "qpsk", max_delay=100, block_symbols=block_symbols, threads=threads
    )
    waits = [
        first + 100 - report.start
        for first in range(0, len(samples), 100)
        for report in demodulator(samples[first : first + 100]).reports
    ]
    assert demodulator.latency / 2 < max(waits) <= demodulator.latency + 100


@pytest.mark.parametrize("modulation", prox.MODULATIONS)
@pytest.mark.parametrize("sps", [8, 12])
def test_a_signal_of_a_half_or_a_third_of_the_baud_gives_no_lock(modulation, sps):
    samples, _ = received(np.random.default_rng(16), 1, modulation, 2000, 30, sps)
    assert len(demodulate(samples, 4, modulation)[0]) == 0


@pytest.mark.parametrize("opening", [[1], [1, -1], [1, 1, 1, 1, 1, 1, 1, -1]])
def test_a_bare_carrier_or_a_pattern_before_the_data_comes_out_too(opening):
    random = np.random.default_rng(17)
    sent = np.r_[np.resize(opening, 500), psk(random, 400, "bpsk")]
    wave = shaped(sent, 4, 6000, 1500.5) * np.exp(0.4j * np.arange(6000))
    symbols, _ = demodulate(2.5 * wave + noise(random, 6000), 4, "bpsk")
    assert errors(symbols, sent, "bpsk") == 0


@pytest.mark.parametrize(("sent", "told"), [("bpsk", "qpsk"), ("bpsk", "8psk"), ("qpsk", "8psk")])
@pytest.mark.parametrize("snr_db", [9, 50])
def test_a_lower_order_gives_no_lock(sent, told, snr_db):
    samples, _ = received(np.random.default_rng(0), 3, sent, 1500, snr_db)
    assert len(demodulate(samples, 4, told)[0]) == 0


@pytest.mark.parametrize(("signal", "all"), [(1, 0.1), (31.6, 1)])
def test_a_step_of_the_level_keeps_the_count_and_the_rotation(signal, all):
    random = np.random.default_rng(1)
    samples, sent = received(random, 3, symbols=4000, snr_db=60)
    after = np.arange(len(samples))[:, None] > 10775
    samples = samples / 200 * np.where(after, signal, 1) + noise(random, *samples.shape)
    assert errors(demodulate(samples * np.where(after, all, 1))[0], sent, "qpsk") < 5


def test_another_stream_may_follow_a_flush():
    samples, sent = received(np.random.default_rng(11), 1, symbols=500, snr_db=16)
    demodulator = prox.Demodulator(1, 4, 1, "qpsk")
    for _ in range(2):
        assert len(demodulator(samples[:, 0]).symbols) == 0
        assert errors(demodulator.flush().symbols, sent, "qpsk") == 0
    assert len(demodulator.flush().symbols) == 0


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("antennas", 65),
        ("sample_rate", float("nan")),
        ("baud", 34300),
        ("modulation", "16qam"),
        ("carrier", 24001),
        ("rolloff", 1.5),
        ("max_delay", -1),
        ("interference", "cancel"),
        ("threads", 0),
        ("block_symbols", 10),
    ],
)
def test_a_wrong_argument_is_named(name, value):
    with pytest.raises(ValueError, match=f"^{name} is"):
        prox.Demodulator(**{"antennas": 2, "sample_rate": 48000, "baud": 9600, name: value})


@pytest.mark.timeout(30)
@pytest.mark.parametrize(("antennas", "modulation"), [(1, "bpsk"), (4, "qpsk")])
@pytest.mark.parametrize("offset", [0.7, 1.5j, 30])
def test_a_stream_with_a_dc_offset_gives_no_symbols_beyond_its_ends(antennas, modulation, offset):
    """Less that offset, the silence around the stream is a bare carrier at the signal's 0 Hz."""
    random = np.random.default_rng(0)
    sent, channel = psk(random, 2500, modulation), phases(random, antennas)
    samples = np.outer(shaped(sent, 4, 10_000) + offset, channel)
    symbols, _ = demodulate(samples + 0.1 * noise(random, 10_000, antennas), 4, modulation)
    # The stream's ends cut through the pulses of the outermost symbols.
    assert errors(symbols, sent[4:-4], modulation) == 0
    assert len(symbols) < len(sent) + 16
