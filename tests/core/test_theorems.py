"""The paper's three theorems, on the iteration that they are about: no scaling, no held pilot."""

import numpy as np
import pytest
from core_support import rayleigh
from gnuradio import prox
from gnuradio.prox import reference

pytestmark = pytest.mark.parametrize("modulation", prox.MODULATIONS)


def problem(modulation):
    g = prox.stages.gram(rayleigh(20, 8, 6, modulation, snr_db=-2, seed=3)[0]).astype(complex)
    return g, np.linalg.eigvalsh(g)[:, -1:]


def alternate(g, alpha, beta, modulation, steps):
    """Yields (q, s, Gq)."""
    inverse = np.linalg.inv(np.eye(g.shape[-1]) - g / alpha[..., None])
    s = reference.project(reference.start(g, modulation) / 100, modulation)
    for _ in range(steps):
        q = np.einsum("fij,fj->fi", inverse, s)
        s = reference.project(alpha / (alpha - beta) * q, modulation)
        yield q, s, np.einsum("fij,fj->fi", g, q)


def test_theorem_1_the_objective_falls_and_its_gradient_vanishes(modulation):
    g, top = problem(modulation)
    alpha, beta = 1.5 * top, 0.3 * top
    objective, gradient = [], []
    for q, s, gq in alternate(g, alpha, beta, modulation, 600):
        terms = -(q.conj() * gq).real + alpha * abs(q - s) ** 2 - beta * abs(s) ** 2
        objective.append((terms / top).sum(axis=1))
        gradient.append(np.linalg.norm((alpha * (q - s) - gq) / top, axis=1))
    assert np.diff(objective, axis=0).max() < 1e-5
    assert gradient[0].min() > 1e-3 and gradient[-1].max() < 1e-6


def test_theorem_2_stationary_points_lie_on_the_boundary(modulation):
    g, top = problem(modulation)
    iterates = [s for _, s, _ in alternate(g, 3 * top, 0.05 * top, modulation, 600)]

    def on_boundary(s):
        return (abs(reference.project(1.001 * s, modulation) - 1.001 * s) > 1e-5).any(axis=1)

    assert not on_boundary(iterates[0]).any()
    assert on_boundary(iterates[-1]).all()


@pytest.mark.parametrize("alpha_scale", [1.5, 3, 10])
def test_theorem_3_bounds_the_error_of_the_two_term_series(modulation, alpha_scale):
    g, top = problem(modulation)
    exact, series = (
        prox.stages.preprocess(g, modulation, name, alpha_scale).ghat.astype(complex)
        for name in ("prox", "aprox")
    )
    # Undo γ, and read off the α that the core used, from Ĝ = (I + G/α) / γ.
    slope = (series[:, :1, 1:2] / g[:, :1, 1:2]).real
    over_gamma = series[:, :1, :1].real - slope * g[:, :1, :1].real
    ratio = (slope / over_gamma)[:, 0, 0] * top[:, 0]
    exact = (
        exact / 2 ** np.log2((exact @ (np.eye(7) - g * slope / over_gamma))[:, :1, :1].real).round()
    )
    error = np.linalg.norm(exact - series / over_gamma, 2, axis=(1, 2))
    # G is positive semidefinite, for which the bound is met with equality.
    np.testing.assert_allclose(error, ratio**2 / (1 - ratio), rtol=2e-3)
