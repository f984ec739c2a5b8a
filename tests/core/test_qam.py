"""16-QAM and decision-directed MRC, against exhaustive search, closed forms and NumPy twins."""

from itertools import product

import numpy as np
import pytest
from core_support import bits_of, correlated, detector_for, rayleigh, transmit
from gnuradio import prox
from gnuradio.prox import reference
from gnuradio.prox.modulations import ALL_MODULATIONS, pilot_index

ALGORITHMS = ("refined", "mrc", "mrc-rt", "mrc-dd")


def test_the_constellation_is_gnu_radios_and_its_pilot_a_corner():
    digital = pytest.importorskip("gnuradio.digital")
    points = prox.constellation("16qam")
    np.testing.assert_allclose(points, digital.constellation_16qam().points(), atol=1e-6)
    assert prox.pilot("16qam") == points[2] and abs(points[2]) == abs(points).max()


def test_gray_labels_differ_in_one_bit_between_neighbours():
    points = prox.constellation("16qam", "gray")
    neighbours = np.argwhere(np.isclose(abs(points[:, None] - points), 2 / np.sqrt(10)))
    assert len(neighbours) == 48 and all(int(a ^ b).bit_count() == 1 for a, b in neighbours)
    assert points[pilot_index("16qam", "gray")] == prox.pilot("16qam")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("labels", ["gnuradio", "gray"])
@pytest.mark.parametrize("amplitude", [1e-20, 1, 1e20])
@pytest.mark.parametrize("track", [False, True])
def test_clean_frames_decode(algorithm, labels, amplitude, track):
    y, sent, channel = rayleigh(50, 5, 9, "16qam", 50)
    detector = detector_for(y, "16qam", algorithm, soft=True, labels=labels, track=track)
    found = detector(y * np.float32(amplitude))
    points = prox.constellation("16qam", labels)[found.symbols]
    np.testing.assert_array_equal(points, prox.constellation("16qam")[sent])
    np.testing.assert_array_equal(found.llr > 0, bits_of(found.symbols, 4))
    np.testing.assert_allclose(found.channel / np.float32(amplitude), channel, atol=0.02)
    np.testing.assert_array_equal(
        prox.mrc(y * np.float32(amplitude), channel * np.float32(amplitude), "16qam"), sent
    )


def test_the_default_algorithm_becomes_refined():
    assert prox.Detector(modulation="16qam").algorithm == "refined"


def test_one_percent_of_errors_takes_less_than_4_7_db():
    y, sent, _ = rayleigh(20000, modulation="16qam", snr_db=4.7)
    found = prox.Detector(modulation="16qam", soft=True)(y)
    assert np.mean(found.symbols != sent) < 0.01
    measured = np.mean((found.llr > 0) != bits_of(sent, 4))
    assert np.mean(1 / (1 + np.exp(abs(found.llr)))) == pytest.approx(measured, rel=0.25)
    assert 10 * np.log10(np.mean(10 ** (found.snr_db / 10))) == pytest.approx(4.7, abs=0.15)


@pytest.mark.parametrize("data_slots", [2, 3])
def test_refined_is_as_good_as_exhaustive_search(data_slots):
    y, sent, _ = rayleigh(1500, 8, data_slots, "16qam", 9)
    candidates = np.array([(2, *data) for data in product(range(16), repeat=data_slots)])
    s = prox.constellation("16qam").conj()[candidates]
    s /= np.linalg.norm(s, axis=1, keepdims=True)
    best = candidates[[np.argmax(np.sum(abs(s @ frame) ** 2, axis=1)) for frame in y], 1:]
    found = detector_for(y, "16qam")(y).symbols
    assert np.mean((found == best).all(axis=1)) > 0.99
    assert np.mean(found != sent) <= 1.05 * np.mean(best != sent)


def test_tracking_gains_on_a_channel_that_lasts():
    rng = np.random.default_rng(0)
    y, sent = transmit(rng, correlated(rng, 6000, 16, 0.999), 4, "16qam", 4)
    plain, tracked = (
        np.mean(detector_for(y, "16qam", track=track)(y).symbols != sent) for track in (False, True)
    )
    assert tracked < 0.6 * plain


def test_refined_equals_its_twin():
    y = rayleigh(500, modulation="16qam", snr_db=3)[0]
    twin = reference.refined_qam(reference.gram(y), 2)
    assert np.mean(prox.Detector(modulation="16qam")(y).symbols == twin) > 0.999


@pytest.mark.parametrize("modulation", ALL_MODULATIONS)
@pytest.mark.parametrize("iterations", [1, 2, 5])
def test_decision_directed_mrc_equals_its_twin(modulation, iterations):
    y = rayleigh(300, 6, 11, modulation, 2)[0]
    found = detector_for(y, modulation, "mrc-dd", iterations)(y)
    twin = reference.mrc_dd(reference.gram(y), modulation, iterations)
    assert np.mean(found.symbols == twin) > 0.999
    expected = reference.estimate_channel(y, found.symbols, modulation)
    np.testing.assert_allclose(found.channel, expected, atol=1e-5)
