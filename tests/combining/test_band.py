"""The whole-band combiner against each station's best fixed weights, found by least squares."""

import os
from functools import cache

import numpy as np
import pytest
from flowgraph_support import run, sink, source
from gnuradio import gr, prox
from gnuradio.prox.sim.band import SimulatedBand, Station, local_noise, stations_across
from gnuradio.prox.sim.randomness import noise
from gnuradio.prox.sim.scenes.waveforms import tone
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

RATE, WIDTH = 96_000, 12_000


def simulated(seed, antennas, local_db=(), stations=None, **options):
    random = np.random.default_rng(seed)
    stations = stations_across(random, 6) if stations is None else stations
    return SimulatedBand(random, antennas, stations, local_db, sample_rate=RATE, **options)


@cache
def short():
    return simulated(0, 3, [20], seconds=0.7).samples


def through(combiner, samples):
    output = np.concatenate([combiner(samples), combiner.flush()])
    assert len(output) == len(samples)
    return output


def combined(samples):
    return through(prox.Combiner(samples.shape[1], RATE, signal_width=WIDTH), samples)


def losses_db(band):
    return band.snrs_db(band.samples) - band.snrs_db(combined(band.samples))


def levels_db(stream, bins, frames):
    """(frequencies, times) of the power over that of unit white noise, in tiles of this size."""
    powers = signal.spectrogram(stream, 1, "hann", 256, 128, detrend=False, return_onesided=False)[
        2
    ]
    powers = np.fft.fftshift(powers[:, : powers.shape[1] // frames * frames], axes=0)
    return 10 * np.log10(powers.reshape(256 // bins, bins, -1, frames).mean(axis=(1, 3)))


@pytest.mark.parametrize(
    ("antennas", "local_db"), [(2, []), (2, [20]), (3, [25, 10]), (8, [30, 20, 15])]
)
def test_every_station_comes_near_its_best_fixed_weights(antennas, local_db):
    band = simulated(antennas, antennas, local_db, seconds=1.6)
    combiner = prox.Combiner(antennas, RATE, signal_width=WIDTH)
    got = band.snrs_db(through(combiner, band.samples))
    loss, singles = band.snrs_db(band.samples) - got, band.antenna_snrs_db()
    assert np.median(loss) < 0.5 and loss.max() < 1.5
    assert (got > singles.max(axis=1) - 1).all()
    report = combiner.report()
    gain = np.mean(got - singles[:, report.best_antenna])
    # A channel's estimate does not resolve a gain of much over 25 dB.
    assert min(gain, 25) - 3 < report.noise_reduction_db < gain + 3
    assert sum(report.antenna_shares) == pytest.approx(1)
    assert (report.samples, report.warnings) == (len(band.samples), ())


def test_weak_cw_and_fsk_survive_beside_a_station_50_db_stronger():
    stations = [
        Station("noise", 10_000, 2700, 58),
        Station("cw", 7400, 500, 8),
        Station("fsk", 13_600, 2000, 8),
    ]
    assert losses_db(simulated(1, 3, [20], stations)).max() < 1.5


@pytest.mark.parametrize(("antennas", "local_db"), [(2, []), (4, [20])])
def test_a_band_with_a_fifth_of_its_bins_free_still_works(antennas, local_db):
    levels = np.random.default_rng(2).uniform(6, 35, 19)
    stations = [Station("noise", 5000 * (n - 9), 4000, level) for n, level in enumerate(levels)]
    loss = losses_db(simulated(2, antennas, local_db, stations))
    assert np.median(loss) < 0.5 and np.percentile(loss, 90) < 1.5


def test_two_stations_that_touch_are_both_passed_whole():
    stations = [Station("noise", 3000, 6000, 30), Station("noise", 9000, 6000, 30)]
    assert losses_db(simulated(3, 4, [], stations)).max() < 1.5


def test_fading_at_1_hz_is_followed_with_a_smooth_gain():
    stations = [Station("psk", 20_000 * n, 8000, 15) for n in (-1, 0.2, 1.4)]
    band = simulated(4, 4, [], stations, seconds=3, doppler=1)
    outputs = band.basebands(combined(band.samples))
    for output, sent, channel in zip(outputs, band.sent(), band.channels, strict=True):
        # Each 50 ms may have a gain of its own, which may change along a line.
        got, sent = (x[: len(x) // 400 * 400].reshape(-1, 400, 1) for x in (output, sent))
        basis = sent * np.linspace(-1, 1, 400)[:, None] ** [0, 1]
        fitted = basis @ (np.linalg.pinv(basis) @ got)
        snr = np.sum(abs(fitted) ** 2) / np.sum(abs(got - fitted) ** 2)
        ideal = np.sum(abs(channel[RATE:]) ** 2, axis=1).mean() * RATE / 8000
        assert 10 * np.log10(ideal / snr) < 1.5


def test_the_floor_holds_and_shows_no_false_stations_while_noise_comes_and_goes():
    random, time = np.random.default_rng(5), np.arange(3 * RATE) / RATE
    on = (abs(time - 1.5) < 0.6)[:, None]
    output = combined(noise(random, len(time), 3) + on * local_noise(random, len(time), 3, 30))
    assert abs(levels_db(output, 256, 37)).max() < 1.5
    # At its ends, the band holds the noise of both, which differ in direction.
    assert levels_db(output, 2, 150)[6:-6].max() < 2


def test_a_retune_is_followed_within_a_second():
    before, after = simulated(6, 3, [20], seconds=1), simulated(7, 3, [25])
    output = combined(np.concatenate([before.samples, after.samples]))[RATE:]
    assert (after.snrs_db(after.samples) - after.snrs_db(output)).max() < 1.5


def test_a_wide_transmission_is_cancelled_with_a_warning():
    band = simulated(8, 2, [], [Station("psk", 5000, 45_000, 25)], seconds=3.5)
    combiner = prox.Combiner(2, RATE, signal_width=6000)
    assert band.snrs_db(through(combiner, band.samples))[0] < 0
    assert "wider than signal_width" in "".join(combiner.warnings)


def test_receivers_that_are_tuned_apart_give_one_antenna_and_say_why():
    stations = [Station("fm", 15_000 * n - 37_000, 8000, 25) for n in range(6)]
    band = simulated(9, 2, [], stations)
    apart = band.samples * np.stack([tone(0, 2 * RATE), tone(700 / RATE, 2 * RATE)], axis=1)
    combiner = prox.Combiner(2, RATE, signal_width=WIDTH)
    settled = slice(RATE // 2, None)
    output, antennas = through(combiner, apart)[settled], apart[settled].T
    assert max(abs(np.corrcoef(output, antenna)[0, 1]) for antenna in antennas) > 0.99
    assert "oscillator" in "".join(combiner.warnings)
    assert combiner.report().fallback_share > 0.5


@pytest.mark.parametrize("fault", [0, np.nan, 1e-6, 1e5])
def test_a_first_antenna_that_is_dead_or_has_only_noise_is_left_out(fault):
    band = simulated(10, 2, [20], seconds=1.4)
    faulty = fault * noise(np.random.default_rng(0), len(band.samples))
    got = band.snrs_db(combined(np.column_stack([faulty, band.samples])))
    assert (band.snrs_db(band.samples) - got).max() < 1.5


@pytest.mark.parametrize("options", [{}, {"band": (0, 12_000)}, {"signal_width": WIDTH}])
@pytest.mark.parametrize("twice", [False, True])
def test_the_level_does_not_jump_without_noise_or_on_a_channel_wired_twice(options, twice):
    late = np.arange(RATE) > 40_000
    first, second = tone(0.05, RATE), 3 * tone(0.09, RATE) * late
    samples = np.outer(first, [1, 1j, -0.5]) + np.outer(second, [1, -1, 1j])
    if twice:
        samples += 0.1 * noise(np.random.default_rng(0), RATE, 3)
        samples[:, 1] = samples[:, 0] * np.where(late, 2, 1)
    output = through(prox.Combiner(3, RATE, **options), samples)
    assert abs(output).max() < 4 * abs(samples).max()
    assert abs(output[-9000:]).mean() > 0.5


@given(st.lists(st.integers(0, 60_000), max_size=5))
@settings(max_examples=8)
def test_the_output_does_not_depend_on_how_the_stream_is_cut(cuts):
    samples, outputs, taken = short()[: max(cuts, default=0)], [], 0
    combiner = prox.Combiner(3, RATE, signal_width=WIDTH)
    for piece in np.split(samples, sorted(cuts)):
        outputs.append(combiner(piece))
        taken += len(piece)
        assert taken - sum(map(len, outputs)) <= combiner.latency
    np.testing.assert_array_equal(np.concatenate([*outputs, combiner.flush()]), combined(samples))


@pytest.mark.parametrize("scale", [2.0**-60, 2.0**45])
def test_the_output_does_not_depend_on_the_amplitude(scale):
    np.testing.assert_allclose(combined(short() * scale) / scale, combined(short()), atol=1e-2)


@pytest.mark.parametrize("rate", [1, 8000, 192_000, 2.4e6, 20e6])
@pytest.mark.parametrize("share", [1e-4, 0.1, 0.5])
def test_one_antenna_passes_unchanged_and_soon_at_any_rate_and_width(rate, share):
    samples = noise(np.random.default_rng(0), 30_000, 1)
    combiner = prox.Combiner(1, rate, signal_width=share * rate)
    np.testing.assert_allclose(through(combiner, samples), samples[:, 0], atol=1e-3)
    assert rate < 192_000 or prox.Combiner(2, rate, signal_width=share * rate).latency < rate / 2


@pytest.mark.parametrize("options", [{}, {"signal_width": WIDTH}])
def test_memory_does_not_grow_with_the_stream(options):
    combiner, held = prox.Combiner(3, RATE, **options), []
    for _ in range(40):
        combiner(short())
        with open("/proc/self/statm") as pages:
            held.append(int(pages.read().split()[1]) * os.sysconf("SC_PAGE_SIZE"))
    assert held[-1] < held[10] + 4_000_000


def test_the_block_gives_the_arrays_output():
    top, block = gr.top_block(), prox.combiner(3, RATE, signal_width=WIDTH)
    for port, items in enumerate(short().T):
        top.connect(source(items), (block, port))
    out = sink(top, block)
    run(top)
    np.testing.assert_array_equal(out.data(), combined(short()))
    assert block.report().interference_to_noise_db == pytest.approx(20, abs=4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"signal_width": 0}, "signal_width, at a sample_rate of 96000, is 0"),
        ({"band": (0, 3000)}, "give only one"),
        ({"window_samples": 4096}, "leave it out"),
        ({"shared_clock": False}, "needs a shared clock"),
        ({"antennas": 17}, "1 to 16"),
    ],
)
def test_a_wrong_argument_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        prox.Combiner(**{"antennas": 2, "sample_rate": RATE, "signal_width": WIDTH} | options)
