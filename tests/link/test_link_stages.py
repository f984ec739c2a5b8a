import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import prox
from gnuradio.prox._core import link as _link
from gnuradio.prox.link import Transmitter
from gnuradio.prox.reference import burst as reference
from gnuradio.prox.sim.air import gaussian, plain

SYSTEMS = [(1, 2), (2, 3), (5, 4), (9, 7), (16, 8)]


@pytest.mark.parametrize(("rolloff", "frequency"), [(0.35, 0), (0, 0.1), (1, -0.3)])
@pytest.mark.parametrize(("antennas", "sps"), [*SYSTEMS, (3, 9.6), (2, 50.1)])
def test_the_matched_filter_equals_its_twin(antennas, sps, rolloff, frequency):
    samples = gaussian(np.random.default_rng(0), 5000, antennas)
    first, step = 3 / 4, round(sps) + 1 / 4
    fast = np.reshape(
        _link.matched_filter(samples, sps, rolloff, first, step, frequency), (-1, antennas)
    )
    assert len(fast) > 4600 / step
    mixed = samples * np.exp(-1j * frequency * (np.arange(5000) - first))[:, None]
    slow = reference.matched_filter(mixed, sps, first + step * np.arange(len(fast)), 6, rolloff)
    np.testing.assert_allclose(fast, slow, atol=1e-5)


@pytest.mark.parametrize(("antennas", "sps"), SYSTEMS)
def test_the_preamble_score_equals_its_twin_and_peaks_at_the_preambles_end(antennas, sps):
    rng = np.random.default_rng(0)
    air = plain(rng, antennas, 5, sps=sps, delay=100 * sps, carrier_offset=0.04)
    samples = air(Transmitter(sps=sps, amplitude=1)(bytes(100)), rng) + 2
    fast = np.array(_link.preamble_scores(samples, sps))
    slow = reference.preamble_scores(samples, sps, len(fast) // reference.SEGMENT)
    np.testing.assert_allclose(fast, slow, rtol=1e-3, atol=1e-3)
    assert np.argmax(fast) == 2 * (100 + 8 + 118)


@pytest.mark.parametrize("target", prox.simd_targets()[1:])
def test_the_other_instruction_sets_agree_with_the_twins_too(target):
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", __file__, "-k", "equals"],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"GR_PROX_SIMD": target},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stdout
