"""The core against results that other programs made."""

import numpy as np
import pytest
from core_support import detector_for
from gnuradio import prox

AGREEMENT = {"prox": 0.985, "aprox": 0.985, "taser": 0.999, "ml": 1.0}
CASES = [(m, a) for m in ("bpsk", "qpsk") for a in AGREEMENT if (m, a) != ("qpsk", "ml")]


@pytest.mark.parametrize("amplitude", [1e-9, 1e-3, 1, 1e9])
@pytest.mark.parametrize(("modulation", "algorithm"), CASES)
def test_decisions_agree_with_the_papers_simulator(data, modulation, algorithm, amplitude):
    reference = np.load(data / "reference-decisions.npz")
    y = reference[f"{modulation}_y"] * amplitude
    symbols = detector_for(y, modulation, algorithm)(y).symbols
    assert np.mean(symbols == reference[f"{modulation}_{algorithm}"]) >= AGREEMENT[algorithm]


@pytest.mark.parametrize("loop", [prox.stages.fixed_loop, prox.reference.fixed_loop])
def test_fixed_loop_matches_the_vectors_bit_for_bit(data, loop):
    vectors = np.load(data / "fixed-loop-vectors.npz")
    cases = [key.removesuffix("_ghat") for key in vectors if key.endswith("_ghat")]
    assert cases
    for case in cases:
        modulation, _, shift = case.split("_")
        shift = int(shift.removeprefix("shift"))
        for iterations in (1, 3):
            last = loop(
                vectors[f"{case}_ghat"], vectors[f"{case}_start"], shift, iterations, modulation
            )
            np.testing.assert_array_equal(last, vectors[f"{case}_after{iterations}"], err_msg=case)


@pytest.mark.parametrize(("algorithm", "errors"), [("prox", 0), ("refined", 0), ("mrc", 1)])
def test_capture_from_the_air_decodes(data, algorithm, errors):
    y = np.fromfile(data / "iris-8ant.sigmf-data", np.complex64).reshape(-1, 9, 8)
    sent = np.fromfile(data / "iris-8ant.symbols.u8", np.uint8).reshape(-1, 8)
    assert np.sum(detector_for(y, "qpsk", algorithm)(y).symbols != sent) == errors


@pytest.mark.parametrize("window", [1, 64])
def test_nulling_leaves_the_iris_capture_without_errors(data, window):
    y = np.fromfile(data / "iris-8ant.sigmf-data", np.complex64).reshape(-1, 9, 8)
    sent = np.fromfile(data / "iris-8ant.symbols.u8", np.uint8).reshape(-1, 8)
    found = detector_for(y, interference="null", window=window)(y)
    np.testing.assert_array_equal(found.symbols, sent)
