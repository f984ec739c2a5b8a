"""What Detector promises for every algorithm."""

import copy
import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from core_support import assert_same, detector_for, gaussian, rayleigh
from gnuradio import prox
from hypothesis import given
from hypothesis import strategies as st

VARIANTS = [{"algorithm": name} for name in prox.ALGORITHMS] + [{"arithmetic": "fixed"}]
variants = pytest.mark.parametrize(
    "options", VARIANTS, ids=lambda options: next(iter(options.values()))
)
# G is formed for the first and not for the second.
systems = pytest.mark.parametrize("system", [(9, 6), (2, 12)], ids=str)


@pytest.mark.parametrize("name", prox.MODULATIONS)
def test_constellations_are_gnu_radios(name):
    digital = pytest.importorskip("gnuradio.digital")
    stock = np.array(getattr(digital, f"constellation_{name}")().points())
    np.testing.assert_allclose(prox.constellation(name), stock / abs(stock), atol=1e-6)


@variants
@pytest.mark.parametrize("system", [(1, 1), (1, 40), (1024, 1), (5, 7)], ids=str)
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_clean_frames_give_their_symbols_and_channel(options, system, modulation):
    y, sent, channel = rayleigh(5, *system, modulation, snr_db=200)
    out = detector_for(y, modulation, **options)(y)
    np.testing.assert_array_equal(out.symbols, sent)
    np.testing.assert_allclose(out.channel, channel, atol=1e-5)
    assert out.valid.all() and (out.snr_db > 50).all() and not out.exhausted.any()


@pytest.mark.parametrize("antennas", [1, 1024])
@pytest.mark.parametrize("algorithm", ["prox", "aprox", "refined"])
def test_the_largest_frame_decodes(antennas, algorithm):
    y, sent, _ = rayleigh(2, antennas, 256, "8psk", snr_db=40)
    np.testing.assert_array_equal(detector_for(y, "8psk", algorithm)(y).symbols, sent)


@variants
@systems
def test_a_frame_does_not_depend_on_its_batch(options, system):
    y = rayleigh(50, *system, snr_db=-3)[0]
    y[7, 1, 1], y[20] = np.nan, 0
    y[33] *= 1e-25
    detector = detector_for(y, soft=True, **options)
    whole = detector(y)
    order = np.random.default_rng(0).permutation(len(y))
    assert_same(detector(y[order]), whole, rows_b=order)
    for frame in range(len(y)):
        assert_same(detector(y[frame : frame + 1]), whole, rows_b=[frame])


@variants
def test_threads_change_nothing(options):
    y = rayleigh(2100)[0]
    assert_same(detector_for(y, threads=3, **options)(y), detector_for(y, **options)(y))


def test_one_detector_serves_several_python_threads():
    batches = [rayleigh(500, seed=seed)[0] for seed in range(6)]
    detector = prox.Detector()
    with ThreadPoolExecutor(3) as pool:
        for y, out in zip(batches, list(pool.map(detector, batches)), strict=True):
            assert_same(out, detector(y))


@variants
@systems
@pytest.mark.parametrize("amplitude", [1e-30, 1e-9, 3e-4, 32767, 1e9, 1e30])
def test_amplitude_changes_only_the_channel(options, system, amplitude):
    y = rayleigh(100, *system, snr_db=2)[0]
    detector = detector_for(y, soft=True, **options)
    plain, out = detector(y), detector(y * np.float32(amplitude))
    np.testing.assert_array_equal(out.symbols, plain.symbols)
    np.testing.assert_allclose(out.channel / np.float32(amplitude), plain.channel, atol=1e-5)
    np.testing.assert_allclose(out.snr_db, plain.snr_db, atol=0.01)
    np.testing.assert_allclose(out.llr, plain.llr, atol=0.01)


@variants
@systems
@pytest.mark.parametrize("bad", [np.nan, np.inf, complex(0, -np.inf), 0])
def test_a_bad_antenna_is_left_out_of_its_frame(options, system, bad):
    y = rayleigh(20, *system, snr_db=5)[0]
    expected = detector_for(y[..., 1:], soft=True, **options)(y[..., 1:])
    y[:, slice(None) if bad == 0 else 3, 0] = bad
    out = detector_for(y, soft=True, **options)(y)
    np.testing.assert_array_equal(out.symbols, expected.symbols)
    np.testing.assert_allclose(out.channel[:, 1:], expected.channel, atol=1e-5)
    np.testing.assert_allclose(out.llr, expected.llr, atol=0.02)
    assert out.valid.all() and not out.channel[:, 0].any()


@variants
@systems
@pytest.mark.parametrize("track", [False, True])
def test_a_frame_with_nothing_usable_is_all_zeros(options, system, track):
    y = rayleigh(40, *system)[0]
    y[30], y[31], y[32, 2] = 0, np.nan, np.inf
    out = detector_for(y, soft=True, track=track, **options)(y)
    assert np.flatnonzero(~out.valid).tolist() == [30, 31, 32]
    assert not (out.symbols[30:33].any() or out.channel[30:33].any() or out.llr[30:33].any())
    assert np.isfinite(out.snr_db).all()


@variants
@given(seed=st.integers(0, 2**32), track=st.booleans(), differential=st.booleans())
def test_no_output_is_ever_nan(options, seed, track, differential):
    rng = np.random.default_rng(seed)
    shape = 40, rng.integers(2, 12), rng.integers(1, 9)
    # Sizes from denormal to overflowing, varying along a random choice of the axes.
    exponents = rng.uniform(-46, 39, [size if rng.random() < 0.6 else 1 for size in shape])
    y = gaussian(rng, *shape) * 10**exponents * (rng.random((*shape[:2], 1)) > 0.2)
    signalling = "differential" if differential else "pilot"
    out = detector_for(y, soft=True, track=track, signalling=signalling, **options)(y)
    assert all(np.isfinite(values).all() for values in (out.channel, out.snr_db, out.llr))
    assert out.symbols.max() < 4


@pytest.mark.parametrize("snr_db", [0, 15, 40])
def test_snr_estimate_is_the_frames_own(snr_db):
    y, _, channel = rayleigh(1000, snr_db=snr_db)
    true = snr_db + 10 * np.log10(np.mean(abs(channel) ** 2, axis=1))
    error = prox.Detector()(y).snr_db - true
    assert abs(error.mean()) < 0.1 and error.std() < 0.6


def test_mrc_uses_the_pilot_alone_and_mrc_rt_retrains():
    y, _, channel = rayleigh(100, modulation="8psk")
    points = prox.constellation("8psk")

    def combine(h):
        return ((y[:, 1:] @ h.conj()[:, :, None]) * points.conj()).real.argmax(axis=-1)

    from_pilot = y[:, 0] / points[0]
    plain, retrained = (detector_for(y, "8psk", name)(y) for name in ("mrc", "mrc-rt"))
    np.testing.assert_array_equal(plain.symbols, combine(from_pilot))
    np.testing.assert_array_equal(retrained.symbols, plain.symbols)
    np.testing.assert_allclose(plain.channel, from_pilot, atol=1e-5)
    expected = prox.reference.estimate_channel(y, plain.symbols, "8psk")
    np.testing.assert_allclose(retrained.channel, expected, atol=1e-5)
    np.testing.assert_array_equal(prox.mrc(y * 1e-25, channel * 1e-25, "8psk"), combine(channel))


@pytest.mark.parametrize(
    ("modulation", "data_slots"), [("bpsk", 9), ("qpsk", 5), ("8psk", 3), ("qpsk", 1)]
)
@pytest.mark.parametrize(("antennas", "snr_db"), [(1, 0), (4, -3), (16, -20)])
def test_ml_equals_exhaustive_search(modulation, data_slots, antennas, snr_db):
    y = rayleigh(150, antennas, data_slots, modulation, snr_db)[0]
    points = prox.constellation(modulation)
    candidates = np.array(list(itertools.product([0], *[range(len(points))] * data_slots)))
    best = np.linalg.norm(points[candidates].conj().astype(complex) @ y, axis=-1).argmax(axis=-1)
    out = detector_for(y, modulation, "ml")(y)
    np.testing.assert_array_equal(out.symbols, candidates[best, 1:])
    assert not out.exhausted.any()


def test_ml_out_of_nodes_is_flagged_and_no_worse_than_refined():
    y = gaussian(np.random.default_rng(0), 30, 65, 16)
    out = detector_for(y, "qpsk", "ml", node_budget=2000)(y)
    refined = detector_for(y, "qpsk", "refined")(y)
    assert out.exhausted.all()
    fit, floor = (np.linalg.norm(result.channel, axis=1) for result in (out, refined))
    assert (fit >= floor * (1 - 1e-6)).all()


@pytest.mark.parametrize("batch", [(), (0,), (3,), (2, 3), (2, 0)])
def test_leading_axes_are_kept(batch):
    out = prox.Detector(3, 4, "8psk", soft=True)(np.ones((*batch, 5, 3)))
    assert (out.symbols.shape, out.symbols.dtype) == ((*batch, 4), np.uint8)
    assert (out.channel.shape, out.channel.dtype) == ((*batch, 3), np.complex64)
    assert (out.snr_db.shape, out.snr_db.dtype) == (batch, np.float32)
    assert (out.valid.shape, out.valid.dtype) == (batch, bool)
    assert (out.llr.shape, out.llr.dtype) == ((*batch, 4, 3), np.float32)


def test_any_memory_layout_is_read():
    y = rayleigh(20)[0]
    detector = prox.Detector()
    for view in (np.asfortranarray(y), y.astype(">c8"), y.astype(complex), y.tolist()):
        assert_same(detector(view), detector(y))


@pytest.mark.parametrize("system", [(1, 4), (2, 1), (5, 8), (16, 15)], ids=str)
def test_streams_decode_as_their_frames_do(system):
    y = rayleigh(37, *system)[0]
    detector = detector_for(y, soft=True)
    samples = np.concatenate([y[0, :1], *y, y[0, :-1]])
    assert_same(detector.stream(samples, 1), detector(y))
    assert_same(detector.stream(list(samples.T), 1, 20), detector(y[:20]))


def test_iterations_can_be_changed_and_are_copied():
    y = rayleigh(300, snr_db=-3)[0]
    detector = prox.Detector()
    before = detector(y)
    detector.iterations = 1
    assert (detector(y).symbols != before.symbols).any()
    assert_same(copy.deepcopy(detector)(y), prox.Detector(iterations=1)(y))
