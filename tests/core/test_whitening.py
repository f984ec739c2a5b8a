"""The shared whitening stage against NumPy's linear algebra."""

import numpy as np
import pytest
from core_support import gaussian
from gnuradio.prox._core import spatial
from hypothesis import given, settings
from hypothesis import strategies as st


def whitener_for(samples, rows=None, step=1):
    covariance = spatial.Covariance(rows or samples.shape[1])
    covariance.add(samples, step)
    whitener = spatial.Whitener(covariance.rows)
    whitener.set(covariance)
    return covariance, whitener


def interference_to_noise(covariance):
    estimator = spatial.NoiseEstimator(covariance.rows)
    estimator.fit(covariance)
    return estimator.interference_to_noise


def assert_close(got, expected, tolerance=1e-4):
    assert abs(got - expected).max() <= tolerance * abs(expected).max()


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    antennas=st.integers(1, 19),
    taps=st.integers(1, 3),
    step=st.integers(1, 2),
    length=st.integers(300, 500),
    amplitude=st.sampled_from([1e-25, 1e-9, 1, 1e9, 1e25]),
)
def test_whitening_is_the_inverse_cholesky_factor(antennas, taps, step, length, amplitude):
    rng = np.random.default_rng(length)
    mixing = np.eye(antennas) + 0.1 * gaussian(rng, antennas, antennas)
    samples = (gaussian(rng, length, antennas) @ mixing * amplitude).astype(np.complex64)
    stacked = np.hstack([samples[t : length - taps + 1 + t : step] for t in range(taps)])
    stacked = stacked.astype(complex)
    q = stacked.T @ stacked.conj() / len(stacked)

    covariance, whitener = whitener_for(samples, antennas * taps, step)
    white = whitener.apply(samples, step)
    weights, sinr = whitener.solve(stacked[0])

    assert_close(covariance.mean(), q)
    assert_close(white, np.linalg.solve(np.linalg.cholesky(q), stacked.T).T)
    assert_close(whitener.restore(white), stacked)
    assert_close(weights, np.linalg.solve(q, stacked[0]))
    assert sinr == pytest.approx(np.sum(abs(white[0]) ** 2), rel=1e-4)
    assert whitener.log_det() == pytest.approx(np.linalg.slogdet(q)[1], abs=1e-3)


def test_dead_and_duplicated_antennas_whiten_to_nothing():
    samples = gaussian(np.random.default_rng(0), 1000, 5)
    samples[:, 1], samples[:, 3] = 0, 2j * samples[:, 0]
    covariance, whitener = whitener_for(samples)
    power = np.mean(abs(whitener.apply(samples)) ** 2, axis=0)
    assert whitener.rank() == 3
    np.testing.assert_allclose(power, [1, 0, 1, 0, 1], atol=1e-4)
    assert interference_to_noise(covariance) < 0.05


@pytest.mark.parametrize("antennas", [2, 5, 16])
@pytest.mark.parametrize("inr_db", [3, 20, 40])
def test_interference_to_noise_ratio_is_measured(antennas, inr_db):
    rng = np.random.default_rng(1)
    spread = np.exp(2j * np.pi * rng.random(antennas)) * 10 ** (inr_db / 20)
    samples = gaussian(rng, 2000, antennas) + gaussian(rng, 2000, 1) * spread
    measured = interference_to_noise(whitener_for(samples * np.logspace(-2, 2, antennas))[0])
    assert 10 * np.log10(measured) == pytest.approx(inr_db, abs=0.8)
