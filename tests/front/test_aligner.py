"""The streaming aligner, on signals whose delays are known."""

import numpy as np
import pytest
from gnuradio.prox._core import align as _align
from gnuradio.prox.align import Aligner, Band, Wanted
from gnuradio.prox.sim.psk import delayed, noise, phases, received
from hypothesis import given, settings
from hypothesis import strategies as st


def aligned(aligner, samples):
    return np.concatenate([aligner(samples), aligner.flush()])


def coherence(a, b):
    return abs(np.vdot(a, b)) / np.linalg.norm(a) / np.linalg.norm(b)


@pytest.mark.parametrize(("snr_db", "tolerance"), [(30, 0.01), (5, 0.1), (-6, 0.6)])
def test_whole_and_fractional_delays_are_found(snr_db, tolerance):
    delays = np.array([0, 930.4, -2040.75, 2047.1, 0.5 if snr_db > 0 else 0])
    samples, _ = received(np.random.default_rng(1), 5, symbols=9000, snr_db=snr_db, delays=delays)
    aligner = Aligner(5)
    aligner.feed(samples)
    assert aligner.alignment.found.all()
    assert aligner.alignment.delays == pytest.approx(delays, abs=tolerance)


@pytest.mark.parametrize("kind", ["noise", "signal", "zeros"])
def test_antennas_that_are_in_step_are_copied_exactly(kind):
    random = np.random.default_rng(2)
    samples = received(random, 4, symbols=12000)[0]
    if kind != "signal":
        samples = noise(random, *samples.shape) * (kind == "noise") + (kind == "noise") * (3 + 1j)
    assert np.array_equal(aligned(Aligner(4), samples), samples)


@pytest.mark.parametrize("swapped", [0, 2])
@pytest.mark.parametrize("carrier", [0, 1.2])
def test_a_swapped_antenna_is_turned_to_match_the_others(swapped, carrier):
    samples, _ = received(np.random.default_rng(3), 3, carrier=carrier, delays=[0, 40, -7])
    samples[:, swapped] = 1j * samples[:, swapped].conj()
    aligner = Aligner(3)
    out = aligned(aligner, samples)
    assert list(aligner.alignment.swapped) == [antenna == swapped for antenna in range(3)]
    assert min(coherence(out[:, 1], out[:, 0]), coherence(out[:, 1], out[:, 2])) > 0.65


@pytest.mark.parametrize(("loser", "lost"), [(0, 700), (2, 700), (1, 1)])
def test_an_antenna_that_loses_samples_is_moved_where_it_lost_them(loser, lost):
    samples, _ = received(np.random.default_rng(4), 3, symbols=20000, snr_db=25, quiet=0)
    damaged = samples.copy()
    damaged[43000:-lost, loser] = samples[43000 + lost :, loser]
    out = aligned(Aligner(3), damaged)
    for part in (slice(0, 42800), slice(43200 + lost, 79000)):
        assert coherence(out[part, loser], samples[part, loser]) > 0.995
    assert np.array_equal(np.delete(out, loser, 1), np.delete(samples, loser, 1))


@pytest.mark.parametrize("band", [None, Band(0.2, 0.02)])
def test_a_narrow_signal_beside_a_carrier_and_deaf_antennas_is_aligned(band):
    random = np.random.default_rng(5)
    delays = np.array([0, 0, 0, 1500, -800])
    samples, _ = received(random, 5, symbols=2000, sps=50, carrier=10, snr_db=8, delays=delays)
    samples += np.outer(np.exp(-1j * np.arange(len(samples))), 5 * phases(random, 5))
    samples[:, 0], samples[:, 1] = np.nan, 100 * noise(random, len(samples))
    aligner = Aligner(5, wanted=Wanted(band))
    assert np.isfinite(aligned(aligner, samples)).all()
    assert aligner.bad_samples == len(samples)
    found = aligner.alignment.delays
    assert found[3:] - found[2] == pytest.approx(delays[3:], abs=3)


def test_two_signals_on_different_carriers_leave_the_delays_exact_enough_for_a_null():
    random = np.random.default_rng(6)
    delays = np.array([0, 17.3, -250.6, 3.5])
    wanted = received(random, symbols=6000, snr_db=25, delays=delays)[0]
    other = received(random, symbols=6000, snr_db=30, carrier=0.5, delays=delays)[0]
    aligner = Aligner(4)
    aligner.feed(wanted + other)
    assert aligner.alignment.delays == pytest.approx(delays, abs=0.02)


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 30000), max_size=6), st.sampled_from([2.0**-80, 1, 2.0**40]))
def test_neither_cuts_nor_amplitude_change_the_output(cuts, scale):
    samples, _ = received(np.random.default_rng(7), 2, symbols=7000, delays=[0, 99.5])
    aligner = Aligner(2)
    pieces = [aligner(piece * np.float32(scale)) for piece in np.split(samples, sorted(cuts))]
    out = np.concatenate([*pieces, aligner.flush()]) / np.float32(scale)
    assert np.allclose(out, aligned(Aligner(2), samples), atol=1e-4)


def test_the_delay_line_interpolates_as_an_fft_does():
    random = np.random.default_rng(8)
    spectrum = noise(random, 1001, 3) * (abs(np.fft.fftfreq(1001)) < 0.42)[:, None]
    samples, delays = np.fft.ifft(spectrum, axis=0), np.array([-7, 0.5, 20.13])
    line = _align.DelayLine(3, 2000)
    line.append(samples)
    expected = delayed(samples, -delays)[100:877]
    expected[:, 1] = expected[:, 1].conj()
    error = line.rows(delays, [False, True, False], 100, 777) - expected
    assert np.linalg.norm(error) < 10 ** (-50 / 20) * np.linalg.norm(expected)
    with pytest.raises(IndexError):
        line.rows(delays, [False] * 3, 900, 100)


def test_wrong_arguments_are_named():
    with pytest.raises(ValueError, match="max_delay"):
        Aligner(2, -1)
    with pytest.raises(ValueError, match=r"must be \(T, 2\)"):
        Aligner(2)(np.zeros((10, 3)))
