"""Interference and faulty antennas, beside what the sound antennas would give alone."""

import numpy as np
import pytest
from gnuradio.prox.sim.psk import delayed, errors, noise, phases, psk, received, shaped, snr_of
from psk_support import demodulate

DELAYS = [0, 200.5, -190.2, 3.3]


def interferer(random, kind, length):
    """At unit power."""
    time = np.arange(length)
    if kind == "noise":
        return 2 * noise(random, length)
    if kind == "late noise":
        return 2 * noise(random, length) * (time > length // 2)
    if kind == "carrier":
        return np.exp(0.2j * time)
    modulation, sps = ("qpsk", 5.3) if kind == "other baud" else (kind, 4)
    return shaped(psk(random, length, modulation), sps, length, 1.3) * np.exp(0.1j * time)


@pytest.mark.parametrize("kind", ["noise", "late noise", "carrier", "other baud", "bpsk", "8psk"])
@pytest.mark.parametrize(("up_db", "delays"), [(0, [0] * 4), (20, DELAYS)])
def test_an_interferer_costs_no_more_than_its_null(kind, up_db, delays):
    random = np.random.default_rng(1)
    sent = psk(random, 2500, "qpsk")
    wanted, other = (
        phases(random, 4) * 10 ** (12 / 20),
        phases(random, 4) * 10 ** (0.6 + up_db / 20),
    )
    samples = np.outer(shaped(sent, 4, 12000, 1000.3), wanted)
    samples += np.outer(interferer(random, kind, 12000), other)
    symbols, reports = demodulate(delayed(samples / 2, delays)[250:-250] + noise(random, 11500, 4))
    bound = np.vdot(wanted, np.linalg.solve(np.eye(4) + np.outer(other, other.conj()), wanted))
    assert errors(symbols, sent, "qpsk") == 0
    assert snr_of(symbols, sent, "qpsk") > 10 * np.log10(bound.real) - 0.7
    assert len(symbols) < len(sent) + 64
    # The front end removes a steady carrier before there is anything to null.
    level = max(report.interference_to_noise_db for report in reports)
    assert level == pytest.approx(12 + up_db, abs=4) or (kind == "carrier" and level < 6)


def lose(count):
    return lambda x, random: np.r_[x[:6000], x[6000 + count :], noise(random, count)]


def between(first, end, make):
    return lambda x, random: np.r_[x[:first], make(random, end - first), x[end:]]


FAULTS = {
    "dead": lambda x, random: 0 * x,
    "not finite": lambda x, random: x * np.nan,
    "deaf": lambda x, random: noise(random, len(x)),
    "noisy": lambda x, random: x + 100 * noise(random, len(x)),
    "real": lambda x, random: x.real,
    "too late": lambda x, random: np.r_[noise(random, 5000), x[:-5000]],
    "own interferer": lambda x, random: x + 50 * np.exp(0.1j * np.arange(len(x))),
    "drops out": between(4000, 7000, lambda random, count: np.zeros(count)),
    "comes alive": between(0, 7000, lambda random, count: np.zeros(count)),
    "turns noisy": between(4000, 7000, lambda random, count: 100 * noise(random, count)),
    "crackles": between(5000, 5100, lambda random, count: 100 * noise(random, count)),
    "spikes": lambda x, random: np.where(np.arange(len(x)) % 3001 == 900, 1e12, x),
}
MENDED = {
    "swapped": lambda x, random: 1j * x.conj(),
    "late": lambda x, random: np.roll(x, 777),
    "offset": lambda x, random: x + 30,
    "loud": lambda x, random: x * 1e9,
    "loses a sample": lose(1),
    "loses 60": lose(60),
    "loses 901": lose(901),
}


@pytest.mark.parametrize("fault", FAULTS | MENDED)
@pytest.mark.parametrize(("antennas", "faulty"), [(2, 1), (4, 0)])
def test_a_faulty_antenna_does_no_harm(fault, antennas, faulty):
    random = np.random.default_rng(2)
    samples, sent = received(random, antennas, snr_db=16, carrier=0.2, symbols=3500, quiet=250)
    samples[:, faulty] = (FAULTS | MENDED)[fault](samples[:, faulty], random)
    symbols, _ = demodulate(samples)
    assert errors(symbols, sent, "qpsk") == 0
    others, everyone = 16 + 10 * np.log10([antennas - 1, antennas])
    assert snr_of(symbols, sent, "qpsk") > (everyone - 1 if fault in MENDED else others - 0.3)


def test_one_lost_sample_is_found_even_where_noise_hides_its_effect():
    random = np.random.default_rng(7)
    samples, sent = received(random, 4, snr_db=3, symbols=20000)
    samples[50000:-1, 2] = samples[50001:, 2].copy()
    symbols, reports = demodulate(samples)
    assert reports[-1].delays == pytest.approx([0, 0, -1, 0], abs=0.3)
    assert snr_of(symbols, sent, "qpsk") > 8.8


def test_a_duplicated_antenna_adds_nothing_and_costs_nothing():
    samples, sent = received(np.random.default_rng(3), 3)
    symbols, _ = demodulate(samples[:, [0, 1, 2, 0]])
    assert snr_of(symbols, sent, "qpsk") == pytest.approx(14.8, abs=0.3)


def test_one_strong_swapped_antenna_is_outvoted_by_weak_ones():
    samples, sent = received(np.random.default_rng(4), 4, snr_db=[20, -5, -5, -5], carrier=0.5)
    samples[:, 0] = samples[:, 0].conj()
    assert errors(demodulate(samples)[0], sent, "qpsk") == 0


def test_the_given_carrier_says_which_of_two_antennas_is_swapped():
    samples, sent = received(np.random.default_rng(6), 2, snr_db=13, carrier=0.3)
    samples[:, 0] = samples[:, 0].conj()
    assert errors(demodulate(samples, carrier=0.25)[0], sent, "qpsk") == 0


def test_without_nulling_the_interferer_wins():
    random = np.random.default_rng(5)
    samples, sent = received(random, 4, snr_db=12)
    samples += np.outer(interferer(random, "noise", len(samples)), 20 * phases(random, 4))
    assert errors(demodulate(samples, interference="ignore")[0], sent, "qpsk") > 500
    assert errors(demodulate(samples)[0], sent, "qpsk") == 0
