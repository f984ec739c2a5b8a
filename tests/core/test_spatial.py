"""The significance test, the noise estimator and the noise floor, against their known answers."""

import numpy as np
import pytest
from core_support import gaussian
from gnuradio.prox._core import spatial
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

RATE, TRIALS = 0.02, 3000


def covariances(rng, rows, count, trials=TRIALS):
    """Of white noise, by Bartlett's decomposition."""
    root = np.tril(gaussian(rng, trials, rows, rows).astype(complex), -1)
    index = np.arange(rows)
    root[:, index, index] = np.sqrt(rng.gamma(count - index, size=(trials, rows)))
    return root @ root.conj().swapaxes(1, 2) / count


def measured(samples):
    covariance = spatial.Covariance(samples.shape[1])
    covariance.add(samples)
    return covariance


@given(st.floats(-0.5, 5), st.floats(-12, -0.01))
def test_limits_are_those_of_the_distributions(log_terms, log_rate):
    terms, rate = 10**log_terms, 10**log_rate
    assert spatial.normal_limit(rate) == pytest.approx(stats.norm.isf(rate), abs=1e-8)
    expected = stats.gamma.isf(rate, terms) / terms
    assert spatial.power_limit(terms, rate) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("rows", "count"), [(2, 16), (2, 4000), (4, 32), (5, 1000), (16, 200)])
def test_noise_passes_at_about_the_false_alarm_rate(rows, count):
    rng, test = np.random.default_rng(rows * count), spatial.SignalTest(rows, RATE)
    matrices = covariances(rng, rows, count)
    values = np.linalg.eigvalsh(matrices)[:, ::-1]
    whitening = np.linalg.inv(np.linalg.cholesky(covariances(rng, rows, 4 * count)))
    whitened = np.linalg.eigvalsh(whitening @ matrices @ whitening.conj().swapaxes(1, 2))
    rates = [
        np.mean(values[:, 0] > test.over_noise(rows, count)),
        np.mean(whitened[:, -1] > test.over_noise(rows, count, 4 * count)),
        np.mean([test.sources(row, count) > 0 for row in values]),
    ]
    assert min(rates) > RATE / 3 and max(rates) < 1.6 * RATE
    gains = np.logspace(-3, 3, rows)
    alarms = [test.correlated(matrix * np.outer(gains, gains), count) for matrix in matrices]
    assert RATE / 8 < np.mean(alarms) < 1.6 * RATE


@pytest.mark.parametrize("rate", [1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize("count", [64, 10000])
def test_rare_alarms_on_two_antennas_follow_the_closed_form(rate, count):
    """((λ₁ - λ₂) / (λ₁ + λ₂))² has the beta distribution with 3/2 and count - 1."""
    ratio = spatial.SignalTest(2, rate).over_rest(2, count)
    exact = stats.beta.sf(((ratio - 1) / (ratio + 1)) ** 2, 1.5, count - 1)
    assert exact == pytest.approx(rate, rel=0.3)


@given(st.integers(0, 2**32), st.integers(0, 3))
def test_sources_are_counted(seed, sources):
    rng = np.random.default_rng(seed)
    directions = np.linalg.qr(gaussian(rng, 6, 6))[0][:sources]
    samples = gaussian(rng, 500, 6) + 2 * gaussian(rng, 500, sources) @ directions
    values = np.linalg.eigvalsh(measured(samples).mean())[::-1]
    assert spatial.SignalTest(6, 1e-6).sources(values, 500) == sources


@pytest.mark.parametrize(("rows", "count"), [(2, 64), (8, 64), (16, 256)])
@pytest.mark.parametrize("interferer", [0, 30])
def test_estimated_noise_loses_less_than_a_plain_mean(rows, count, interferer):
    rng, losses = np.random.default_rng(rows), []
    for _ in range(100):
        gains = 10 ** rng.uniform(-2, 2, rows)
        h, g = np.exp(2j * np.pi * rng.random((2, rows))) * gains
        samples = gaussian(rng, count, rows) * gains + interferer * gaussian(rng, count, 1) * g
        true = np.diag(gains**2) + interferer**2 * np.outer(g, g.conj())
        estimator = spatial.NoiseEstimator(rows)
        estimator.fit(measured(samples))
        assert estimator.nulling or not interferer
        w = estimator.whitener.solve(h)[0]
        sinr = abs(np.vdot(w, h)) ** 2 / np.vdot(w, true @ w).real
        losses.append(1 - sinr / np.vdot(h, np.linalg.solve(true, h)).real)
    # Reed, Mallett and Brennan: the plain mean loses (rows - 1) / (count + 1). With two rows, that
    # is all the price of finding the interferer's direction.
    assert np.mean(losses) < (rows - 1) / (count + 1) * (0.7 if rows > 2 else 1.5)


def test_floors_and_interference_are_measured():
    rng = np.random.default_rng(0)
    gains = np.array([1, 10, 0.1, 0, 3])
    samples = (gaussian(rng, 8000, 5) + 10 * gaussian(rng, 8000, 1)) * gains
    estimator = spatial.NoiseEstimator(5)
    estimator.fit(measured(samples))
    np.testing.assert_allclose(estimator.floors, gains**2, rtol=0.1)
    estimator = spatial.NoiseEstimator(5, null=False)
    estimator.fit(measured(samples))
    np.testing.assert_allclose(estimator.covariance.mean(), np.diag(101 * gains**2), rtol=0.1)
    estimator = spatial.NoiseEstimator(5)
    estimator.fit(measured(gaussian(rng, 8000, 5) + 10 * gaussian(rng, 8000, 1)))
    assert estimator.interference_to_noise == pytest.approx(100, rel=0.1)


@pytest.mark.parametrize("terms", [1, 4, 100])
@pytest.mark.parametrize("occupied", [0, 0.5, 0.8])
def test_the_floor_is_found_under_signals(terms, occupied):
    rng = np.random.default_rng(terms)
    powers = rng.gamma(terms, 3 / terms, (40, 1024))
    powers[:, : int(1024 * occupied)] *= 1000
    assert spatial.noise_floors(powers, terms).mean() == pytest.approx(3, rel=0.1)
