"""Receivers with oscillators of their own come out as coherent antennas."""

import json

import numpy as np
import pytest
from front_support import db, dongle, snr_db, through, wave
from gnuradio.prox.align import Aligner, Band, Uneven, Wanted
from gnuradio.prox.sim.psk import noise
from hypothesis import given, settings
from hypothesis import strategies as st

T = 1 << 17
WIDTH, CENTRE = 0.25, 0.1
TOLD = Wanted(Band(CENTRE, WIDTH))
CLOCKS = [(0, 0, 0), (0.05, 100, 1900.3), (-0.021, -63, -850.6)]


def dongles(seed, name="psk", level_db=3, antennas=3, width=WIDTH, on=1, length=T, **content):
    random = np.random.default_rng(seed)
    sent = wave(random, name, length, width, CENTRE * (width < 0.5), **content) * on
    air = sent * 10 ** (level_db / 20)
    return np.stack([dongle(random, air, *clock) for clock in CLOCKS[:antennas]], 1), sent


def separately(samples, wanted=TOLD, max_delay=2048):
    return through(samples, max_delay, wanted, shared_clock=False)


def gain_db(out, alone, sent, part=slice(4096, -4096), band=(CENTRE, WIDTH)):
    """Over one antenna, in step with which the output must be."""
    return snr_db(out[part], sent[part], *band) - snr_db(alone[part], sent[part], *band)


@pytest.mark.parametrize(
    ("name", "width", "told"),
    [
        ("psk", 0.7, False),
        ("fm", 0.02, False),
        ("ssb", 0.06, True),
        ("am", 0.2, True),
        ("fsk", 0.05, False),
    ],
)
def test_three_antennas_at_3_db_add_up_whatever_the_waveform(name, width, told):
    samples, sent = dongles(0, name, width=width)
    out, report = separately(samples, Wanted(Band(CENTRE, width) if told else None))
    band = CENTRE * (width < 0.5), width
    assert gain_db(out, samples[:, 0], sent, band=band) > db(3) - 0.4
    assert report.carrier_offsets == pytest.approx([0, 0.05, -0.021], abs=3e-5)
    assert report.warnings() == []


def test_the_report_gives_each_clock_and_survives_json():
    report = separately(dongles(1, level_db=10)[0])[1]
    assert report.clock_offsets_ppm == pytest.approx([0, 100, -63], abs=1)
    assert report.notes()[1].endswith(f"clock {report.clock_offsets_ppm[1]:+.1f} ppm")
    assert json.loads(json.dumps(report.as_dict(), allow_nan=False))["found"] == [True] * 3


def test_a_drifting_carrier_is_followed():
    """By 50 Hz a second at 48 kS/s, which is 3 ppm a minute at 1 GHz."""
    random = np.random.default_rng(2)
    sent = wave(random, "fm", T, WIDTH, CENTRE)
    samples = np.c_[dongle(random, 1.4 * sent), dongle(random, 1.4 * sent, 0.01, 30, 5, 2.2e-8)]
    assert gain_db(separately(samples)[0], samples[:, 0], sent) > db(2) - 0.4


def test_the_offsets_hold_through_pauses_and_each_burst_keeps_the_phase():
    on = (np.arange(3 * T) - 20000) % 110000 < 3000
    samples, sent = dongles(3, level_db=8, on=on, length=3 * T)
    out, _ = separately(samples)
    together = snr_db(out[on], sent[on], CENTRE, WIDTH, on.sum())
    assert together > snr_db(samples[on, 0], sent[on], CENTRE, WIDTH, on.sum()) + db(3) - 0.5


@pytest.mark.parametrize(
    ("antennas", "loser", "lost"), [(2, 0, 5000), (3, 0, 5000), (2, 1, 40), (2, 1, 50000)]
)
def test_a_dropped_buffer_disturbs_only_its_own_share(antennas, loser, lost):
    samples, sent = dongles(4, level_db=10, antennas=antennas, length=2 * T)
    streams = list(samples.T)
    streams[loser] = np.delete(streams[loser], slice(50000, 50000 + lost))
    aligner = Aligner(antennas, 2048, TOLD, shared_clock=False)
    out = np.concatenate([aligner(Uneven(streams)), aligner.flush()])
    around, after = slice(40000, 80000), slice(2 * T - 40000, 2 * T - 4096)
    assert gain_db(out, samples[:, 0], sent, around) > db(antennas - 1) - 0.5
    assert gain_db(out, samples[:, 0], sent, after) > db(antennas) - 0.3


@pytest.mark.parametrize("leaver", [0, 1])
def test_a_receiver_may_leave_and_another_join(leaver):
    samples, sent = dongles(5, level_db=10)
    streams = list(samples.T.copy())
    streams[leaver], streams[2][:60000] = streams[leaver][:45000], 0
    aligner = Aligner(3, 2048, TOLD, shared_clock=False)
    out = np.concatenate([aligner(Uneven(streams)), aligner.flush()])
    assert len(out) == pytest.approx(T, abs=1000)
    for part, antennas in [
        (slice(4096, 40000), 2),
        (slice(46000, 59000), 1),
        (slice(70000, T - 4096), 2),
    ]:
        assert gain_db(out, samples[:, 0], sent, part) > db(antennas) - 0.5


@pytest.mark.parametrize("late", [48000, -48000])
def test_starts_may_be_a_second_apart(late):
    random = np.random.default_rng(6)
    sent = wave(random, "fm", T, WIDTH, CENTRE)
    samples = np.c_[dongle(random, 2 * sent), dongle(random, 2 * sent, -0.04, 80, late)]
    part = slice(4096, T - 52000) if late > 0 else slice(52000, T - 4096)
    assert gain_db(separately(samples, max_delay=57600)[0], samples[:, 0], sent, part) > db(2) - 0.4


def test_swapped_i_and_q_and_each_receivers_dc_and_spur_do_no_harm():
    samples, sent = dongles(7, level_db=10, antennas=2)
    spoilt = np.c_[samples[:, 0], samples[:, 1].conj()] + [3, -2j]
    spoilt += np.exp(1j * np.outer(np.arange(T), [2.1, -2.2]))
    out, report = separately(spoilt)
    assert list(report.swapped) == [False, True]
    assert gain_db(out, samples[:, 0], sent) > db(2) - 0.3


@pytest.mark.parametrize("deaf", [0, 1])
@pytest.mark.parametrize("other", ["spur", "another signal"])
def test_an_antenna_that_shares_nothing_is_left_out_and_named(deaf, other):
    samples, _ = dongles(8, level_db=15, antennas=2)
    unrelated = dongles(9, antennas=1)[0][:, 0]
    samples[:, deaf] = noise(np.random.default_rng(8), T) if other == "spur" else unrelated
    samples += np.exp(1j * np.outer(np.arange(T), [0.6, 0.65])) * (other == "spur")
    out, report = separately(samples)
    assert np.array_equal(out, samples * (np.arange(2) != deaf))
    assert f"antenna {deaf} is left out" in report.warnings()[0]


def test_the_delay_may_drift_far_beyond_max_delay_while_nothing_piles_up():
    random = np.random.default_rng(10)
    sent = wave(random, "psk", 4 * T, WIDTH, CENTRE)
    streams = dongle(random, 2 * sent), dongle(random, 2 * sent, 0.01, 200)
    aligner, taken, pieces = Aligner(2, 8, TOLD, shared_clock=False), np.zeros(2, int), []
    while taken.max() < 4 * T:
        ends = taken + 30000 + aligner.front.backlog.min() - aligner.front.backlog
        pieces.append(aligner(Uneven([streams[b][taken[b] : ends[b]] for b in range(2)])))
        taken = ends
        assert aligner.front.backlog.max() < aligner.latency + 30000
    out = np.concatenate(pieces)
    assert aligner.report().antenna_delays[1] > 80
    assert gain_db(out, streams[0], sent, slice(3 * T, len(out))) > db(2) - 0.3


@settings(max_examples=3)
@given(st.lists(st.integers(0, 80000), max_size=5), st.sampled_from([2.0**-80, 1, 2.0**40]))
def test_neither_cuts_nor_amplitude_change_the_output(cuts, scale):
    samples, _ = dongles(11, antennas=2, length=80000)
    aligner, pieces = Aligner(2, 2048, TOLD, shared_clock=False), []
    for piece in np.split(samples * np.float32(scale), sorted(cuts)):
        pieces.append(aligner(piece))
        piece[:] = np.nan
    out = np.concatenate([*pieces, aligner.flush()]) / np.float32(scale)
    assert np.allclose(out, separately(samples)[0], atol=1e-3)


@pytest.mark.parametrize("length", [0, 1, 5000])
def test_short_silent_and_broken_streams_come_out_whole(length):
    for value in (0, np.nan, 1):
        out, report = separately(np.full((length, 2), value, np.complex64))
        assert out.shape == (length, 2)
        assert np.isfinite(out).all()
        assert report.bad_samples == 2 * length * np.isnan(value)


def test_uneven_streams_are_checked():
    with pytest.raises(ValueError, match="shared_clock=False"):
        Aligner(2)(Uneven([np.zeros(3), np.zeros(4)]))
    with pytest.raises(ValueError, match="1 streams; it must have 2"):
        Aligner(2, shared_clock=False)(Uneven([np.zeros(3)]))
