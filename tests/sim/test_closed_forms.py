"""The whole simulator, from the generator to the intervals, against theory."""

import numpy as np
import pytest
from gnuradio import prox
from gnuradio.prox import sim
from gnuradio.prox.sim.scoring import downlink_errors, soft_sums
from sim_support import ORDERS, agrees, binary_diversity, mrc_ser


def point(*system, frames=30_000, **settings):
    return sim.simulate(*system, frames=frames, errors=0, **settings).points[0]


@pytest.mark.parametrize("model", ["rayleigh", "los"])
@pytest.mark.parametrize(
    ("modulation", "antennas", "snr_db"), [("bpsk", 1, 3), ("qpsk", 16, -4), ("8psk", 4, 7)]
)
def test_known_channel_mrc_matches_the_closed_form_both_ways(modulation, antennas, snr_db, model):
    found = point(antennas, 16, modulation, model, "known", snr_db=snr_db)
    expected = mrc_ser(modulation, antennas, snr_db, model)
    assert agrees(found, expected)
    assert agrees(found, expected, "downlink_ser")
    assert found.channel_mse == 0


def test_qpsk_bits_fail_as_bpsk_does_at_half_the_energy():
    found = point(4, 16, "qpsk", "rayleigh", "known", snr_db=0)
    assert agrees(found, binary_diversity(4, np.sqrt(0.5 / 1.5)), "ber")


def test_one_noisy_pilot_gives_the_closed_form_of_binary_dpsk():
    found = point(4, 8, "bpsk", "rayleigh", "mrc", snr_db=0)
    assert agrees(found, binary_diversity(4, 1 / 2))


@pytest.mark.parametrize(("modulation", "energy"), [("bpsk", 1), ("qpsk", 2)])
def test_the_papers_estimate_is_as_noisy_as_a_pilot_only_for_bpsk(modulation, energy):
    found = point(16, 16, modulation, "rayleigh", "mrc-paper", snr_db=10, frames=4000)
    assert found.channel_mse == pytest.approx(0.1 * energy, rel=0.02)


def test_differential_decoding_with_a_known_channel_fails_when_one_of_two_symbols_does():
    found = point(4, 8, "bpsk", "los", "known", snr_db=-4, signalling="differential")
    single = mrc_ser("bpsk", 4, -4, "los")
    assert agrees(found, 2 * single * (1 - single))
    assert found.downlink_ser is None


@pytest.mark.parametrize(
    ("algorithm", "signalling", "slots"),
    [
        ("mrc", "pilot", 1),
        ("mrc-rt-paper", "pilot", 17),
        ("prox", "pilot", 17),
        ("prox", "differential", 17),
    ],
)
def test_channel_mse_is_the_noise_variance_over_the_slots_used(algorithm, signalling, slots):
    found = point(algorithms=algorithm, snr_db=10, signalling=signalling, frames=4000)
    assert found.channel_mse == pytest.approx(0.1 / slots, rel=0.02)


@pytest.mark.parametrize("modulation", ORDERS)
def test_downlink_errors_are_those_of_a_user_who_decides_real_symbols(modulation):
    random = np.random.default_rng(1)
    channel, error, noise = random.normal(size=(3, 500, 8)).astype(np.float32).view(np.complex64)
    points = prox.constellation(modulation)
    sent = random.integers(len(points), size=noise.shape)
    estimate = channel + 2 * error
    weights = estimate.conj() / np.linalg.norm(estimate, axis=1, keepdims=True)
    received = ((channel * weights).sum(axis=1, keepdims=True) + noise) * points[sent]
    wrong = np.abs(received[..., None] - points).argmin(axis=-1) != sent
    assert np.array_equal(downlink_errors(channel, estimate, noise, len(points)), wrong.sum(axis=1))


@pytest.mark.parametrize("signalling", ["pilot", "differential"])
@pytest.mark.parametrize(("modulation", "snr_db"), [("bpsk", -3), ("qpsk", 0), ("8psk", 3)])
def test_exact_llrs_predict_their_own_error_rate(modulation, snr_db, signalling):
    settings = {"snr_db": snr_db, "soft": True, "signalling": signalling, "frames": 6000}
    found = point(4, 8, modulation, "rayleigh", "known", **settings)
    assert found.predicted_ber == pytest.approx(found.llr_ber, rel=0.06)
    assert found.llr_ber == pytest.approx(found.ber, rel=0.1)


def test_exact_llrs_carry_the_capacity_of_the_binary_gaussian_channel():
    # Rate 1/2 needs Eb/N0 = 0.187 dB there.
    found = point(1, 16, "bpsk", "los", "known", snr_db=0.187 - 3.0103, soft=True)
    assert found.information == pytest.approx(0.5, abs=0.005)


def test_soft_sums_follow_their_definitions_for_llrs_of_any_size():
    llr = np.array([[[2, -1], [-500, 1e30]]], np.float32)
    lost, expected, errors = soft_sums(llr, np.array([[3, 3]], np.uint8))
    assert lost == pytest.approx(np.logaddexp(0, -llr).sum() / np.log(2))
    assert expected == pytest.approx(1 / (1 + np.e**2) + 1 / (1 + np.e))
    assert errors == 2
