"""Each fast path against its NumPy twin."""

import numpy as np
import pytest
from core_support import detector_for, rayleigh
from gnuradio import prox
from gnuradio.prox import reference, stages
from hypothesis import given
from hypothesis import strategies as st

# Every remainder of the tile sizes, and both sides of the choice whether to form G.
SIZES = [(1, 1), (1, 6), (2, 16), (3, 2), (5, 33), (7, 3), (16, 16), (21, 13), (40, 7), (130, 4)]
sizes = pytest.mark.parametrize(("antennas", "data_slots"), SIZES)
modulations = pytest.mark.parametrize("modulation", prox.MODULATIONS)


def noisy(antennas, data_slots, modulation, frames=150):
    """Frames at an SNR where a few per cent of the decisions are wrong."""
    snr_db = {"bpsk": 3, "qpsk": 7, "8psk": 12}[modulation] - 9 * np.log10(antennas)
    return rayleigh(frames, antennas, data_slots, modulation, snr_db)[0]


@sizes
def test_gram_equals_its_twin(antennas, data_slots):
    y = noisy(antennas, data_slots, "qpsk", 19)
    expected = reference.gram(y)
    np.testing.assert_allclose(stages.gram(y), expected, atol=1e-5 * abs(expected).max())


@sizes
@pytest.mark.parametrize(
    ("algorithm", "alpha_scale"), [("prox", 1.5), ("aprox", 0.5), ("aprox", -0.3)]
)
def test_preprocess_equals_its_twin(antennas, data_slots, algorithm, alpha_scale):
    # A strong line of sight, so that the power iteration finds λmax as eigvalsh does.
    y = rayleigh(19, antennas, data_slots, snr_db=30)[0] + 5
    g = reference.gram(y)
    ghat, start = stages.preprocess(g, "qpsk", algorithm, alpha_scale)
    expected = reference.preprocess(g, algorithm, alpha_scale)
    # γ may round the other way when the largest entry is at a power of two.
    ratio = 2 ** np.log2(abs(ghat[:, :1, 1:2] / expected[:, :1, 1:2])).round()
    assert np.mean(ratio == 1) > 0.9 or data_slots == 1
    np.testing.assert_allclose(ghat, expected * ratio, atol=2e-4)
    np.testing.assert_allclose(start, reference.start(g, "qpsk"), atol=1e-4)


def test_an_underestimate_of_the_eigenvalue_is_mended():
    # The pilot's column is orthogonal to the top eigenvector, so the power iteration misses it.
    g = np.eye(17, dtype=complex)
    g[1:, 1:] += 1
    ghat = stages.preprocess(g).ghat.astype(complex)
    assert np.linalg.eigvalsh(ghat).min() > 0
    inverse = np.linalg.inv(ghat)
    over_alpha = -inverse[1, 2] / (inverse[0, 0] - inverse[1, 2])
    np.testing.assert_allclose(
        inverse / inverse[0, 0] * (1 - over_alpha), np.eye(17) - g * over_alpha, atol=1e-4
    )
    assert 1 / over_alpha.real > 17


@sizes
@modulations
def test_iterate_and_estimate_channel_equal_their_twins(antennas, data_slots, modulation):
    y = noisy(antennas, data_slots, modulation)
    ghat, start = stages.preprocess(stages.gram(y), modulation)
    symbols = stages.iterate(ghat, start, modulation, 3, 2.5)
    np.testing.assert_array_equal(symbols, reference.iterate(ghat, start, modulation, 3, 2.5))
    channel = stages.estimate_channel(y, symbols, modulation)
    np.testing.assert_allclose(
        channel, reference.estimate_channel(y, symbols, modulation), atol=1e-5
    )


@sizes
@modulations
@pytest.mark.parametrize("algorithm", ["prox", "aprox"])
def test_detector_equals_the_stages_in_turn(antennas, data_slots, modulation, algorithm):
    y = noisy(antennas, data_slots, modulation)
    detector = detector_for(y, modulation, algorithm)
    out = detector(y)
    ghat, start = stages.preprocess(stages.gram(y), modulation, algorithm, None, antennas)
    np.testing.assert_array_equal(
        out.symbols, stages.iterate(ghat, start, modulation, algorithm=algorithm, antennas=antennas)
    )
    np.testing.assert_array_equal(out.channel, stages.estimate_channel(y, out.symbols, modulation))


@sizes
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
@pytest.mark.parametrize("algorithm", ["prox", "aprox"])
def test_fixed_detector_gives_the_sign_bits_of_the_fixed_loop(
    antennas, data_slots, modulation, algorithm
):
    y = noisy(antennas, data_slots, modulation, 40)
    detector = detector_for(y, modulation, algorithm, arithmetic="fixed")
    words = stages.quantise(
        *stages.preprocess(stages.gram(y), modulation, algorithm, None, antennas), modulation
    )
    last = reference.fixed_loop(*words, int(np.log2(detector.rho)), 5, modulation)[:, 1:]
    expected = (last[..., 0] >= 0) + 2 * (last[..., 1] < 0)
    np.testing.assert_array_equal(detector(y).symbols, expected)


@given(
    slots=st.integers(2, 20),
    frames=st.integers(1, 70),
    bits=st.integers(6, 12),
    shift=st.integers(1, 11),
    modulation=st.sampled_from(["bpsk", "qpsk"]),
    extreme=st.booleans(),
    seed=st.integers(0, 2**32),
)
def test_fixed_loop_equals_its_twin(slots, frames, bits, shift, modulation, extreme, seed):
    rng = np.random.default_rng(seed)
    ghat = rng.integers(-(2 ** (bits - 1)), 2 ** (bits - 1), (frames, slots, slots, 2))
    start = rng.integers(-32, 32, (frames, slots, 2))
    if extreme:  # only the most negative words make a sum wrap around
        ghat[ghat < 0], start[start < 0] = -2048, -32
    for iterations in (1, 2):
        arguments = ghat, start, shift, iterations, modulation
        np.testing.assert_array_equal(
            stages.fixed_loop(*arguments), reference.fixed_loop(*arguments)
        )


@sizes
@modulations
def test_refined_equals_its_twin(antennas, data_slots, modulation):
    y = noisy(antennas, data_slots, modulation)
    detector = detector_for(y, modulation, "refined")
    expected = reference.refined(reference.gram(y), modulation, 5, detector.rho)
    np.testing.assert_array_equal(detector(y).symbols, expected)


@sizes
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_taser_equals_its_twin(antennas, data_slots, modulation):
    y = noisy(antennas, data_slots, modulation)
    expected = reference.taser(reference.gram(y), modulation, 10)
    assert np.mean(detector_for(y, modulation, "taser")(y).symbols == expected) > 0.995


@sizes
@modulations
def test_llrs_equal_their_twin(antennas, data_slots, modulation):
    y = noisy(max(antennas, 2), data_slots, modulation, 30)
    out = detector_for(y, modulation, soft=True)(y)
    np.testing.assert_allclose(
        out.llr, reference.llr(y, out.symbols, modulation), atol=0.02, rtol=0.01
    )


@given(st.complex_numbers(max_magnitude=3), st.sampled_from(prox.MODULATIONS))
def test_twin_projection_is_the_nearest_point_of_the_hull(q, modulation):
    # p is the nearest point of a convex set exactly when no corner lies on q's side of p.
    corners = reference.points(modulation)
    p = reference.project(np.array(q), modulation)
    assert ((corners - p) * np.conj(q - p)).real.max() < 1e-6
    directions = np.exp(2j * np.pi * np.arange(16) / 16)
    assert np.all((p * directions).real <= np.outer(corners, directions).real.max(axis=0) + 1e-6)
