"""The covariance that the demodulator whitens with."""

import numpy as np
from gnuradio.prox.receivers.psk.noise import _without_chance


def test_a_covariance_that_rounding_made_indefinite_stays_what_it_was():
    direction = np.array([1, 1j, -1])
    matrix = np.outer(direction, direction.conj()) - 3e-6 * np.eye(3) + np.diag([0, 0, 1e-3])
    assert np.linalg.eigvalsh(matrix)[0] < -1e-6
    with np.errstate(all="raise"):
        result = _without_chance(matrix, 256)
    np.testing.assert_allclose(result, matrix, atol=0.01)
