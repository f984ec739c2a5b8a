"""The paper's three theorems, on the core's own Ĝ and iterates."""

import numpy as np
import pytest
from core_support import rayleigh
from gnuradio import prox
from gnuradio.prox import reference

pytestmark = pytest.mark.parametrize("modulation", prox.MODULATIONS)


def problem(modulation):
    g = prox.stages.gram(rayleigh(20, 8, 6, modulation, snr_db=-2, seed=3)[0]).astype(complex)
    return g, np.linalg.eigvalsh(g)[:, -1:]


def core_run(g, alpha_scale, beta_share, modulation, steps):
    """The core's α, its (I - G/α)⁻¹, and its iterates from deep inside the hull."""
    ghat, s = prox.stages.preprocess(g, modulation, "prox", alpha_scale)
    # The inverse of Ĝ is γ (I - G/α).
    inverse = np.linalg.inv(ghat.astype(complex))
    slope = -(inverse[:, :1, 1:2] / g[:, :1, 1:2]).real
    gamma = (inverse[:, :1, :1].real + slope * g[:, :1, :1].real).round()
    s[:, 1:] /= 100
    iterates = [s]
    for _ in range(steps):
        iterates.append(
            prox.stages.last_iterate(
                ghat * gamma, iterates[-1], modulation, 1, 1 / (1 - beta_share)
            )
        )
    return (gamma / slope)[:, 0], ghat * gamma, np.array(iterates, complex)


def test_theorem_1_the_objective_falls_and_its_gradient_vanishes(modulation):
    g, top = problem(modulation)
    alpha, inverse, iterates = core_run(g, 1.5, 0.2, modulation, 400)
    q, s = np.einsum("fij,tfj->tfi", inverse, iterates[:-1]), iterates[1:]
    gq = np.einsum("fij,tfj->tfi", g, q)
    terms = -(q.conj() * gq).real + alpha * abs(q - s) ** 2 - 0.2 * alpha * abs(s) ** 2
    gradient = np.linalg.norm((alpha * (q - s) - gq) / top, axis=2)
    assert np.diff((terms / top).sum(axis=2), axis=0).max() < 1e-5
    assert gradient[0].min() > 1e-3 and gradient[-1].max() < 1e-4


def test_theorem_2_stationary_points_lie_on_the_boundary(modulation):
    data = core_run(problem(modulation)[0], 3, 0.02, modulation, 400)[2][..., 1:]

    def on_boundary(s):
        return (abs(reference.project(1.001 * s, modulation) - 1.001 * s) > 1e-5).any(axis=1)

    assert not on_boundary(data[1]).any()
    assert on_boundary(data[-1]).all()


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
