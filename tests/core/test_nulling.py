"""interference="null" against the same detector given the true covariance."""

import pickle

import numpy as np
import pytest
from core_support import assert_same, bits_of, correlated, gaussian, rayleigh, transmit
from gnuradio import prox
from hypothesis import given, settings
from hypothesis import strategies as st

SNR_DB = {2: 20, 5: 7, 16: 0}
CORRELATIONS = {"new": 0, "slow": 0.999, "still": 1}


def waveform(rng, kind, length):
    if kind == "noise":
        return gaussian(rng, length)
    if kind == "psk":
        return prox.constellation("qpsk")[rng.integers(4, size=length)]
    return np.exp(2j * np.pi * {"carrier": rng.random(), "dc": 0}[kind] * np.arange(length))


class Scene:
    """Interferers appear at frame `onset`, and frames are scored from 64 after that."""

    def __init__(
        self,
        antennas,
        kind="noise",
        up_db=20,
        channel="new",
        count=1,
        onset=37,
        modulation="qpsk",
        extra_db=0,
        seed=0,
        frames=300,
    ):
        rng = np.random.default_rng(seed)
        snr_db = SNR_DB[antennas] + extra_db
        self.channel = correlated(rng, frames, antennas, CORRELATIONS[channel])
        if channel != "new":
            self.channel /= np.sqrt(np.mean(abs(self.channel) ** 2, axis=1, keepdims=True))
        self.y, self.sent = transmit(rng, self.channel, 16, modulation, snr_db)
        self.clean = self.y.copy()
        spread = np.exp(2j * np.pi * rng.random((count, antennas))) * 10 ** (up_db / 20)
        for direction in spread:
            wave = waveform(rng, kind, (frames - onset) * 17).reshape(-1, 17, 1)
            self.y[onset:] += (wave * direction).astype(np.complex64)
        q = spread.T @ spread.conj() + np.eye(antennas) * 10 ** (-snr_db / 10)
        self.white = self.y @ np.linalg.inv(np.linalg.cholesky(q)).T
        self.scored = slice(onset + 64, None)
        self.system = (antennas, 16, modulation)

    def nulled(self, y=None, algorithm="refined", **options):
        detector = prox.Detector(*self.system, algorithm, interference="null", **options)
        return detector(self.y if y is None else y)

    def errors(self, found):
        return np.count_nonzero((found.symbols != self.sent)[self.scored])

    def assert_near_known(self, y=None, algorithm="refined", **options):
        known = self.errors(prox.Detector(*self.system, algorithm, **options)(self.white))
        assert self.errors(self.nulled(y, algorithm, **options)) <= 1.5 * known + 24


@pytest.mark.parametrize("channel", CORRELATIONS)
@pytest.mark.parametrize("kind", ["noise", "carrier", "dc", "psk"])
@pytest.mark.parametrize("up_db", [0, 30])
@pytest.mark.parametrize(("antennas", "count"), [(2, 1), (5, 1), (16, 1), (16, 4)])
def test_nulling_is_near_the_true_covariance(antennas, count, up_db, kind, channel):
    Scene(antennas, kind, up_db, channel, count).assert_near_known()


@pytest.mark.parametrize("channel", ["new", "still"])
@pytest.mark.parametrize("kind", ["noise", "carrier", "psk"])
def test_no_quiet_period_is_needed(kind, channel):
    Scene(5, kind, 20, channel, onset=0).assert_near_known()


@pytest.mark.parametrize(
    "options",
    [
        *({"algorithm": name} for name in prox.ALGORITHMS),
        {"track": True},
        {"algorithm": "prox", "arithmetic": "fixed"},
    ],
    ids=str,
)
def test_every_algorithm_and_mode_nulls(options):
    Scene(5, "psk", channel="slow").assert_near_known(**options)


@pytest.mark.parametrize(("modulation", "extra_db"), [("bpsk", -3), ("8psk", 5), ("16qam", 7)])
@pytest.mark.parametrize("channel", ["new", "still"])
def test_every_modulation_nulls(modulation, extra_db, channel):
    Scene(5, channel=channel, modulation=modulation, extra_db=extra_db).assert_near_known()


@pytest.mark.parametrize(("kind", "onset"), [("noise", 0), ("carrier", 0), ("psk", 40)])
def test_differential_signalling_keeps_the_signal_that_it_had(kind, onset):
    scene = Scene(5, kind, channel="still", onset=onset)
    points = prox.constellation("qpsk")[np.c_[np.zeros(300, int), scene.sent]]
    scene.sent = np.rint(np.angle(points[:, 1:] / points[:, :-1]) / (np.pi / 2)).astype(int) % 4
    scene.assert_near_known(signalling="differential")


@pytest.mark.parametrize("snr_db", [-3, 10, 40, 200])
@pytest.mark.parametrize("turn", [0, 0.003], ids=["still", "turning"])
@pytest.mark.parametrize("window", [1, 8, 64])
def test_the_wanted_signal_is_never_nulled(snr_db, turn, window):
    rng = np.random.default_rng(1)
    y, sent = transmit(rng, np.tile(np.exp(7j * rng.random(16)), (400, 1)), 16, "qpsk", snr_db)
    y *= np.exp(2j * np.pi * turn * np.arange(400 * 17)).reshape(400, 17, 1).astype(np.complex64)
    plain, nulled = (
        prox.Detector(algorithm="refined", interference=mode, window=window)(y)
        for mode in ("ignore", "null")
    )
    errors = [np.count_nonzero(found.symbols != sent) for found in (plain, nulled)]
    assert errors[1] <= 1.4 * errors[0] + 16
    assert np.percentile(abs(nulled.channel - plain.channel), 90) < 0.1


def test_an_idle_transmitter_is_not_taken_for_a_carrier():
    scene = Scene(5, channel="still", onset=0, extra_db=6, frames=500)
    points = prox.constellation("qpsk")
    scene.y[150:, 1:] += (points[0] - points[scene.sent[150:]])[..., None] * scene.channel[0]
    scene.sent[150:] = 0
    assert scene.errors(scene.nulled()) == 0


def test_unequal_noise_floors_are_evened_out():
    scene = Scene(5, count=0, frames=1500, onset=0)
    floors = np.array([0, 0, 1, 5, 30]) * 10 ** (-7 / 20)
    scene.y += (gaussian(np.random.default_rng(2), *scene.y.shape) * floors).astype(np.complex64)
    scene.white = scene.y / np.hypot(floors, 10 ** (-7 / 20))
    scene.assert_near_known()


@pytest.mark.parametrize("fault", ["dead", "nan", "duplicate", "scattered", "lost", "returns"])
def test_a_bad_antenna_does_no_harm(fault):
    scene = Scene(5, up_db=30, channel="still", extra_db=5)
    y = np.concatenate([scene.y, scene.y[..., :1] * 1j], axis=-1)
    if fault in ("dead", "nan"):
        y[..., 5] = 0 if fault == "dead" else np.nan
    elif fault != "duplicate":
        y[..., 5] = 0.5 * scene.y[..., 0] + gaussian(np.random.default_rng(3), 300, 17) / 4
        y[{"scattered": np.s_[::5], "lost": np.s_[150:], "returns": np.s_[:150]}[fault], 3, 5] = (
            np.inf
        )
    found = prox.Detector(6, algorithm="refined", interference="null", soft=True)(y)
    assert scene.errors(found) <= scene.errors(scene.nulled()) + 4
    assert all(np.isfinite(values).all() for values in vars(found).values())
    assert not found.channel[~np.isfinite(y).all(axis=1)].any()


def test_silence_is_flagged_and_forgotten():
    scene = Scene(5)
    y = scene.y.copy()
    y[120:200] = 0
    found = scene.nulled(y)
    assert not found.valid[120:200].any() and found.valid[200:].all()
    assert np.mean(found.symbols[200:] != scene.sent[200:]) < 0.03


@pytest.mark.parametrize("algorithm", ["refined", "mrc"])
@pytest.mark.parametrize("window", [1, 64])
def test_the_channel_is_the_physical_one(algorithm, window):
    scene = Scene(16, up_db=30, extra_db=15, onset=0)
    found = scene.nulled(algorithm=algorithm, window=window)
    # One of the 16 dimensions is the interferer's, and cannot be known from one frame.
    assert np.mean(abs(found.channel - scene.channel)[64:] ** 2) < 0.2
    assert np.median(found.inr_db[64:]) == pytest.approx(45, abs=1.5)


def test_no_interference_is_reported_where_there_is_none():
    y = rayleigh(300)[0]
    assert prox.Detector(interference="null")(y).inr_db[64:].max() < -8
    assert prox.Detector()(y).inr_db is None


def test_llrs_predict_the_errors_behind_a_null():
    scene = Scene(16, extra_db=-2, frames=3000)
    llr = scene.nulled(soft=True).llr[scene.scored]
    measured = np.mean((llr > 0) != bits_of(scene.sent[scene.scored], 2))
    assert np.mean(1 / (1 + np.exp(abs(llr)))) == pytest.approx(measured, rel=0.3)


@pytest.mark.parametrize("slots", [np.s_[:], np.s_[1:]], ids=["all", "data"])
def test_a_window_of_one_frame_nulls_a_jammer_that_moves(slots):
    rng = np.random.default_rng(4)
    y, sent, _ = rayleigh(2000, 8, 32, snr_db=3)
    jammer = gaussian(rng, 2000, 1, 8) * 10 ** (30 / 20)
    y[:, slots] += (gaussian(rng, 2000, 33, 1) * jammer)[:, slots]
    q = jammer.swapaxes(1, 2) @ jammer.conj() + np.eye(8) * 10**-0.3
    white = y @ np.linalg.inv(np.linalg.cholesky(q)).swapaxes(1, 2)
    known = prox.Detector(8, 32, algorithm="refined")(white)
    found = prox.Detector(8, 32, algorithm="refined", interference="null", window=1, threads=2)(y)
    assert np.mean(found.symbols != sent) <= 1.6 * np.mean(known.symbols != sent)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(
    cuts=st.lists(st.integers(0, 200), max_size=6),
    window=st.sampled_from([1, 2, 7, 64, 300]),
    track=st.booleans(),
    ports=st.booleans(),
)
def test_results_do_not_depend_on_the_cuts(cuts, window, track, ports):
    scene = Scene(5, "psk", channel="slow", frames=200)
    options = {"window": window, "track": track, "soft": True}
    whole = scene.nulled(**options)
    detector = prox.Detector(5, algorithm="refined", interference="null", **options)
    detector(scene.y[::-1][:45])
    detector.reset()
    for first, last in zip([0, *sorted(cuts)], [*sorted(cuts), 200], strict=True):
        samples = scene.y[first:last].reshape(-1, 5)
        part = detector.stream(list(samples.T) if ports else samples)
        assert_same(whole, part, slice(first, last))


@pytest.mark.parametrize("amplitude", [1e-25, 1e-9, 1e9, 1e25])
@pytest.mark.parametrize("window", [1, 64])
def test_results_do_not_depend_on_the_amplitude(amplitude, window):
    scene = Scene(5, extra_db=3)
    usual, scaled = (
        scene.nulled(scene.y * np.float32(gain), window=window) for gain in (1, amplitude)
    )
    assert np.mean((usual.symbols == scaled.symbols)[scene.scored]) > 0.995
    assert np.median(abs(scaled.channel / np.float32(amplitude) - usual.channel)) < 0.01


@pytest.mark.parametrize(("antennas", "data_slots"), [(1, 16), (2, 1), (3, 2), (40, 3), (3, 100)])
@pytest.mark.parametrize("window", [1, 2, 64])
def test_any_size_decodes_a_clean_signal(antennas, data_slots, window):
    channel = np.exp(7j * np.random.default_rng(5).random((100, antennas)))
    y, sent = transmit(np.random.default_rng(6), channel, data_slots, "qpsk", 30)
    detector = prox.Detector(antennas, data_slots, interference="null", window=window)
    assert np.mean(pickle.loads(pickle.dumps(detector))(y).symbols != sent) < 0.02


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interference": "cancel"}, "interference is 'cancel'.*ignore, null"),
        ({"window": 0}, "window is 0.*1 to 4096"),
        ({"interference": "null", "antennas": 300}, "antennas is 300.*256"),
    ],
)
def test_wrong_settings_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        prox.Detector(**options)
