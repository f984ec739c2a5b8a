"""Clicks, spurs, DC offsets and I/Q images go, and nothing else changes."""

import numpy as np
import pytest
from front_support import db, error_db, through, wave
from gnuradio.prox._core import align as _align
from gnuradio.prox.align import Aligner, Band, FrontEnd, Wanted
from gnuradio.prox.sim.psk import noise, phases, shaped
from gnuradio.prox.sim.scenes.waveforms import WAVEFORMS, tone
from hypothesis import given, settings
from hypothesis import strategies as st

T = 1 << 15
PSK = Wanted(width=0.25, lines=False)


def conditioned(samples, wanted=None):
    return through(samples.reshape(len(samples), -1), 0, wanted, find_swaps=False)


def scene(random, sent, snr_db, antennas=2):
    gains = phases(random, antennas) * 10 ** (snr_db / 20)
    return (sent[:, None] * gains + noise(random, len(sent), antennas)).astype(np.complex64)


def bpsk(points, carrier=0.013):
    return shaped(points + 0j, 4, 4 * len(points)) * tone(carrier, 4 * len(points)) / 2


@pytest.mark.parametrize("name", WAVEFORMS)
@pytest.mark.parametrize("period", [None, 32])
def test_a_clean_signal_of_any_kind_is_not_changed_at_all(name, period):
    random = np.random.default_rng(len(name))
    for snr_db, width, centre in [(10, 0.2, 0.125), (50, 0.02, -0.3), (30, 0.1, 0)]:
        samples = scene(random, wave(random, name, T, width, centre, period=period), snr_db)
        out, report = conditioned(samples)
        assert report.notes() == [], (snr_db, width)
        assert np.array_equal(out, samples)


def test_noise_has_fewer_than_one_false_click_or_spur_in_a_million_samples():
    _, report = conditioned(noise(np.random.default_rng(0), 1 << 16, 32), PSK)
    assert report.notes() == []


@pytest.mark.parametrize("length", [64, 5000])
@pytest.mark.parametrize("width", [0.9, 0.02])
def test_the_start_of_a_strong_burst_is_no_click(length, width):
    random = np.random.default_rng(1)
    on = (np.arange(T) - 777) % 8009 < length
    samples = scene(random, wave(random, "gmsk", T, width) * on, 70)
    assert np.array_equal(conditioned(samples, PSK)[0], samples)


@pytest.mark.parametrize(("snr_db", "most_db"), [(10, -17), (40, -3)])
@pytest.mark.parametrize("length", [1, 4])
def test_clicks_are_counted_and_the_signal_under_them_is_restored(snr_db, most_db, length):
    """Zeros in their place would leave an error of 7 dB or more at the higher SNR."""
    random = np.random.default_rng(2)
    clean = scene(random, wave(random, "fm", T, 0.2, 0.1), snr_db)
    places, samples = np.arange(5, T, 480) + random.integers(200, size=69) % 100, clean.copy()
    for n in range(length):
        samples[places + n, 1] += phases(random, len(places)) * 10 ** (snr_db / 20 + 1.5)
    out, report = conditioned(samples)
    assert list(report.clicks) == [0, len(places)]
    assert error_db(out[:, 1], clean[:, 1]) < most_db + db(length)


@pytest.mark.parametrize(
    ("up_db", "drift", "most_db"), [(0, 0, -27), (30, 0, -25), (10, 1e-9, -24)]
)
def test_spurs_and_dc_leave_psk_from_the_first_sample(up_db, drift, most_db):
    """most_db is the error over the signal's power."""
    random, time = np.random.default_rng(3), np.arange(T)
    clean = scene(random, bpsk(random.choice([-1, 1], T // 4)), 20)
    lines = np.stack(
        [np.exp(2j * np.pi * time * (0.05 + drift * time)) + 0.7j, tone(-0.0431, T)], 1
    )
    out, report = conditioned(clean + lines * 5 * 10 ** (up_db / 20), PSK)
    found = sorted((spur.antenna, round(spur.frequency, 2)) for spur in report.spurs)
    assert found == [(0, 0), (0, 0.05), (1, -0.04)]
    assert error_db(out, clean) - db(25) < most_db


def test_a_spur_that_comes_and_goes_spoils_only_the_blocks_in_which_it_does():
    random, time = np.random.default_rng(4), np.arange(4 * T)
    clean = scene(random, bpsk(random.choice([-1, 1], T)), 20, 1)
    spur = 10 * tone(0.07, 4 * T) * ((time > 43000) & (time < 100000))
    out, _ = conditioned(clean + spur[:, None], PSK)
    spoilt = np.mean(abs(out - clean).reshape(-1, 4096) ** 2, axis=1) > 0.5
    assert set(np.flatnonzero(spoilt)) <= {43000 // 4096, 100000 // 4096}


def test_real_samples_lose_a_spur_and_stay_real():
    random = np.random.default_rng(5)
    clean = scene(random, bpsk(random.choice([-1, 1], T // 4), 0.22), 20, 1).real
    out, _ = conditioned(clean + 10 * tone(0.25123, T).real[:, None], PSK)
    assert not out.imag.any()
    assert error_db(out, clean) < -12


@pytest.mark.parametrize("snr_db", [6, 30])
@pytest.mark.parametrize("data", ["skewed", "alternating", "byte", "word", "preamble"])
def test_the_lines_of_unscrambled_psk_are_no_spurs(data, snr_db):
    random = np.random.default_rng(6)
    points = random.choice([-1, 1], T // 4)
    if data == "skewed":
        points = np.where(random.random(len(points)) < 0.75, 1, points)
    elif data == "preamble":
        points[:900] = np.resize([1, -1], 900)
    else:
        pattern = {"alternating": [1, -1], "byte": [1] * 4 + [-1] * 4, "word": points[:32]}[data]
        points = np.resize(pattern, len(points))
    samples = scene(random, bpsk(points), snr_db)
    assert np.array_equal(conditioned(samples, PSK)[0], samples)


def test_an_idle_carrier_is_kept_where_the_receiver_is_locked():
    samples = scene(np.random.default_rng(7), bpsk(np.ones(T // 4)), 20, 1)
    for locked in (True, False):
        front = FrontEnd(1, 0, T, PSK)
        front.protect(Band(0.013, 0.25) if locked else None)
        assert not list(front.fill(*front.array_source(samples), lambda: T))
        assert np.array_equal(front.rows(0, 8192), samples[:8192]) == locked


@pytest.mark.parametrize("elsewhere", [False, True])
def test_a_line_beside_speech_is_a_birdie_only_if_the_other_antenna_lacks_it(elsewhere):
    random = np.random.default_rng(8)
    clean = scene(random, wave(random, "noise", T, 0.1, 0.2), 20)
    samples = clean + np.outer(tone(0.21, T), [elsewhere, 2]).astype(np.complex64)
    out, _ = conditioned(samples, Wanted(Band(0.2, 0.1)))
    assert error_db(out, samples if elsewhere else clean) < -15


@pytest.mark.parametrize("deaf", [0, 1])
def test_a_birdie_goes_although_only_one_antenna_hears_the_signal(deaf):
    random = np.random.default_rng(8)
    clean = scene(random, wave(random, "noise", T, 0.1, 0.2), 20)
    clean[:, deaf] = noise(random, T)
    out, _ = conditioned(clean + np.outer(tone(0.21, T), [0, 3]), Wanted(Band(0.2, 0.1)))
    assert error_db(out, clean) < -15


@pytest.mark.parametrize("name", ["am", "cw", "carrier"])
def test_a_wanted_carrier_stays_although_the_other_antenna_is_deaf(name):
    random = np.random.default_rng(9)
    samples = scene(random, wave(random, name, T, 0.1, 0.2), 30)
    samples[:, 1] = noise(random, T)
    assert np.array_equal(conditioned(samples)[0], samples)


@pytest.mark.parametrize("name", ["fm", "ssb", "psk", "am"])
def test_an_image_is_measured_and_cancelled_to_below_the_noise(name):
    random = np.random.default_rng(10)
    clean = scene(random, wave(random, name, T, 0.1, -0.2), 50)
    images = np.array([0.05j, 0.01])
    out, report = conditioned(clean + images * clean.conj())
    assert report.image_db == pytest.approx(2 * db(abs(images)), abs=0.5)
    assert error_db(out, clean * (1 - abs(images) ** 2)) < -15


def test_an_echo_does_not_make_bpsk_at_0_hz_look_like_an_image():
    random = np.random.default_rng(11)
    sent = bpsk(random.choice([-1, 1], T // 4), 0)
    samples = scene(random, sent + 0.9j * np.roll(sent, 4), 40)
    assert np.array_equal(conditioned(samples, PSK)[0], samples)


@settings(max_examples=5)
@given(st.lists(st.integers(0, T), max_size=6), st.sampled_from([2.0**-80, 1, 2.0**40]))
def test_neither_cuts_nor_amplitude_change_the_conditioning(cuts, scale):
    random = np.random.default_rng(12)
    samples = scene(random, bpsk(random.choice([-1, 1], T // 4), 0.25), 35) + 9
    samples += 30 * tone(0.27, T)[:, None]
    samples += 0.05 * samples.conj()
    samples[::1111] += 3000
    whole, report = conditioned(samples, PSK)
    assert len(report.notes()) == 8
    aligner = Aligner(2, 0, PSK, find_swaps=False)
    pieces = [aligner(piece * np.float32(scale)) for piece in np.split(samples, sorted(cuts))]
    out = np.concatenate([*pieces, aligner.flush()]) / np.float32(scale)
    assert np.allclose(out, whole, atol=1e-3)


def test_the_core_refuses_samples_that_it_does_not_hold():
    line = _align.DelayLine(1, 1000)
    with pytest.raises(IndexError):
        line.cancel_image(0.1, 0, -10, 11)
    with pytest.raises(IndexError):
        line.cancel_spur(_align.SpurCanceller(0.1, False), 1, -10, 5)
