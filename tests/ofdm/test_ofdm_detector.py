"""OfdmDetector on arrays, beside least squares in the delay domain and a known channel."""

import os
import warnings

import numpy as np
import pytest
from gnuradio import prox
from gnuradio.prox.sim.ofdm_grids import Multipath, comb, least_squares_mrc, mrc
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

pytestmark = pytest.mark.filterwarnings("ignore:.*cannot show how long the channel is")

# Every test is meant to hold for any value.
SEED = int(os.environ.get("GR_PROX_TEST_SEED", 1))
QPSK = prox.constellation("qpsk")
WIDE, NARROW = (2048, *comb(2048, 4, 56)), (256, *comb(256, 4, 20))
UNDERWATER = Multipath(3, 6, paths=12, decay_db=15, unequal_db=6, colour_db=10, doppler=0.08)
ECHOES = Multipath(3, 5, last=15)


class Trial:
    def __init__(self, channel, symbols, grid=NARROW, delays=None, modulation="qpsk", **options):
        self.points = prox.constellation(modulation)
        self.detector = prox.OfdmDetector(
            channel.antennas, grid[0], modulation, *grid[1:], delays, **options
        )
        self.cells = self.detector.allocation.cells(0, symbols)
        self.grid, self.sent, self.channel, self.noise = channel.draw(self.cells, self.points, SEED)
        self.span = (
            channel.first - 3 * bool(channel.paths),
            channel.last + 3 * bool(channel.paths),
        )

    def errors(self, grid=None):
        return np.sum(
            self.detector(self.grid if grid is None else grid).symbols.ravel() != self.sent
        )

    def rival(self):
        """Least squares with the true span, and MRC with each antenna's true noise."""
        decided = least_squares_mrc(
            self.grid, self.cells, self.points, self.span, self.noise.mean(0)
        )
        return np.sum(decided != self.sent)

    def bound(self):
        decided = mrc(self.grid, self.channel, self.noise, self.points)
        return np.sum(decided.ravel()[self.cells.data] != self.sent)


@pytest.mark.parametrize("delays", [(0, 119), None, (-100, 400), (-300, 900), (20, 60)])
def test_120_taps_cost_a_fifth_fewer_errors_than_least_squares_whatever_span_is_given(delays):
    trial = Trial(Multipath(3, 6), 5, WIDE, delays)
    assert 0.01 < trial.rival() / trial.sent.size < 0.03
    assert trial.bound() < trial.errors() < 0.8 * trial.rival()


@pytest.mark.parametrize("delays", [(0, 119), None, (0, 500), (0, 40)])
def test_sparse_moving_paths_in_coloured_noise_cost_a_third_fewer_errors_than_least_squares(delays):
    trial = Trial(UNDERWATER, 4, WIDE, delays)
    assert 0 < trial.errors() < 0.67 * trial.rival()


@pytest.mark.parametrize(
    ("channel", "modulation"),
    [
        (Multipath(1, 12, last=15), "bpsk"),
        (Multipath(2, 14, first=-9, last=9), "8psk"),
        (Multipath(3, 13, last=15), "16qam"),
        (Multipath(16, -5, last=15), "qpsk"),
        (Multipath(3, -2, last=15), "qpsk"),
        (Multipath(3, 9, last=45), "qpsk"),
        (Multipath(3, 6, first=30, last=50), "qpsk"),
        (Multipath(2, 14, last=6, paths=3), "8psk"),
    ],
)
def test_it_does_not_lose_to_least_squares_that_is_told_the_span(channel, modulation):
    trial = Trial(channel, 60 // channel.antennas, modulation=modulation)
    assert 0 < trial.errors() < trial.rival()


@pytest.mark.parametrize("modulation", ["qpsk", "8psk", "16qam"])
def test_llrs_predict_the_bit_error_rate(modulation):
    trial = Trial(
        Multipath(3, {"qpsk": 5, "8psk": 10}.get(modulation, 12)), 4, WIDE, None, modulation
    )
    llr = trial.detector(trial.grid).llr
    bits = trial.sent[:, None] >> np.arange(llr.shape[-1])[::-1] & 1
    wrong = np.sum((llr.reshape(bits.shape) > 0) != bits)
    assert np.sum(1 / (1 + np.exp(np.minimum(abs(llr), 50)))) == pytest.approx(wrong, rel=0.2)


def test_channel_noise_snr_and_span_are_the_true_ones():
    trial = Trial(Multipath(3, 20, first=7, last=40, unequal_db=10, colour_db=10), 1, WIDE)
    found, used = trial.detector(1000 * trial.grid), trial.cells.roles[0] > 0
    assert not found.channel[0, ~used].any()
    error = abs(found.channel[0, used] / 1000 - trial.channel[0, used]) ** 2
    assert np.mean(error / trial.noise[used]) < 2 * 34 / used.sum()
    assert np.std(10 * np.log10((found.noise[0, used] / 1000) ** 2 / trial.noise[used])) < 1.2
    snr = np.mean(abs(trial.channel[0, used]) ** 2 / trial.noise[used])
    assert found.snr_db[0] == pytest.approx(10 * np.log10(snr), abs=0.7)
    assert_allclose(found.delays[0], (7, 40), atol=1)
    assert np.mean(abs(found.equalised.ravel() - QPSK[trial.sent]) ** 2) < 0.01
    assert found.valid.all() and not found.exhausted.any()


def test_leakage_from_a_carrier_offset_is_cancelled():
    trial = Trial(Multipath(2, 25, last=15, offset=0.12), 10, modulation="16qam")
    assert trial.errors() < trial.bound() / 4


@pytest.mark.parametrize("gain", [0.5, 2])
@pytest.mark.parametrize(("modulation", "snr_db"), [("qpsk", 8), ("16qam", 17)])
def test_the_data_may_be_stronger_or_weaker_than_the_pilots(gain, modulation, snr_db):
    channel = Multipath(3, snr_db - 20 * np.log10(gain), last=15)
    trial = Trial(channel, 10, modulation=modulation)
    grid = channel.draw(trial.cells, gain * trial.points, SEED).grid
    assert trial.errors(grid) < 0.015 * trial.sent.size


@pytest.mark.parametrize("unit", [1e-20, np.sqrt(2), 32767])
def test_the_pilots_may_be_given_in_any_unit(unit):
    trial = Trial(ECHOES, 6)
    found = prox.OfdmDetector(3, 256, "qpsk", *NARROW[1:3], unit * NARROW[3])(trial.grid)
    assert np.sum(found.symbols.ravel() != trial.sent) < 1.15 * trial.errors()
    assert np.std((unit * found.channel - trial.channel)[:, 20:-20]) < 0.25


def test_results_depend_on_neither_amplitudes_nor_cuts_nor_threads():
    trial = Trial(ECHOES, 6)
    whole = trial.detector(trial.grid)
    for scale in (1e-30, 1e30, [1e-9, 1, 1e12]):
        scaled = trial.detector(trial.grid * np.float32(scale))
        assert_array_equal(scaled.symbols, whole.symbols)
        assert_allclose(scaled.llr, whole.llr, atol=0.02)
    parts = [trial.detector(part).llr for part in np.split(trial.grid, [1, 1, 4])]
    assert_array_equal(np.concatenate(parts), whole.llr)
    assert_array_equal(Trial(ECHOES, 6, threads=3).detector(trial.grid).llr, whole.llr)


@pytest.mark.parametrize("interference", ["ignore", "null"])
@pytest.mark.parametrize("fault", ["zero", "nan", "noise", "copy"])
def test_a_broken_antenna_does_no_harm(fault, interference):
    trial = Trial(ECHOES, 24, interference=interference)
    extra = {
        "zero": 0,
        "nan": np.nan,
        "noise": 1e6 * Multipath(1, -60).draw(trial.cells, QPSK, SEED + 1).grid,
        "copy": trial.grid[..., :1],
    }[fault]
    grid = np.concatenate([np.broadcast_to(extra, (24, 256, 1)), trial.grid], axis=-1)
    found = prox.OfdmDetector(4, 256, "qpsk", *NARROW[1:], interference=interference)(grid)
    # Without nulling, a copy counts twice.
    allowed = 1.6 if (fault, interference) == ("copy", "ignore") else 1.25
    assert np.sum(found.symbols.ravel() != trial.sent) < allowed * trial.errors()
    assert all(np.isfinite(part).all() for part in vars(found).values())


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30, 100])
def test_a_few_wild_samples_cost_little(value):
    trial = Trial(Multipath(3, 12, last=15), 10)
    grid = trial.grid.copy()
    grid.ravel()[::53] = value
    grid[:, :20] = value
    assert trial.errors(grid) <= trial.errors() + 6


def test_silence_noise_and_wrong_pilots_are_flagged():
    trial = Trial(Multipath(3, 20, last=15), 10)
    other = prox.OfdmDetector(3, 256, "qpsk", *NARROW[1:3], np.roll(NARROW[3], 1))
    noise = Multipath(3, -60).draw(trial.cells, QPSK, SEED + 1).grid
    assert not trial.detector(0 * noise).valid.any()
    assert trial.detector(noise).snr_db.max() < -6
    found = other(trial.grid)
    assert not found.valid.any() and not found.llr.any()


@pytest.mark.parametrize(("paths", "snr_db"), [(1, 7), (3, 11)])
def test_an_interferer_that_ruins_mrc_is_nulled(paths, snr_db):
    channel = Multipath(4, snr_db, last=15, interferer_db=20, interferer_paths=paths)
    trial = Trial(channel, 6, interference="null")
    assert trial.bound() > 0.4 * trial.sent.size
    assert trial.errors() < 0.04 * trial.sent.size


def test_one_pilot_symbol_suffices_against_an_interferer_with_twelve_paths():
    channel = Multipath(4, 8, last=11, correlation=1, interferer_db=20, interferer_paths=12)
    grid, word = (64, range(-26, 26), [], []), np.pad(np.ones(52), 6)
    trial = Trial(channel, 17, grid, (0, 11), sync_words=[word], interference="null")
    assert trial.errors() < 0.05 * trial.sent.size


def packet_grid(antennas, modulation="qpsk", words=2, **options):
    """A detector for the carriers of IEEE 802.11."""
    pilots = [-21, -7, 7, 21]
    data = [carrier for carrier in range(-26, 27) if carrier and carrier not in pilots]
    word = np.pad(np.random.default_rng(0).choice([-1, 1], 53), (6, 5))
    return prox.OfdmDetector(
        antennas, 64, modulation, data, pilots, [1, 1, 1, -1], sync_words=[word] * words, **options
    )


def jammed_frames(detector, count, seed):
    """Frames with channels of their own under one interferer with twelve paths, and their data."""
    cells = detector.allocation.cells(0, detector.frame_len)
    frames = [
        Multipath(4, 8, last=11, correlation=1).draw(cells, QPSK, seed + i) for i in range(count)
    ]
    empty = detector.allocation.cells(0, count * detector.frame_len)
    jammer = Multipath(4, 200, last=0, interferer_db=20, interferer_paths=12)
    jamming = jammer.draw(empty._replace(pilots=0 * empty.pilots), [0], seed + count).grid
    return np.concatenate([f.grid for f in frames]) + jamming, np.array([f.sent for f in frames])


def test_an_interferer_is_remembered_and_forgotten_when_it_moves():
    detector, alone = (
        packet_grid(4, words=1, frame_len=6, interference="null", window_frames=n) for n in (64, 1)
    )
    for seed in (SEED, SEED + 100):
        grid, sent = jammed_frames(detector, 24, seed)
        found = np.concatenate([detector(part).symbols for part in np.split(grid, [6, 60])])
        wrong = [
            np.mean((each.reshape(sent.shape) != sent)[12:])
            for each in (found, alone(grid).symbols)
        ]
        assert wrong[0] < min(0.025, 0.7 * wrong[1])


@pytest.mark.parametrize("interference", ["ignore", "null"])
@pytest.mark.parametrize("other_db", [0, 10])
def test_the_sync_words_decide_between_two_users_with_the_same_pilots(interference, other_db):
    detector = packet_grid(4, interference=interference)
    cells, right = detector.allocation.cells(0, 20), 0
    for seed in range(SEED, SEED + 12, 2):
        wanted, other = (
            Multipath(4, 35, last=2, correlation=1).draw(cells, QPSK, seed + i) for i in (0, 1)
        )
        other.grid[:2] = 0
        found = detector(wanted.grid + 10 ** (other_db / 20) * other.grid)
        wrong = found.symbols.ravel() != wanted.sent
        assert np.mean(wrong & (abs(found.llr).min(axis=-1).ravel() > 5)) < 0.02
        right += wrong.mean() < 0.02 and found.valid.all()
    assert right >= 1 or interference == "ignore"


@pytest.mark.parametrize("interference", ["ignore", "null"])
@pytest.mark.parametrize("user", [0, 1])
def test_it_is_never_sure_of_the_wrong_user_in_a_real_capture(data, user, interference):
    capture = np.load(data / "two-users.npz")
    layout = (capture[name] for name in ("data_carriers", "pilot_carriers", "pilot_values"))
    detector = prox.OfdmDetector(
        4, 64, "16qam", *layout, sync_words=[capture["sync_word"]] * 2, interference=interference
    )
    found = detector(np.r_[capture["grid"][2 * user : 2 * user + 2], capture["grid"][4:14]])
    wrong = abs(prox.constellation("16qam")[found.symbols] - capture["points"][:10, :, user]) > 0.1
    assert np.mean(wrong & (abs(found.llr).min(axis=-1) > 5)) < 0.03


def test_with_too_few_pilots_the_llrs_and_the_flag_admit_the_errors():
    detector = packet_grid(4, words=0)
    received = Multipath(4, 14, last=11).draw(detector.allocation.cells(0, 150), QPSK, SEED)
    found = detector(received.grid)
    bits = received.sent.reshape(150, -1, 1) >> [1, 0] & 1
    wrong = ((found.llr > 0) != bits)[found.valid]
    claimed = 1 / (1 + np.exp(np.minimum(abs(found.llr[found.valid]), 50)))
    assert 0.1 < found.valid.mean() < 0.9
    assert 0.6 < claimed.mean() / wrong.mean() < 1.6


def test_a_frame_that_reaches_the_bound_on_its_work_is_flagged():
    channel = Multipath(4, 11, last=15, interferer_db=20)
    for iterations, flagged in ((2, True), (40, False)):
        trial = Trial(channel, 1, interference="null", iterations=iterations)
        assert trial.detector(trial.grid).exhausted.all() == flagged


def test_nulling_costs_little_without_an_interferer():
    assert Trial(ECHOES, 20, interference="null").errors() < 1.1 * Trial(ECHOES, 20).errors()


def test_pilots_that_move_resolve_more_taps_than_one_symbol_has_pilots():
    carriers = np.arange(-108, 108)
    pilots = [carriers[(carriers - 3 * turn) % 12 == 0] for turn in range(4)]
    grid = (256, [np.setdiff1d(carriers, row) for row in pilots], pilots, 1)
    for delays in ((0, 40), None):
        trial = Trial(Multipath(3, 6, last=40, correlation=1), 8, grid, delays)
        assert trial.errors() < 1.6 * trial.bound()


@pytest.mark.parametrize(("correlation", "allowed"), [(1, 1.35), (0.98, 2.5)])
def test_a_sync_word_and_four_pilots_follow_a_packet(correlation, allowed):
    data = [carrier for carrier in range(-26, 27) if carrier not in (-21, -7, 0, 7, 21)]
    word = np.pad(np.random.default_rng(0).choice([-1, 1], 53), (6, 5))
    channel = Multipath(4, 3, last=7, correlation=correlation, offset=0.02)
    trial = Trial(channel, 40, (64, data, [-21, -7, 7, 21], [1, 1, 1, -1]), sync_words=[word])
    assert trial.detector(trial.grid).symbols.shape == (39, 48)
    assert trial.errors() < allowed * trial.bound()


def test_a_later_call_can_take_up_a_changing_pattern():
    values = [np.roll(NARROW[3], turn) for turn in range(5)]
    trial = Trial(Multipath(3, 30, last=15), 7, (*NARROW[:3], values))
    assert_array_equal(
        trial.detector(trial.grid[3:], first=3).symbols, trial.sent.reshape(7, -1)[3:]
    )


@given(st.data())
def test_any_grid_and_any_samples_give_finite_results(data):
    random = np.random.default_rng(data.draw(st.integers(0, 2**32)))
    size, antennas = data.draw(st.integers(4, 40)), data.draw(st.integers(1, 10))
    carriers = random.permutation(size) - size // 2
    pilots, used = sorted(random.choice(np.arange(1, size + 1), 2, replace=False))
    detector = prox.OfdmDetector(
        antennas,
        size,
        data.draw(st.sampled_from(["bpsk", "qpsk", "8psk", "16qam"])),
        carriers[pilots:used],
        carriers[:pilots],
        data.draw(st.sampled_from([1, 1e-3, 50j])),
        data.draw(st.sampled_from([None, (0, 0), (-size, 0), (2, size)])),
        frame_len=data.draw(st.integers(1, 3)),
        interference=data.draw(st.sampled_from(["ignore", "null"])),
        iterations=data.draw(st.sampled_from([0, 4])),
    )
    grid = random.normal(size=(3, size, antennas)) * data.draw(st.sampled_from([0, 1, 1e36])) + 1
    wild = random.random(grid.shape) < data.draw(st.sampled_from([0, 0.1, 0.9]))
    grid[wild] = random.choice([0, np.nan, np.inf, 1e38, 1e-40], wild.sum())
    found = detector(grid)
    assert found.symbols.shape == (3, used - pilots)
    assert all(np.isfinite(part).all() for part in vars(found).values())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data_carriers": [1, 64]}, "carrier in data_carriers is 64"),
        ({"data_carriers": [1, 1]}, "carrier 1 twice"),
        ({"data_carriers": [1.5]}, "whole numbers"),
        ({"data_carriers": []}, "data_carriers is empty"),
        ({"data_carriers": [[1], [60]]}, "carrier -4 of OFDM symbol 1 is both"),
        ({"pilot_values": [1, 1, 1]}, "2 pilot carriers and 3 pilot values"),
        ({"pilot_values": [1, np.nan]}, "not finite"),
        ({"pilot_values": 0}, "no pilot"),
        ({"sync_words": [[1, 1]]}, "sync word has 2 values"),
        ({"delays": 5}, r"\(first, last\)"),
        ({"delays": (5, 2)}, "last of delays is 2"),
        ({"modulation": "64qam"}, "modulation is '64qam'"),
        ({"interference": "cancel"}, "interference is 'cancel'"),
        ({"antennas": 3}, r"grid has shape \(1, 64, 2\)"),
    ],
)
def test_what_cannot_be_is_refused_by_name(changes, message):
    arguments = {"antennas": 2, "fft_len": 64, "modulation": "qpsk", "data_carriers": [1, 2]}
    arguments |= {"pilot_carriers": [-4, 4], "pilot_values": [1, -1]}
    with pytest.raises(ValueError, match=message):
        prox.OfdmDetector(**arguments | changes)(np.ones((1, 64, 2)))


def test_too_few_pilots_for_an_unknown_channel_are_warned_of_until_the_advice_is_taken():
    pilots = [-21, -7, 7, 21]
    grid = (4, 64, "qpsk", [c for c in range(-26, 27) if c and c not in pilots], pilots, 1)
    with pytest.warns(UserWarning, match=r"4 pilot\(s\).*Give delay_spread"):
        prox.OfdmDetector(*grid)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        prox.OfdmDetector(*grid, sync_words=[np.ones(64)])
        advised = prox.OfdmDetector(*grid, (0, 11))
    cells = advised.allocation.cells(0, 40)
    received = Multipath(4, snr_db=14, last=11).draw(cells, prox.constellation("qpsk"))
    assert np.mean(advised(received.grid).symbols.ravel() != received.sent) < 0.04
