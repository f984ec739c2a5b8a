"""Offset QPSK, π/4-DQPSK and MSK, weak signals, and the refusal of whatever does not fit."""

import numpy as np
import pytest
from gnuradio import prox
from gnuradio.prox.receivers.psk.waveforms import WAVEFORMS
from gnuradio.prox.sim.psk import delayed, errors, fading, noise, phases, psk, received, snr_of
from gnuradio.prox.sim.scenes import draw, waveforms
from psk_support import demodulate
from scipy.special import erfc

NEW_KINDS = ["oqpsk", "pi4-dqpsk", "msk"]


def transmitted(random, kind, count, sps=4, carrier=0.03, bandwidth_time=None):
    """A waveform of unit power, and the points that should come out."""
    sent, length = random.choice(waveforms.points_of(kind), count), round(count * sps)
    wave = waveforms.modulated(sent, kind, length, 0.35, bandwidth_time)
    return wave * waveforms.tone(carrier, length), sent


def at_antennas(random, wave, antennas, snr_db, sps=4):
    """snr_db is the combined one."""
    channel = phases(random, antennas) * (10 ** (snr_db / 10) / sps / antennas) ** 0.5
    return np.outer(wave, channel) + noise(random, len(wave), antennas)


def bit_errors(symbols, sent, kind):
    """The share of wrong or missing bits, with one rotation and one delay for all of them."""
    readings = [sent, sent.imag - 1j * np.roll(sent.real, -1)] if kind == "oqpsk" else [sent]
    size = 1 << (len(symbols) + len(sent)).bit_length()
    signs = np.sign(symbols.real) + 1j * np.sign(symbols.imag)
    sent_signs = [np.sign(r.real.round(3)) + 1j * np.sign(r.imag.round(3)) for r in readings]
    sent_signs = np.array(sent_signs)[:, 8:-8]
    sums = np.fft.ifft(np.fft.fft(signs, size) * np.fft.fft(sent_signs, size).conj())
    return (
        1 - np.maximum(abs(sums.real), abs(sums.imag)).max() / np.sum(abs(sent_signs[0]) ** 2)
    ) / 2


@pytest.mark.parametrize(
    ("kind", "snr_db"),
    [("bpsk", -2), ("qpsk", 1.5), ("oqpsk", 1.5), ("pi4-dqpsk", 3), ("msk", 3), ("oqpsk", 8)],
)
def test_a_weak_signal_is_within_half_a_db_of_the_closed_form_and_never_slips(kind, snr_db):
    random = np.random.default_rng(0)
    wave, sent = transmitted(random, kind, 12000)
    symbols, _ = demodulate(at_antennas(random, wave, 4, snr_db), 4.01, kind)
    bits = np.log2(len(waveforms.points_of(kind)))
    assert bit_errors(symbols, sent, kind) < erfc((10 ** ((snr_db - 0.5) / 10) / bits) ** 0.5) / 2


@pytest.mark.parametrize("kind", NEW_KINDS)
def test_each_kind_is_aligned_nulled_and_followed_through_fades_and_bursts(kind):
    random = np.random.default_rng(1)
    bursts = [transmitted(random, kind, 1200, carrier=carrier) for carrier in (0.03, 0.032)]
    pause = np.zeros(3000)
    wave = np.r_[pause, bursts[0][0], pause, bursts[1][0], pause]
    samples = 8 * wave[:, None] * fading(random, len(wave), 4, 5e-5)
    samples += np.outer(noise(random, len(wave)), 30 * phases(random, 4))
    delays = [0, 60.5, -33.3, 0]
    symbols, reports = demodulate(delayed(samples, delays) + noise(random, len(wave), 4), 4, kind)
    assert [bit_errors(symbols, sent, kind) for _, sent in bursts] == pytest.approx(
        [0, 0], abs=1e-6
    )
    assert reports[-1].antenna_delays == pytest.approx(delays, abs=0.1)
    assert reports[-1].carrier == pytest.approx(4 * 0.032, abs=1e-3)
    assert reports[-1].baud == pytest.approx(1, abs=1e-3)
    assert reports[-1].first_symbol == len(symbols)


@pytest.mark.parametrize("kind", ["oqpsk", "msk"])
@pytest.mark.parametrize("gap", [slice(4000, 4400), slice(4002, 4403), slice(4004, 4397)])
def test_staggered_rails_keep_their_pairing_and_count_through_a_dropout(kind, gap):
    random = np.random.default_rng(2)
    wave, sent = transmitted(random, kind, 2400, bandwidth_time=0.3)
    wave[gap] = 0
    symbols, _ = demodulate(at_antennas(random, wave, 1, 17), 4, kind)
    steps = [x[2:] * x[:-2].conj() for x in (symbols, sent)]
    if kind == "msk":
        assert bit_errors(steps[0].real + 0j, steps[1], kind) < 0.03
    else:
        rails = [np.sign(x.real[1:] * x.real[:-1]) + 0j for x in (symbols, sent, 1j * sent)]
        assert min(bit_errors(rails[0], rail, "bpsk") for rail in rails[1:]) < 0.03


@pytest.mark.parametrize("kind", ["oqpsk", "msk"])
@pytest.mark.parametrize("drift", [4e-6, 2e-5])
def test_a_drift_that_smears_the_lines_of_staggered_rails_leaves_their_clock_right(kind, drift):
    random = np.random.default_rng(10)
    wave, sent = transmitted(random, kind, 3000)
    wave = wave * np.exp(1j * np.pi * drift * (np.arange(len(wave)) / 4 - 1500) ** 2)
    assert bit_errors(demodulate(at_antennas(random, wave, 1, 16), 4, kind)[0], sent, kind) < 1e-6


@pytest.mark.parametrize("kind", WAVEFORMS)
def test_1_4_samples_per_symbol_are_enough(kind):
    random = np.random.default_rng(3)
    wave, sent = transmitted(random, kind, 1500, 5.6, 0.002)
    samples = at_antennas(
        random, waveforms.fft.ifft(_middle(waveforms.fft.fft(wave))) / 4, 2, 22, 1.4
    )
    symbols, _ = demodulate(samples, 1.4, kind)
    if kind == "8psk":
        assert errors(symbols, sent[8:-8], kind) == 0
    else:
        assert bit_errors(symbols, sent, kind) < 1e-6


def _middle(spectrum):
    return np.r_[spectrum[: len(spectrum) // 8], spectrum[-len(spectrum) // 8 :]]


@pytest.mark.parametrize(
    ("kind", "told"),
    [
        ("oqpsk", "qpsk"),
        ("oqpsk", "bpsk"),
        ("oqpsk", "8psk"),
        ("qpsk", "oqpsk"),
        ("bpsk", "oqpsk"),
        ("pi4-dqpsk", "qpsk"),
        ("qpsk", "pi4-dqpsk"),
        ("msk", "bpsk"),
        ("msk", "8psk"),
        ("bpsk", "msk"),
    ],
)
def test_a_wrong_kind_is_refused_and_the_right_one_named(kind, told):
    random = np.random.default_rng(4)
    demodulator = prox.Demodulator(1, 4, 1, told)
    samples = at_antennas(random, transmitted(random, kind, 1500)[0], 1, 16)
    assert len(demodulator(samples).symbols) + len(demodulator.flush().symbols) == 0
    assert demodulator.sighting.modulation == kind
    assert demodulator.sighting.carrier == pytest.approx(0.03, abs=1e-3)


def foreign(random, name, count):
    levels = {"16qam": (4, 4), "64qam": (8, 8), "4pam": (4, 1)}.get(name)
    if not levels:
        bits = random.choice([-1, 1], count // 3)
        return waveforms.frequency_keyed(1.3 * np.pi * bits, 4 * count)
    real, imaginary = (random.integers(n, size=count) - (n - 1) / 2 for n in levels)
    points = real + 1j * imaginary
    return waveforms.shaped(points / points.std(), 4 * count, 0.35)


@pytest.mark.parametrize(
    ("name", "told"), [("16qam", "qpsk"), ("64qam", "qpsk"), ("4pam", "bpsk"), ("slow fsk", "qpsk")]
)
@pytest.mark.parametrize("snr_db", [15, 30])
def test_other_constellations_give_no_lock(name, told, snr_db):
    random = np.random.default_rng(5)
    wave = foreign(random, name, 2400) * waveforms.tone(0.02, 9600)
    assert len(demodulate(at_antennas(random, wave, 2, snr_db), 4, told)[0]) == 0


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
@pytest.mark.parametrize("differential", [False, True])
def test_unscrambled_data_that_is_mostly_zeros_keeps_its_lock(modulation, differential):
    random, points = np.random.default_rng(6), prox.constellation(modulation)
    data = random.integers(len(points), size=3000) * np.repeat(random.random(750) < 0.25, 4)
    sent = points[0] * np.exp(
        2j * np.pi / len(points) * (np.cumsum(data) if differential else data)
    )
    wave = waveforms.shaped(sent, 12000, 0.35) * waveforms.tone(0.013, 12000)
    symbols, _ = demodulate(at_antennas(random, wave, 1, 18), 4, modulation)
    assert errors(symbols, sent[8:-8], modulation) == 0


def test_the_first_packet_in_a_band_of_stronger_neighbours_is_found():
    random, sps = np.random.default_rng(7), 32
    sent = psk(random, 300, "bpsk")
    # The packet comes when the search has long given up on the neighbours.
    points = np.pad(sent, (12000, 500))
    length = sps * len(points)
    samples = waveforms.shaped(points, length, 0.35) * waveforms.tone(0.1, length)
    for centre in np.r_[-0.45:0.05:0.06, 0.16:0.45:0.08]:
        samples += 4 * waveforms.band_noise(random, length, centre - 0.016, centre + 0.016)
    symbols, _ = demodulate(samples + noise(random, length), sps, "bpsk")
    assert errors(symbols, sent, "bpsk") == 0


def test_an_antenna_that_would_spoil_the_sum_leaves_the_best_one_alone_and_that_is_said():
    random = np.random.default_rng(8)
    samples, sent = received(random, 2, symbols=4000, snr_db=12)
    samples[:, 1] *= np.exp(2j * np.pi * 0.013 * np.arange(len(samples)))
    demodulator = prox.Demodulator(2, 4, 1, "qpsk")
    symbols = np.r_[demodulator(samples).soft_symbols, demodulator.flush().soft_symbols]
    assert snr_of(symbols, sent, "qpsk") > 11.5
    assert any("oscillator" in warning for warning in demodulator.warnings())


def test_separate_clocks_are_combined_and_their_offsets_reported():
    random = np.random.default_rng(9)
    samples, sent = received(random, 2, symbols=9000, snr_db=10, quiet=0)
    samples[:, 1] *= np.exp(2j * np.pi * 0.013 * np.arange(len(samples)))
    symbols, reports = demodulate(samples, shared_clock=False)
    assert snr_of(symbols, sent[8:-8], "qpsk") > 12
    assert np.diff(reports[-1].carrier_offsets) == pytest.approx(4 * 0.013, abs=1e-3)
    assert np.diff(reports[-1].clock_offsets_ppm) == pytest.approx(0, abs=20)


@pytest.mark.parametrize("seed", [10023, 10129])
def test_a_stretch_that_cannot_tell_does_not_let_a_refused_signal_lock(seed):
    """π/4-DQPSK as QPSK, under fading and on late antennas."""
    scene = draw("foreign", seed)
    receiver = prox.Demodulator(scene.samples.shape[1], **scene.options)
    assert len(receiver(scene.samples).soft_symbols) + len(receiver.flush().soft_symbols) == 0
