"""Antennas that are in step stay in step, and those that are not are found all the same."""

import numpy as np
import pytest
from front_support import through, wave
from gnuradio.prox.align import Aligner, Band, FrontEnd, Hint, Wanted
from gnuradio.prox.align.schedule import Schedule
from gnuradio.prox.align.slope import fit_delays
from gnuradio.prox.sim.psk import delayed, fading, noise, phases, shaped
from gnuradio.prox.sim.scenes.waveforms import tone

T = 1 << 16


def largest_delay(samples, wanted=None, max_delay=2048):
    aligner, largest = Aligner(samples.shape[1], max_delay, wanted), 0
    for piece in np.split(samples, len(samples) // 8192):
        aligner(piece)
        largest = max(largest, abs(aligner.alignment.delays).max())
        assert not aligner.report().warnings()
    return largest


@pytest.mark.parametrize(
    ("name", "period"), [("am", None), ("cw", None), ("fm", None), ("fsk", 16)]
)
def test_narrow_and_repeating_signals_in_fading_move_nothing(name, period):
    random = np.random.default_rng(len(name))
    for width, doppler, told in [(0.1, 1e-5, True), (0.01, 1e-4, False), (0.03, 1e-3, False)]:
        sent = wave(random, name, T, width, 0.1, period=period)
        samples = 10 * sent[:, None] * fading(random, T, 2, doppler) + noise(random, T, 2)
        assert largest_delay(samples, Wanted(Band(0.1, width) if told else None)) < 0.1 / width


@pytest.mark.parametrize("period", [32, 500])
def test_a_known_waveform_that_repeats_moves_nothing(period):
    random = np.random.default_rng(1)
    sent = shaped(np.resize(random.choice([-1, 1], period), 8192) + 0j, 4, 32768)
    front = FrontEnd(2, 2048, 32768, Wanted(width=0.25, lines=False))
    list(
        front.fill(*front.array_source(4 * sent[:, None] + noise(random, 32768, 2)), lambda: 32768)
    )
    for first in (500, 9000, 15000):
        front.align(first, 2560, Band(0, 0.25, 0.35), sent[first:])
        assert abs(front.alignment.delays).max() < 0.2
    assert front.alignment.found.all()


@pytest.mark.parametrize("delay", [90, 150, 260, 3000])
def test_no_delay_is_beyond_max_delay(delay):
    random = np.random.default_rng(2)
    samples = delayed(np.outer(wave(random, "psk", T, 0.3), [3, 3j]), [0, delay])
    _, report = through(samples + noise(random, T, 2), 100)
    assert abs(report.antenna_delays).max() <= 100
    assert np.ptp(report.antenna_delays) == pytest.approx(delay * (delay <= 200), abs=0.05)


@pytest.mark.parametrize("delay", [0, 7.3])
@pytest.mark.parametrize("wanted", [None, Wanted(Band(0.125, 0.03)), Wanted(signal_width=0.1)])
def test_a_narrow_station_does_not_outvote_wideband_local_noise(wanted, delay):
    random = np.random.default_rng(3)
    air = np.outer(15 * wave(random, "fm", T, 0.03, 0.125), [1, -1])
    samples = delayed(air + 10 * noise(random, T, 1), [0, delay]) + noise(random, T, 2)
    assert through(samples, wanted=wanted)[1].antenna_delays == pytest.approx([0, delay], abs=0.03)


@pytest.mark.parametrize("delay", [0, -700.4])
def test_a_dozen_stations_show_the_delay_and_not_their_directions(delay):
    random = np.random.default_rng(4)
    air = sum(
        np.outer(wave(random, name, T, 0.03, centre), phases(random, 3) * random.uniform(3, 30))
        for name, centre in zip(
            ["fm", "ssb", "am", "cw"] * 3, np.linspace(-0.4, 0.4, 12), strict=True
        )
    )
    samples = delayed(air, [0, delay, 0]) + noise(random, T, 3)
    delays = through(samples, wanted=Wanted(signal_width=0.1))[1].antenna_delays
    assert delays[[0, 2]].tolist() == [0, 0]
    assert delays[1] == pytest.approx(delay, abs=0.3 * bool(delay))


def test_the_slopes_stated_variance_is_its_measured_one():
    random, terms, frequencies = np.random.default_rng(5), 64, np.arange(64) / 64 - 0.5
    sent = 2 * noise(random, 400, 64, terms) * (abs(frequencies) % 0.25 > 0.05)[:, None]
    turns = np.repeat(phases(random, 4), 16) * np.exp(-2j * np.pi * 3.3 * frequencies)
    a, b = (sent * h + noise(random, *sent.shape) for h in (1, turns[:, None]))
    coherence = (b * a.conj()).sum(2) / np.linalg.norm(a, axis=2) / np.linalg.norm(b, axis=2)
    delays, variances = fit_delays(coherence, terms)
    assert delays.mean() == pytest.approx(3.3, abs=0.02)
    assert delays.var() == pytest.approx(variances.mean(), rel=0.3)


def test_noise_alone_never_finds_an_antenna():
    front = FrontEnd(8, 512, 1 << 17, condition=False)
    samples = noise(np.random.default_rng(6), 1 << 17, 8)
    list(front.fill(*front.array_source(samples), lambda: 1 << 17))
    for first in range(0, 120000, 4096):
        assert not front.align(first, 4096)
        assert not front.alignment.found.any()


def test_searches_in_vain_space_out_and_a_calm_restores_their_promptness():
    schedule = Schedule(1000)

    def searches(first, end, hint):
        instants = []
        for instant in range(first, end, 500):
            if schedule.due(instant, hint):
                schedule.searched(news=False, moved=False, complete=True)
                instants.append(instant)
        return instants

    gaps = np.diff(searches(0, 100000, Hint.TROUBLE))
    assert (gaps[0], gaps[-1]) == (500, 8000)
    assert searches(100000, 150000, Hint.FINE) == []
    assert searches(150000, 151000, Hint.TROUBLE) == [150000, 150500]


@pytest.mark.parametrize(
    ("name", "offset"), [("fm", 4e-4), ("psk", -0.05), ("am", 2e-3), ("ssb", 3e-3), ("fsk", 0.01)]
)
def test_an_unshared_oscillator_is_named_and_the_best_antenna_kept(name, offset):
    random = np.random.default_rng(7)
    sent = wave(random, name, T, 0.2, 0.1)
    samples = np.c_[4 * sent, 6 * sent * tone(offset, T)] + noise(random, T, 2)
    out, report = through(samples.astype(np.complex64))
    assert "do not share an oscillator" in report.warnings()[0]
    assert report.carrier_offsets == pytest.approx([-offset, 0], abs=1e-4)
    settled = 16384 if abs(offset) < 1e-3 else 0
    assert np.array_equal(out[settled:], samples[settled:].astype(np.complex64) * [0, 1])


def test_a_bent_phase_is_no_evidence_of_a_delay_and_a_straight_one_is():
    """A station's skirts blend its direction into that of the noise around it."""
    place = np.linspace(-1, 1, 256)
    blend = 1 + 0.8j * np.exp(-(((place - 0.5) / 0.15) ** 2))
    coherence = 0.99 * np.array([blend / abs(blend), np.exp(-0.3j * np.pi * place)])
    delays, variances = fit_delays(coherence, 64)
    assert (delays**2 > 25 * variances).all()
    delays, variances = fit_delays(coherence, 64, blended=True)
    assert (delays**2 > 25 * variances).tolist() == [False, True]
    assert delays[1] == pytest.approx(0.3, abs=0.01)
