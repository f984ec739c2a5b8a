"""The combiner against closed forms: the sum of the SNRs, and hᴴ Q⁻¹ h with an interferer."""

from functools import cache

import numpy as np
import pytest
from flowgraph_support import run, sink, source, tag, tags_of
from gnuradio import analog, digital, filter, gr, prox
from gnuradio.prox.io import open_recording
from gnuradio.prox.sim.psk import delayed, fading, noise, phases, snr_of
from hypothesis import given, settings
from hypothesis import strategies as st

T, EDGE = 1 << 16, 2048
TIME = np.arange(T)
BANDS = {"fm": (0.03, 0.17), "tone": (-0.04, 0.04), "gmsk": (-0.3, 0.3), "ssb": (0.002, 0.06)}


def band_noise(rng, low, high):
    frequencies = np.fft.fftfreq(T)
    x = np.fft.ifft(np.fft.fft(noise(rng, T)) * ((low < frequencies) & (frequencies < high)))
    return x / x.std()


def through(block, items):
    top = gr.top_block()
    top.connect(source(items), block)
    out = sink(top, block)
    run(top)
    x = np.resize(out.data(), T)
    return x / np.mean(abs(x) ** 2) ** 0.5


@cache
def wave(name):
    """From GNU Radio's own modulators, at unit power."""
    rng = np.random.default_rng(0)
    if name == "fm":
        audio = 0.1 + 0.02 * band_noise(rng, -0.015, 0.015).real
        return through(analog.frequency_modulator_fc(2 * np.pi), audio.astype(np.float32))
    if name == "tone":
        audio = 0.025 * np.sin(2 * np.pi * TIME / 200)
        return through(analog.frequency_modulator_fc(2 * np.pi), audio.astype(np.float32))
    if name == "gmsk":
        return through(digital.gmsk_mod(2), rng.integers(256, size=T // 16, dtype=np.uint8))
    speech = band_noise(rng, 0.006, 0.055).real * abs(band_noise(rng, -3e-4, 3e-4).real)
    return through(filter.hilbert_fc(255), speech.astype(np.float32))


def channel(rng, antennas, sum_db, spread_db=0):
    snrs = np.logspace(0, -spread_db / 10, antennas)
    return phases(rng, antennas) * (snrs / snrs.sum() * 10 ** (sum_db / 10)) ** 0.5


def received(rng, wanted, h):
    return wanted[:, None] * h + noise(rng, T, h.shape[-1])


def combined(samples, **options):
    combiner = prox.Combiner(samples.shape[1], **options)
    output = np.concatenate([combiner(samples), combiner.flush()])
    assert len(output) == len(samples)
    return output


def snr_db(output, wanted, part=slice(EDGE, -EDGE)):
    """For the signal at unit power. One gain must fit all of it, so a wandering phase is noise."""
    output, wanted = output[part], wanted[part]
    gain = np.vdot(wanted, output) / np.vdot(wanted, wanted)
    return 10 * np.log10(abs(gain) ** 2 / np.mean(abs(output - gain * wanted) ** 2))


@pytest.mark.parametrize(
    ("name", "antennas", "sum_db", "spread_db"),
    [
        *[(name, *rest) for name in BANDS for rest in [(2, 6, 0), (2, 25, 15), (5, 6, 10)]],
        ("ssb", 16, 6, 0),
    ],
)
@pytest.mark.parametrize("told", [False, True])
def test_the_snr_is_the_sum_whatever_the_gains_and_delays(name, antennas, sum_db, spread_db, told):
    rng = np.random.default_rng(antennas)
    x = received(rng, wave(name), channel(rng, antennas, sum_db, spread_db))
    for antenna in range(1, antennas):
        x[:, antenna] = np.roll(x[:, antenna], rng.integers(-2000, 2000))
    output = combined(x * 10 ** rng.uniform(-3, 3, antennas), band=BANDS[name] if told else None)
    assert snr_db(output, wave(name)) == pytest.approx(sum_db, abs=0.5)


def test_fractions_of_a_sample_and_swapped_parts_are_put_right():
    rng = np.random.default_rng(1)
    x = delayed(received(rng, wave("gmsk"), channel(rng, 4, 25)), [0, 0.5, -300.3, 7.7])
    x[:, 2] = x[:, 2].conj()
    assert snr_db(combined(x), wave("gmsk")) > 24.5


def test_a_narrow_signal_far_below_the_whole_bands_noise_is_combined():
    rng = np.random.default_rng(2)
    wanted = band_noise(rng, 0.2, 0.21)  # 6 dB in its own band
    assert snr_db(combined(received(rng, wanted, channel(rng, 4, -14))), wanted) > -14.5


@pytest.mark.parametrize(("antennas", "spread_db"), [(2, 6), (3, 20), (5, 20)])
def test_a_signal_that_leaves_no_bin_quiet_is_told_from_unequal_noise(antennas, spread_db):
    rng = np.random.default_rng(3)
    wanted = np.exp(2j * np.pi * rng.random(T))
    x = received(rng, wanted, channel(rng, antennas, 15, spread_db))
    assert snr_db(combined(x * 10 ** rng.uniform(-2, 2, antennas)), wanted) > 14.5


@pytest.mark.parametrize("doppler", [2e-5, 3e-4])
@pytest.mark.parametrize("told", [False, True])
def test_fading_is_followed_without_a_step_in_phase(doppler, told):
    rng = np.random.default_rng(4)
    h = 10 * fading(rng, T, 4, doppler)
    gain = combined(received(rng, wave("fm"), h), band=BANDS["fm"] if told else None) / wave("fm")
    pieces = gain.reshape(-1, 32)
    # A second difference leaves the noise, at six times its power, and none of the slow gain.
    snrs = abs(pieces.mean(axis=1)) ** 2 / np.mean(abs(np.diff(gain, 2)) ** 2 / 6)
    assert 10 * np.log10(snrs.mean() / np.sum(abs(h) ** 2, axis=1).mean()) > -0.5
    means = pieces.mean(axis=1)
    assert abs(np.angle(means[1:] / means[:-1])).max() < 0.05 + 32 * 2 * np.pi * doppler * 5


@pytest.mark.parametrize("told", [False, True])
def test_gain_and_phase_hold_through_a_long_pause(told):
    rng = np.random.default_rng(5)
    wanted = wave("fm") * ((TIME < 9000) | (TIME > 57000))
    x = received(rng, wanted, channel(rng, 4, 15))
    output = combined(x, band=BANDS["fm"] if told else None)
    assert snr_db(output, wanted) > 14.5
    assert snr_db(output, wanted, slice(57000, 57500)) > 14


def test_a_burst_is_combined_from_its_first_sample():
    rng = np.random.default_rng(6)
    wanted = wave("gmsk") * (abs(TIME - 31000) < 1000)
    x = delayed(received(rng, wanted, channel(rng, 4, 15)), [0, 100, -50, 3])
    assert snr_db(combined(x), wanted, slice(30000, 30400)) > 14.2


@pytest.mark.parametrize("antennas", [2, 4])
@pytest.mark.parametrize(
    "heard", [(-0.5, 0.5), (0.25, 0.35), (-0.2001, -0.1999), (0.14, 0.2), (-0.02, 0.18)]
)
def test_with_the_band_whatever_is_also_heard_outside_it_is_nulled(antennas, heard):
    rng = np.random.default_rng(7)
    h, g = channel(rng, antennas, 12), channel(rng, antennas, 32)
    x = received(rng, wave("fm"), h) + band_noise(rng, *heard)[:, None] * g
    best = np.vdot(h, np.linalg.solve(np.eye(antennas) + np.outer(g, g.conj()), h)).real
    output = combined(x, sample_rate=48e3, band=np.multiply(BANDS["fm"], 48e3))
    assert snr_db(output, wave("fm")) > 10 * np.log10(best) - 0.5


def in_band_db(output, low, high):
    inside = (low < np.fft.fftfreq(T)) & (np.fft.fftfreq(T) < high)
    return snr_db(np.fft.ifft(np.fft.fft(output) * inside), wave("fm")) + 10 * np.log10(high - low)


@pytest.mark.parametrize("local", [0, 10])
def test_a_neighbour_outside_the_band_takes_no_null_within_it(local):
    rng = np.random.default_rng(17)
    h, g = np.array([2, 1.6j]), local * np.array([1, -0.9])
    x = received(rng, wave("fm"), h) + noise(rng, T)[:, None] * g
    x += band_noise(rng, 0.21, 0.24)[:, None] * [40, 10 + 30j]
    best = np.vdot(h, np.linalg.solve(np.eye(2) + np.outer(g, g.conj()), h)).real
    assert in_band_db(combined(x, band=BANDS["fm"]), *BANDS["fm"]) > 10 * np.log10(best) - 1


@pytest.mark.parametrize(("step", "band"), [(0.3, None), (0.15, None), (0.15, (-0.1, 0.3))])
def test_antennas_that_share_no_signal_give_the_best_one_and_say_so(step, band):
    """Each receiver's phase wanders by itself, so there is no carrier offset to find."""
    rng = np.random.default_rng(18)
    wandering = np.exp(1j * step * np.cumsum(rng.normal(size=T)))
    x = received(rng, wave("fm"), np.array([8, 10]) * np.stack([wandering, TIME * 0 + 1], 1))
    combiner = prox.Combiner(2, band=band)
    # The fall-back may begin only with the second block.
    output = np.r_[combiner(x), combiner.flush()]
    assert snr_db(output, wave("fm"), slice(9000, -EDGE)) > 19.5
    assert "separate oscillators" in combiner.warnings[0]
    assert combiner.report().fallback_share >= 7 / 8


def test_a_second_signal_within_the_band_is_warned_of():
    rng = np.random.default_rng(19)
    x = received(rng, wave("fm"), np.array([10, 10])) + band_noise(rng, 0.08, 0.12)[:, None] * [
        5,
        -5,
    ]
    combiner = prox.Combiner(2, band=BANDS["fm"])
    combiner(x), combiner.flush()
    assert "second signal" in combiner.warnings[0]


def test_the_block_follows_separate_clocks_to_the_end_of_the_stream():
    rng = np.random.default_rng(20)
    x = received(rng, wave("fm"), 3 * np.exp(2j * np.pi * np.outer(TIME, [0, 0.01])))
    top, block = gr.top_block(), prox.combiner(2, band=BANDS["fm"], shared_clock=False)
    for port, items in enumerate(x.T.astype(np.complex64)):
        top.connect(source(items), (block, port))
    out = sink(top, block)
    run(top)
    assert block.error is None and len(out.data()) == T
    assert np.ptp(block.report().carrier_offsets_hz) == pytest.approx(0.01, abs=1e-4)


def test_a_signal_wider_than_its_band_does_not_null_itself():
    rng = np.random.default_rng(8)
    x = received(rng, wave("fm"), channel(rng, 4, 25))
    assert snr_db(combined(x, band=(0.08, 0.12)), wave("fm")) > 24.5


def test_without_a_band_the_stronger_of_two_signals_is_taken():
    rng = np.random.default_rng(9)
    x = received(rng, wave("fm"), np.ones(4) * 5) + wave("ssb")[:, None] * [2, -2, 2, -2]
    assert snr_db(combined(x), wave("fm")) > 19.5


def test_six_real_receivers_are_combined_as_well_as_by_a_receiver_that_knows_the_modulation(data):
    """Neither quite reaches the sum of the sites' measured SNRs, which is up to 0.6 dB higher."""
    sent = prox.constellation("qpsk")[np.fromfile(data / "powder" / "symbols.u8", np.uint8)]

    def measured_db(samples):
        demodulator = prox.Demodulator(samples.shape[1], 250e3, 31250, "qpsk", rolloff=0.5)
        return snr_of(
            np.r_[demodulator(samples).symbols, demodulator.flush().symbols], sent, "qpsk"
        )

    captures = sorted((data / "powder").glob("*.sigmf-meta"))
    assert captures
    for capture in captures:
        x = np.concatenate(list(open_recording(capture).chunks()))
        assert measured_db(combined(x)[:, None]) > measured_db(x) - 0.3


FAULTS = {
    "dead": lambda x, rng: 0 * x,
    "constant": lambda x, rng: 0 * x + 1e4,
    "not a number": lambda x, rng: np.nan * x,
    "loud noise": lambda x, rng: 1e4 * noise(rng, T),
    "faint noise": lambda x, rng: 1e-6 * noise(rng, T),
    "dying": lambda x, rng: x * (TIME < 30000),
    "waking": lambda x, rng: x * (TIME > 30000),
    "gain step up": lambda x, rng: x * np.where(TIME < 30000, 1, 30),
    "gain step down": lambda x, rng: x * np.where(TIME < 30000, 30, 1),
    "turning to noise": lambda x, rng: np.where(TIME < 30000, x, 100 * noise(rng, T)),
    "losing samples": lambda x, rng: np.r_[x[:30000], x[30700:], x[:700]],
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("told", [False, True])
def test_a_faulty_antenna_leaves_the_others_sum(fault, told):
    rng = np.random.default_rng(10)
    x = received(rng, wave("fm"), 3 * phases(rng, 4))
    x[:, 0] = FAULTS[fault](x[:, 0], rng)
    output = combined(x, band=BANDS["fm"] if told else None)
    for part in slice(EDGE, 29000), slice(31000, -EDGE):
        assert snr_db(output, wave("fm"), part) > 10 * np.log10(3 * 9) - 0.5


def test_clicks_and_dc_offsets_do_not_pass_for_the_signal():
    rng = np.random.default_rng(11)
    x = received(rng, wave("fm"), channel(rng, 4, 6))
    offsets, clicks = 10 * phases(rng, 4), TIME % 3001 == 1500
    x += offsets
    x[clicks, 1] += 1e4
    combiner = prox.Combiner(4)
    combiner(x)
    clean = x - offsets
    assert snr_db(clean[~clicks] @ combiner.weights, wave("fm")[~clicks]) > 5.7


def test_noise_alone_is_not_taken_for_a_signal_and_passes_the_first_antenna():
    for antennas, band in (2, None), (5, (0.1, 0.2)), (16, None):
        x = noise(np.random.default_rng(antennas), 4 * T, antennas)
        np.testing.assert_array_equal(combined(x, band=band), x[:, 0])


def test_a_loud_first_antenna_does_not_start_the_output_with_a_blast():
    x = noise(np.random.default_rng(0), T, 3) * [1000, 1, 1]
    assert combined(x).std() == pytest.approx(1, rel=0.1)


def test_a_test_tone_is_aligned_at_6_db_in_its_own_band():
    rng = np.random.default_rng(1)
    x = delayed(received(rng, wave("tone"), channel(rng, 4, -5, 6)), [0, 77, -530, 1250])
    assert snr_db(combined(x), wave("tone")) > -5.5


def test_one_antenna_and_noiseless_copies_pass_at_their_own_level():
    x = wave("fm").astype(np.complex64)[:, None]
    np.testing.assert_allclose(combined(x), x[:, 0], atol=1e-5)
    np.testing.assert_allclose(combined(x * [1, 1j, -1, 1]), x[:, 0], atol=0.02)


@given(st.lists(st.integers(0, 40000), max_size=6), st.sampled_from([None, BANDS["fm"]]))
@settings(max_examples=8)
def test_the_output_does_not_depend_on_how_the_stream_is_cut(cuts, band):
    rng = np.random.default_rng(12)
    x = delayed(received(rng, wave("fm"), channel(rng, 3, 10)), [0, 9, -4])[: max(cuts, default=0)]
    combiner = prox.Combiner(3, band=band)
    outputs, taken = [], 0
    for piece in np.split(x, sorted(cuts)):
        outputs.append(combiner(piece))
        taken += len(piece)
        assert taken - sum(map(len, outputs)) <= combiner.latency
    np.testing.assert_array_equal(
        np.concatenate([*outputs, combiner.flush()]), combined(x, band=band)
    )


@pytest.mark.parametrize("scale", [2.0**-60, 2.0**50])
@pytest.mark.parametrize("band", [None, BANDS["fm"]])
def test_the_output_does_not_depend_on_the_amplitude(scale, band):
    rng = np.random.default_rng(13)
    x = received(rng, wave("fm"), channel(rng, 3, 10))[:30000]
    np.testing.assert_allclose(
        combined(x * scale, band=band) / scale, combined(x, band=band), atol=1e-3
    )


@pytest.mark.parametrize("length", [1500, 8192 + 3, 16384 + 300])
def test_a_streams_last_samples_are_combined_as_well_as_the_rest(length):
    rng = np.random.default_rng(14)
    output = combined(received(rng, wave("gmsk"), channel(rng, 4, 12))[:length])
    assert snr_db(output, wave("gmsk")[:length], slice(-1000, None)) > 11.4


@pytest.mark.parametrize("vector_input", [False, True])
def test_the_block_gives_the_arrays_output_to_the_end_and_passes_tags(vector_input):
    rng = np.random.default_rng(16)
    x = delayed(received(rng, wave("fm"), channel(rng, 3, 10)), [0, 20, 0])[:50001].astype(
        np.complex64
    )
    top, block = gr.top_block(), prox.combiner(3, vector_input=vector_input)
    tags = [tag(0, "rx_rate", 1e6), tag(49000, "mark")]
    for port, items in enumerate([x] if vector_input else x.T):
        top.connect(source(items, tags), (block, port))
    out = sink(top, block)
    run(top)
    np.testing.assert_array_equal(out.data(), combined(x))
    assert tags_of(out) == [(0, "rx_rate", 1e6), (49000, "mark", True)]
    assert block.error is None
    assert block.found()
    np.testing.assert_allclose(block.delays(), [0, 20, 0], atol=0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"antennas": 65}, "antennas is 65; .* 1 to 64"),
        ({"band": (-8e3, 8e3)}, "lower edge, at a sample_rate of 1, is -8000"),
        ({"band": (0.2, 0.1)}, "must rise"),
        ({"band": 0.1}, r"must be \(lowest frequency, highest frequency\)"),
        ({"sample_rate": 0}, "sample_rate is 0"),
        ({"window": 100}, "window is 100"),
        ({"max_delay": -1}, "max_delay is -1"),
    ],
)
def test_a_wrong_argument_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        prox.Combiner(**{"antennas": 2} | options)


@pytest.mark.parametrize("band", [None, BANDS["fm"]])
def test_a_copy_of_an_antenna_changes_nothing(band):
    rng = np.random.default_rng(3)
    samples = received(rng, wave("fm"), channel(rng, 2, 9))
    output = combined(samples[:, [0, 0, 1, 1]] * [1, 0.3j, 1, 1], band=band)
    assert snr_db(output, wave("fm")) == pytest.approx(9, abs=0.3)


@pytest.mark.parametrize("name", ["fm", "gmsk", "ssb"])
@pytest.mark.parametrize("gains", [[1, -1], [0.3j, 1, -2, 0.7]])
def test_a_signal_without_noise_comes_out_clean(name, gains):
    for band in (None, BANDS[name]):
        assert snr_db(combined(wave(name)[:, None] * gains, band=band), wave(name)) > 100


@settings(max_examples=8)
@given(st.integers(0, 2**32))
def test_two_antennas_null_a_neighbour_in_every_block(seed):
    """One null leaves two antennas no further direction, only rounding error."""
    wanted, neighbour = np.exp(0.6j * TIME), 10 * np.exp(1.3j * TIME)
    x = np.outer(wanted, [1, 1]) + np.outer(neighbour, [1, -1])
    x += 0.1**0.5 * noise(np.random.default_rng(seed), T, 2)
    combiner = prox.Combiner(2, band=(0.05, 0.14), max_delay=0, window=4096)
    output = np.r_[combiner(x * [1, 2j]), combiner.flush()]
    signal = abs(np.vdot(wanted, output) / T) ** 2
    assert signal / (np.mean(abs(output) ** 2) - signal) > 0.85 * 20
