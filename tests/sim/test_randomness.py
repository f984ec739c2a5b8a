import os
import subprocess
import sys

import numpy as np
import pytest
import sim_support
from gnuradio import prox
from gnuradio.prox._core import sim as _sim
from gnuradio.prox.sim.channels import FrameSource
from gnuradio.prox.sim.randomness import RandomSequence
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats


@pytest.mark.parametrize(
    ("key", "index", "word"),
    [(0, 0, 0x6B200159), (0x0370734413198A2E, 0x85A308D3243F6A88, 0xC4923A9C)],
)
def test_words_are_the_published_threefry_test_vectors(key, index, word):
    assert _sim.words(key, index, 1)[0] == word


@given(
    st.integers(0, 2**64 - 1), st.sampled_from([0, 7, 2**32 - 70, 2**50 + 1]), st.integers(0, 300)
)
def test_generator_matches_its_numpy_twin(key, first, count):
    index = np.arange(first, first + count, dtype=np.uint64)
    assert np.array_equal(_sim.words(key, first, count), sim_support.threefry(key, index)[0])
    drawn = _sim.gaussian(key, first, count, 1.0)
    np.testing.assert_allclose(drawn, sim_support.gaussian(key, index), atol=1e-5)


def test_noise_is_white_circular_and_gaussian_into_its_tail():
    noise = RandomSequence(1, "noise").gaussian(2_000_000, 3.0).astype(complex) / 3
    power = np.abs(noise) ** 2
    assert stats.kstest(power[:200_000], "expon").pvalue > 0.01
    assert stats.kstest(np.angle(noise[:200_000]), "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.01
    assert np.count_nonzero(power > 8) == pytest.approx(len(noise) * np.exp(-8), rel=0.12)
    products = [noise * noise, *(noise[lag:] * noise[:-lag].conj() for lag in (1, 16, 64, 272))]
    assert max(abs(product.mean()) for product in products) < 0.003


def test_seeds_batches_and_purposes_give_different_sequences():
    seeds = [0, 1, 2**32, (0, 0), (0, 1), (1, 0)]
    keys = {RandomSequence(seed, purpose).key for seed in seeds for purpose in ("noise", "fading")}
    assert len(keys) == 2 * len(seeds)


@pytest.mark.parametrize("target", prox.simd_targets())
def test_every_instruction_set_draws_the_same_frames(target):
    script = (
        "import sys; from gnuradio.prox.sim.channels import FrameSource; "
        "sys.stdout.buffer.write(FrameSource(11, 5, seed=3).draw(50).y.tobytes())"
    )
    environment = os.environ | {"GR_PROX_SIMD": target}
    output = subprocess.check_output([sys.executable, "-c", script], env=environment)
    expected = FrameSource(11, 5, seed=3).draw(50).y.ravel()
    np.testing.assert_allclose(np.frombuffer(output, np.complex64), expected, atol=1e-5)
