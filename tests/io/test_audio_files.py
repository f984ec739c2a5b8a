"""Audio containers: what libsndfile decodes, and the WAV files of SDR programs."""

import contextlib
import json
import os
import struct
import sys

import io_support as make
import numpy as np
import pytest
import soundfile
from gnuradio import blocks
from gnuradio.prox import io
from gnuradio.prox.errors import DataError
from hypothesis import given
from hypothesis import strategies as st
from io_support import read
from scipy.io import wavfile

RATE = 48_000
VALUES = np.random.default_rng(0).integers(-9000, 9000, (30_000, 4)).astype("<i2")
SAMPLES = (VALUES / np.float32(2**15)).view(np.complex64)
TONE = 0.5 * np.sin(2 * np.pi * 1500 / RATE * np.arange(100_000))
NOISY_TONE = TONE + np.random.default_rng(0).normal(0, 0.02, len(TONE))


def encoded(path, values=VALUES, **options):
    soundfile.write(path, values, RATE, **options)
    return path


def audio(path, real="auto"):
    recording = io.open_recording(path, real=real)
    return np.concatenate(list(recording.chunks(7001))).real, recording.warnings


def chunk(name, data):
    return name + struct.pack("<I", len(data)) + data + bytes(len(data) % 2)


def wav(path, body, block=8):
    layout = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 4, RATE, RATE * block, block, 16))
    path.write_bytes(chunk(b"RIFF", b"WAVE" + layout + body))
    return path


def kiwi(path):
    pieces = np.array_split(VALUES, 59)
    body = b"".join(chunk(b"kiwi", bytes(10)) + chunk(b"data", p.tobytes()) for p in pieces)
    return wav(path, body + chunk(b"LIST", b"INFO."))


@pytest.mark.parametrize("form", ["FLAC", "W64", "AIFF", "CAF"])
def test_a_lossless_file_gives_its_samples_whatever_its_name(form, tmp_path):
    path = encoded(tmp_path / "a.bin", format=form)
    samples, warnings = read(path, chunk=7001)
    assert np.array_equal(samples, SAMPLES) and warnings == []
    assert io.open_recording(path).sample_rate == RATE


def test_flac_from_the_stock_sink_is_read(tmp_path):
    path = make.stock_wav(tmp_path / "a.flac", SAMPLES, blocks.FORMAT_FLAC, blocks.FORMAT_PCM_24)
    assert np.allclose(read(path)[0], SAMPLES, atol=2**-20)


@pytest.mark.parametrize("channels", [1, 2])
def test_ogg_is_audio_with_one_antenna_per_channel(channels, tmp_path):
    values, warnings = audio(encoded(tmp_path / "a.ogg", np.tile(TONE[:, None], channels)))
    assert values.shape == (len(TONE), channels) and warnings == []
    assert np.std(values - TONE[:, None]) < 0.02


def test_audio_is_refused_where_iq_is_needed(tmp_path):
    with pytest.raises(DataError, match=r"real-valued.*1-channel OGG"):
        io.open_recording(encoded(tmp_path / "a.ogg", TONE))


@pytest.mark.parametrize("suffix", [".flac", ".ogg"])
def test_a_compressed_file_that_is_cut_short_yields_its_start_and_a_warning(suffix, tmp_path):
    path = encoded(tmp_path / f"a{suffix}", NOISY_TONE)
    whole, _ = audio(path)
    os.truncate(path, path.stat().st_size * 3 // 4)
    values, (warning,) = audio(path)
    assert len(whole) / 2 < len(values) < len(whole) and "cut short" in warning
    assert np.array_equal(values, whole[: len(values)])


def test_an_ogg_file_with_a_hole_is_not_read_in_silence(tmp_path):
    data = bytearray((path := encoded(tmp_path / "a.ogg", NOISY_TONE)).read_bytes())
    data[len(data) // 2] ^= 0xFF
    path.write_bytes(data)
    values, warnings = audio(path)
    assert len(values) < len(TONE) and warnings


def test_flac_that_was_written_to_a_pipe_and_states_no_length_is_read_whole(tmp_path):
    data = bytearray((path := encoded(tmp_path / "a.flac")).read_bytes())
    data[22:26] = bytes(4)
    path.write_bytes(data)
    samples, warnings = read(path)
    assert np.array_equal(samples, SAMPLES) and warnings == []


def test_ogg_streams_in_a_row_draw_a_warning(tmp_path):
    parts = [encoded(tmp_path / f"{n}.ogg", TONE).read_bytes() for n in range(2)]
    (path := tmp_path / "both.ogg").write_bytes(b"".join(parts))
    assert "only the first is read" in audio(path)[1][0]


def test_a_file_that_libsndfile_refuses_is_not_taken_for_floats(tmp_path):
    with pytest.raises(DataError, match=r"libsndfile cannot decode.*ffmpeg"):
        io.open_recording(make.raw(tmp_path / "a.ogg", SAMPLES))


def test_a_missing_library_is_named(tmp_path, monkeypatch):
    path = encoded(tmp_path / "a.flac")
    monkeypatch.setitem(sys.modules, "soundfile", None)
    with pytest.raises(DataError, match="python3-soundfile"):
        io.open_recording(path)


def test_a_wav_with_many_data_chunks_is_read_whole(tmp_path):
    samples, warnings = read(kiwi(tmp_path / "a.wav"), chunk=777)
    assert np.array_equal(samples, SAMPLES) and warnings == []


def test_a_wav_with_many_data_chunks_may_be_cut_short(tmp_path):
    os.truncate(path := kiwi(tmp_path / "a.wav"), path.stat().st_size - 14 - 80)
    samples, (warning,) = read(path)
    assert np.array_equal(samples, SAMPLES[:-10]) and "cut short" in warning


def test_samples_beyond_a_stale_length_draw_a_warning(tmp_path):
    path = wav(tmp_path / "a.wav", chunk(b"data", VALUES.tobytes()) + VALUES.tobytes() * 5)
    assert "1,200,000 bytes after its samples" in read(path)[1][0]


def test_two_tuners_may_state_the_block_of_one_but_no_other(tmp_path):
    body = chunk(b"data", VALUES.tobytes())
    assert np.array_equal(read(wav(tmp_path / "a.wav", body, 4))[0], SAMPLES)
    with pytest.raises(DataError, match="blocks of 16 bytes"):
        io.open_recording(wav(tmp_path / "a.wav", body, 16))


def test_the_tuning_that_an_sdr_program_noted_is_read(tmp_path):
    auxi = struct.pack("<8H", 2024, 5, 5, 17, 12, 30, 7, 250) * 2 + struct.pack("<I", 7_074_000)
    data = chunk(b"data", VALUES.tobytes())
    recording = io.open_recording(wav(tmp_path / "a.wav", chunk(b"auxi", auxi) + data))
    assert (recording.frequency, recording.start_time) == (7_074_000, "2024-05-17T12:30:07.250Z")
    xml = '<?xml version="1.0"?><SDR-XML-Root>'.encode("utf-16-le")
    recording = io.open_recording(wav(tmp_path / "a.wav", chunk(b"auxi", xml) + data))
    assert (recording.frequency, recording.start_time) == (None, None)


@pytest.mark.filterwarnings("ignore:Chunk")
@pytest.mark.parametrize("name", ["a.wav", "a.sigmf-meta"])
def test_the_tuning_that_is_written_is_read_back(name, tmp_path):
    tuning = {"frequency": 137.9e6, "start_time": "2024-05-17T14:30:07.25+02:00"}
    with io.sample_writer(path := tmp_path / name, 2, RATE, **tuning) as write:
        write(SAMPLES)
    recording = io.open_recording(path)
    assert recording.frequency == 137.9e6
    assert recording.start_time.rstrip("0Z") == "2024-05-17T12:30:07.25"
    if name == "a.wav":
        assert np.array_equal(wavfile.read(path)[1].view(np.complex64), SAMPLES)
    else:
        assert json.loads(path.read_text())["captures"][0]["core:frequency"] == 137.9e6


@pytest.mark.parametrize("lengths", [(1000, 350), (300, 1000), (999, 1000)])
def test_padding_reads_files_of_unequal_length_to_the_longest(lengths, tmp_path):
    paths = [make.raw(tmp_path / str(b), SAMPLES[:n, [b]]) for b, n in enumerate(lengths)]
    samples, warnings = read(paths, pad=True, chunk=300)
    expected = SAMPLES[:1000] * (np.arange(1000)[:, None] < lengths)
    assert np.array_equal(samples, expected) and warnings == []


def test_a_pipe_gets_each_write_at_once():
    reader, writer = os.pipe()
    os.set_blocking(reader, False)
    with io.sample_writer(f"/dev/fd/{writer}") as write:
        write(SAMPLES[:3, 0])
        assert os.read(reader, 100) == SAMPLES[:3, 0].tobytes()
    os.close(reader)
    os.close(writer)


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("audio")
    paths = [encoded(folder / f"a.{end}", NOISY_TONE[:3000]) for end in ("ogg", "flac", "w64")]
    return {path.name: (path, path.read_bytes()) for path in (*paths, kiwi(folder / "a.wav"))}


@pytest.mark.parametrize("name", ["a.ogg", "a.flac", "a.w64", "a.wav"])
@given(at=st.integers(0, 200), edit=st.binary(max_size=3), keep=st.none() | st.integers(0, 6000))
def test_a_damaged_file_is_read_or_refused_and_raises_nothing_else(originals, name, at, edit, keep):
    path, data = originals[name]
    path.write_bytes((data[:at] + edit + data[at + len(edit) :])[:keep])
    with contextlib.suppress(DataError):
        assert len(audio(path)[0]) > 0
