"""Differential signalling, soft output and tracking on arrays."""

import numpy as np
import pytest
from core_support import (
    assert_same,
    bits_of,
    correlated,
    detector_for,
    gaussian,
    rayleigh,
    transmit,
)
from gnuradio import prox


def dpsk(frames, antennas, data_slots, order, snr_db):
    rng = np.random.default_rng(1)
    steps = rng.integers(order, size=frames * data_slots)
    x = np.exp(2j * np.pi / order * np.cumsum([0.37, *steps]))
    y = x[:, None] * np.exp(2j * np.pi * rng.random(antennas))
    return y + gaussian(rng, *y.shape) * 10 ** (-snr_db / 20), steps.reshape(frames, -1)


@pytest.mark.parametrize("algorithm", ["prox", "aprox", "refined", "ml", "mrc"])
@pytest.mark.parametrize("modulation", prox.MODULATIONS)
@pytest.mark.parametrize("track", [False, True])
def test_differential_stream_gives_its_phase_steps(algorithm, modulation, track):
    y, steps = dpsk(40, 3, 7, len(prox.constellation(modulation)), 25)
    detector = prox.Detector(
        3, 7, modulation, algorithm, signalling="differential", soft=True, track=track
    )
    out = detector.stream(y)
    np.testing.assert_array_equal(out.symbols, steps)
    np.testing.assert_array_equal(out.llr > 0, bits_of(steps, detector.bits))


def test_differential_jed_beats_two_symbol_detection():
    y, steps = dpsk(1500, 4, 16, 2, -1)
    pairwise = (y[1:] * y[:-1].conj()).sum(axis=1).real < 0
    symbols = prox.Detector(4, 16, "bpsk", signalling="differential").stream(y).symbols
    assert np.mean(symbols != steps) < 0.5 * np.mean(pairwise != steps.ravel())


def test_differential_mrc_is_two_symbol_detection():
    y, _ = dpsk(200, 4, 8, 8, 3)
    expected = np.round(np.angle((y[1:] * y[:-1].conj()).sum(axis=1)) / (np.pi / 4)) % 8
    detector = prox.Detector(4, 8, "8psk", "mrc", signalling="differential")
    np.testing.assert_array_equal(detector.stream(y).symbols.ravel(), expected)


def llr_quality(llr, sent):
    """Information per bit, and predicted over measured bit error rate."""
    right = llr.astype(float) * (2.0 * bits_of(sent, llr.shape[-1]) - 1)
    information = 1 - np.logaddexp(0, -right).mean() / np.log(2)
    return information, np.mean(1 / (1 + np.exp(abs(right)))) / np.mean(right < 0)


@pytest.mark.parametrize(("algorithm", "floor"), [("prox", 0.86), ("refined", 0.86), ("mrc", 0.57)])
def test_llrs_are_informative_and_honest(algorithm, floor):
    y, sent, _ = rayleigh(20000, snr_db=-4)
    information, honesty = llr_quality(detector_for(y, "qpsk", algorithm, soft=True)(y).llr, sent)
    assert information >= floor
    assert 0.75 < honesty < 1.25


def errors(y, sent, **options):
    return detector_for(y, **options)(y).symbols != sent


def test_tracking_comes_within_0_6_db_of_a_known_channel():
    channel = correlated(np.random.default_rng(0), 12000, 16, 0.99)
    y, sent = transmit(np.random.default_rng(1), channel, 16, "qpsk", -2.7)
    weaker, _ = transmit(np.random.default_rng(1), channel, 16, "qpsk", -3.3)
    out = prox.Detector(track=True, soft=True)(y)
    assert np.mean(out.symbols != sent) < np.mean(prox.mrc(weaker, channel) != sent)
    assert 0.75 < llr_quality(out.llr, sent)[1] < 1.25


@pytest.mark.parametrize(("antennas", "snr_db"), [(16, -1.7), (4, 6), (2, 13)])
def test_tracking_costs_little_on_independent_channels(antennas, snr_db):
    y, sent, _ = rayleigh(10000, antennas, snr_db=snr_db)
    weaker = rayleigh(10000, antennas, snr_db=snr_db - 0.15)[0]
    assert errors(y, sent, track=True).mean() < errors(weaker, sent).mean()


@pytest.mark.parametrize("jump", ["new channel", "quarter turn", "half turn", "gain"])
def test_tracking_recovers_within_five_frames(jump):
    # A turn by a multiple of 90 degrees leaves the tracker exactly as a wrong lock does.
    rng = np.random.default_rng(2)
    channel = np.repeat(np.exp(2j * np.pi * rng.random((200, 16))), 30, axis=0)
    span = np.arange(len(channel))[:, None] // 30
    if jump != "new channel":
        channel = channel[0] * {"quarter turn": 1j, "half turn": -1, "gain": 1}[jump] ** span
    y, sent = transmit(rng, channel, 16, "qpsk", -3)
    if jump == "gain":
        y *= 1000.0 ** (span[:, :, None] % 2)
    by_age = errors(y, sent, track=True).reshape(200, 30, -1).mean(axis=(0, 2))
    assert by_age[5:8].mean() < 1.5 * by_age[20:].mean()
    assert by_age[5:8].mean() < 0.6 * errors(y, sent).mean()


def test_a_phase_drift_costs_tracking_nothing():
    def ser(radians_a_frame, **options):
        rng = np.random.default_rng(3)
        phases = 2 * np.pi * rng.random(16) + radians_a_frame * np.arange(6000)[:, None]
        return errors(*transmit(rng, np.exp(1j * phases), 16, "qpsk", -3.5), **options).mean()

    assert ser(0.1, track=True) < 1.2 * ser(0, track=True) < 0.5 * ser(0)


def test_tracking_carries_across_calls_until_reset():
    rng = np.random.default_rng(4)
    y = transmit(rng, correlated(rng, 100, 16, 0.99), 16, "qpsk", -3)[0]
    detector = prox.Detector(track=True, soft=True, threads=2)
    whole = detector(y)
    assert not np.array_equal(detector(y).channel, whole.channel)
    detector.reset()
    for rows in (slice(0, 1), slice(1, 38), slice(38, 100)):
        assert_same(detector(y[rows]), whole, rows_b=rows)
