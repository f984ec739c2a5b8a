"""Clipping, bytes of the wrong sign, and real samples."""

import numpy as np
import pytest
from gnuradio.prox import constellation, io
from gnuradio.prox.errors import DataError
from io_support import npy, read
from scipy.io import wavfile

NOISE = np.random.default_rng(0).standard_normal(40_000)


def warnings_of(path, values, dtype, format=None):
    if np.dtype(dtype).kind != "f":
        limits = np.iinfo(dtype)
        values = np.floor(values + (limits.min + limits.max + 1) / 2).clip(limits.min, limits.max)
    values.astype(dtype).tofile(path)
    return " ".join(read(path, format=format, chunk=30_000)[1])


@pytest.mark.parametrize("deviation", [1.5, 10, 40])
@pytest.mark.parametrize(("dtype", "right", "wrong"), [("u1", "cu8", "sc8"), ("i1", "sc8", "cu8")])
def test_bytes_of_the_wrong_sign_are_named(tmp_path, deviation, dtype, right, wrong):
    said = warnings_of(tmp_path / "r", deviation * NOISE, dtype, wrong)
    assert f"({right})" in said and "clip" not in said
    assert not warnings_of(tmp_path / "r", deviation * NOISE, dtype, right)


@pytest.mark.parametrize("drive", [0.6, 5])
@pytest.mark.parametrize(
    ("suffix", "dtype", "limit"),
    [("cu8", "u1", 128), ("sc16", "<i2", 32768), ("sc16", "<i2", 2047), ("cf32", "<f4", 1e-7)],
)
def test_clipping_is_named_at_any_scale_and_late_in_a_file(tmp_path, drive, suffix, dtype, limit):
    values = np.r_[np.tile(0.05 * NOISE, 4), drive * NOISE].clip(-1, 1) * limit
    said = warnings_of(tmp_path / f"r.{suffix}", values, dtype)
    assert said.count("is clipped") == 1 and "signed" not in said


@pytest.mark.parametrize("antennas", [1, 16, 64])
@pytest.mark.parametrize("modulation", ["bpsk", "8psk"])
def test_a_noiseless_constellation_is_not_clipped(tmp_path, antennas, modulation):
    random = np.random.default_rng(1)
    sent = random.choice(constellation(modulation), (2000, 1))
    channel = np.r_[1, np.exp(2j * np.pi * random.random(antennas - 1))]
    assert not [text for text in read(npy(tmp_path / "r.npy", sent * channel))[1] if "clip" in text]


def test_real_samples_are_read_only_when_asked_for(tmp_path):
    audio = (NOISE[:6000] * 3000).astype(np.int16)
    for channels in (1, 2, 3):
        wavfile.write(path := tmp_path / "a.wav", 8000, audio.reshape(-1, channels))
        expected = audio.reshape(-1, channels) / 32768
        np.testing.assert_array_equal(read(path, real=True)[0], expected)
        assert io.open_recording(path, real="auto").real == (channels != 2)
    np.testing.assert_allclose(
        read(npy(tmp_path / "a.npy", NOISE), real="auto")[0][:, 0], NOISE, 1e-6
    )
    for refused in (path, tmp_path / "a.npy"):
        with pytest.raises(DataError, match="real-valued"):
            io.open_recording(refused)
    with pytest.raises(DataError, match="complex"):
        io.open_recording(npy(tmp_path / "b.npy", NOISE + 1j), real=True)
