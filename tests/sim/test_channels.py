import subprocess
import sys

import numpy as np
import pytest
from gnuradio import prox
from gnuradio.prox.sim.channels import Channel, Fading, FrameSource, line_of_sight
from hypothesis import given
from hypothesis import strategies as st

SYMBOLS = np.exp(1j * np.arange(200)).astype(np.complex64)


@given(
    st.sampled_from([1, 2, 3, 8, 11, 300]),
    st.integers(1, 40),
    st.sampled_from([("rayleigh", 0), ("rayleigh", 0.9), ("los", 0), ("los", 1)]),
    st.lists(st.integers(0, len(SYMBOLS)), max_size=8).map(sorted),
)
def test_output_does_not_depend_on_how_the_stream_is_cut(antennas, frame_length, model, cuts):
    whole = Channel(antennas, frame_length, 3, *model)(SYMBOLS)
    channel = Channel(antennas, frame_length, 3, *model)
    pieces = [channel(piece) for piece in np.split(SYMBOLS, cuts)]
    for expected, parts in zip(whole, zip(*pieces, strict=True), strict=True):
        assert np.array_equal(np.concatenate(parts), expected)


@pytest.mark.parametrize("antennas", [1, 7, 16, 1024])
def test_without_noise_the_output_is_channel_times_symbol(antennas):
    received, channels = Channel(antennas, 9, np.inf)(SYMBOLS)
    expected = np.repeat(channels, 9, axis=0)[: len(SYMBOLS)] * SYMBOLS[:, None]
    np.testing.assert_allclose(received, expected, atol=1e-6)


def test_one_array_an_antenna_gets_the_same_samples():
    ports = [np.zeros(len(SYMBOLS), np.complex64) for _ in range(21)]
    Channel(21, 9, 0).send(SYMBOLS, ports)
    assert np.array_equal(np.transpose(ports), Channel(21, 9, 0)(SYMBOLS)[0])


@pytest.mark.parametrize(
    "out", [np.zeros((199, 2), np.complex64), np.zeros((200, 2), complex), [SYMBOLS.copy()]]
)
def test_an_output_that_does_not_fit_is_refused(out):
    with pytest.raises(ValueError, match="out"):
        Channel(2, 9, 0).send(SYMBOLS, out)


def test_start_frame_begins_a_new_channel_at_once():
    channel = Channel(4, 100, np.inf)
    _, first = channel(np.ones(3))
    channel.start_frame()
    received, second = channel(np.ones(1))
    assert np.array_equal(received, second) and not np.array_equal(first, second)


@pytest.mark.parametrize("model", ["rayleigh", "los"])
def test_measured_snr_is_the_one_that_was_set(model):
    source = FrameSource(model=model)
    source.channel.snr_db = -7
    y, symbols, channel = source.draw(4000)
    sent = prox.constellation("qpsk")[np.pad(symbols, ((0, 0), (1, 0)))]
    signal = sent[..., None] * channel[:, None]
    assert np.var(signal) == pytest.approx(1, abs=0.015)
    assert np.var(y - signal) == pytest.approx(10**0.7, rel=0.005)
    assert np.bincount(symbols.ravel()) / symbols.size == pytest.approx([0.25] * 4, abs=0.006)


def test_correlation_decays_geometrically_and_keeps_the_power():
    channels = Fading(64, correlation=0.9).draw(8000)
    for lag in (0, 1, 5):
        found = np.mean(channels[lag:] * channels[: len(channels) - lag].conj())
        assert found == pytest.approx(0.9**lag, abs=0.015)


def test_line_of_sight_follows_each_antennas_distance_from_the_user():
    distances = np.abs(np.arange(-3.5, 4) / 2 - 5 * (np.sin(0.4) + 1j * np.cos(0.4)))
    expected = np.exp(-2j * np.pi * distances) / distances
    expected *= np.sqrt(8) / np.linalg.norm(expected)
    np.testing.assert_allclose(line_of_sight(8, 0.4, 5), expected, atol=1e-5)


def test_a_distant_user_gives_a_plane_wave_at_half_wavelength_spacing():
    channel = line_of_sight(8, 0.4, 1e6)
    np.testing.assert_allclose(channel[1:] / channel[:-1], np.exp(1j * np.pi * np.sin(0.4)), 1e-4)


def test_differential_frames_carry_steps_and_begin_where_the_last_ended():
    source = FrameSource(1, 5, "8psk", np.inf, signalling="differential")
    y, symbols, channel = map(np.concatenate, zip(source.draw(7), source.draw(9), strict=True))
    sent = y[..., 0] / channel
    np.testing.assert_allclose(sent[:, 1:] / sent[:, :-1], np.exp(0.25j * np.pi * symbols), 1e-5)
    np.testing.assert_allclose(sent[1:, 0], sent[:-1, -1], 1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"snr_db": np.nan}, "snr_db is nan"),
        ({"correlation": 1.1}, "correlation is 1.1"),
        ({"correlation": 0.5, "model": "los"}, "only rayleigh"),
        ({"model": "rice"}, "model is 'rice'"),
        ({"model": np.ones((3, 4))}, r"expected \(count, 16\)"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        FrameSource(**arguments)


def test_importing_the_channels_loads_no_heavy_library():
    script = "import sys, gnuradio.prox.sim.channels; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"matplotlib", "scipy", "rich", "gnuradio.gr"} & set(loaded)
