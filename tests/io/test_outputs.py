"""What is written where, and what is left alone."""

import os
import resource
import signal
import stat
import struct
import subprocess
import sys
import threading

import numpy as np
import pytest
from flowgraph_support import until
from gnuradio import blocks
from gnuradio.prox import files, io
from gnuradio.prox.io.recordings import wav
from gnuradio.prox.io.recordings.writers import SAMPLE_SUFFIXES
from io_support import frames, read
from scipy.io import wavfile

SAMPLES = frames()[0]


def write(path, samples=SAMPLES, **options):
    with io.sample_writer(path, samples.shape[1], **options) as append:
        for piece in np.array_split(samples, 3):
            append(piece)
    return path


@pytest.mark.parametrize("suffix", [*SAMPLE_SUFFIXES, ".CS8", ".bin", ""])
def test_samples_are_read_back_from_every_suffix(tmp_path, suffix):
    samples, warnings = read(write(tmp_path / f"out{suffix}"), 4)
    np.testing.assert_allclose(samples, SAMPLES, atol=0.006)
    assert not warnings


def test_other_programs_read_what_is_written(tmp_path):
    np.testing.assert_array_equal(np.load(write(tmp_path / "a.npy")), SAMPLES)
    rate, parts = wavfile.read(write(tmp_path / "a.wav", sample_rate=250e3))
    assert rate == 250_000
    np.testing.assert_array_equal(parts.view(np.complex64), SAMPLES)
    words = np.fromfile(write(tmp_path / "a.cs16"), "<i2")
    np.testing.assert_array_equal(words, SAMPLES.view(np.float32).ravel() * 32768)
    with io.array_writer(tmp_path / "b.npy", np.uint8, (3,)) as append:
        append(np.arange(6))
        append(np.arange(3))
    assert np.load(tmp_path / "b.npy").tolist() == [[0, 1, 2], [3, 4, 5], [0, 1, 2]]


@pytest.mark.parametrize("name", ["a.csv", "a.mat", "a.sigmf", "a.cf32.gz", "a.u8", "a.cs12"])
def test_a_suffix_that_cannot_be_honoured_is_refused(tmp_path, name):
    with pytest.raises(ValueError, match="cannot be written as"):
        write(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_values_beyond_full_scale_are_clipped_and_counted(tmp_path):
    warnings = []
    path = write(tmp_path / "a.sc8", np.array([[2 - 3j], [1], [np.nan]]), warn=warnings.append)
    assert np.fromfile(path, np.int8).tolist() == [127, -128, 127, 0, 0, 0]
    assert "3 value(s)" in warnings[0]


@pytest.mark.parametrize("trailer", [b"", b"LIST\4\0\0\0abcd"])
@pytest.mark.parametrize("size", [2**32, 2**32 + 4000, 2**33 + 2**31])
def test_a_wav_file_whose_lengths_wrapped_is_read_whole(tmp_path, size, trailer):
    with (tmp_path / "big.wav").open("wb") as file:
        file.write(struct.pack("<4sI8s", b"RIFF", (size + 36) % 2**32, b"WAVEfmt "))
        file.write(struct.pack("<IHHIIHH4sI", 16, 1, 2, 10, 40, 4, 16, b"data", size % 2**32))
        file.truncate(44 + size)
        file.seek(44 + size)
        file.write(trailer)
    assert io.open_recording(file.name).samples == size // 4


def test_a_wav_file_beyond_4_gib_is_written_as_rf64(tmp_path):
    with (tmp_path / "big.wav").open("wb") as file:
        file.write(header := wav.header(2, 1000, 2**29))
        file.truncate(len(header) + 2**33)
    assert header.startswith(b"RF64") and len(header) == len(wav.header(2, 1000, None))
    stock = blocks.wavfile_source(file.name)
    assert (stock.channels(), stock.sample_rate()) == (4, 1000)
    assert io.open_recording(file.name).samples == 2**29


@pytest.mark.parametrize("opener", [files.writing, files.replacing])
def test_a_read_only_file_is_not_replaced(tmp_path, opener):
    (path := tmp_path / "kept").write_text("old")
    path.chmod(0o444)
    with pytest.raises(PermissionError, match=r"read-only.*kept"), opener(path):
        pass
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_link_to_a_pipe_is_written_through(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    (link := tmp_path / "link.cf32").symlink_to(pipe)
    writer = threading.Thread(target=write, args=(link,), daemon=True)
    writer.start()
    assert pipe.read_bytes() == SAMPLES.tobytes()
    writer.join(10)
    assert link.is_symlink() and stat.S_ISFIFO(pipe.stat().st_mode)


def test_a_descriptor_that_is_open_for_appending_keeps_its_content(tmp_path):
    (log := tmp_path / "log").write_text("one ")
    with log.open("a") as opened:
        (link := tmp_path / "link").symlink_to(f"/dev/fd/{opened.fileno()}")
        with files.writing(link) as file:
            file.write(b"two ")
        with files.replacing(link) as scratch:
            scratch.write_text("three")
    assert log.read_text() == "one two three"


COMMAND = [sys.executable, "-m", "gnuradio.prox"]
SWEEP = ["simulate", "--algorithms", "prox", "--snr", "6", "--frames", "64"]


def finished(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    done = subprocess.run([*COMMAND, *map(str, arguments)], timeout=120, **options)
    assert b"Traceback" not in done.stderr and b"Exception" not in done.stderr
    return done


def test_a_full_disk_names_the_file_and_keeps_the_old_one(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    (path := tmp_path / "points.csv").write_text("old")
    done = finished(*SWEEP, "--csv", path, preexec_fn=limit)
    assert done.returncode == 1 and b"points.csv: File too large" in done.stderr
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    with pytest.raises(OSError, match="No space left on device: '/dev/full'"):
        write("/dev/full")


def test_a_standard_output_that_is_closed_or_full_is_named():
    with open("/dev/full", "wb") as full:
        endings = [finished("--version", stdout=full)]
    endings.append(finished("--version", preexec_fn=lambda: os.close(1)))
    for done in endings:
        assert done.returncode == 1 and b"standard output" in done.stderr


def test_a_dash_is_standard_output_and_the_summary_makes_way(tmp_path):
    done = finished(*SWEEP, "-o", "-", cwd=tmp_path)
    assert done.stdout.startswith(b"algorithm,") and len(done.stdout.splitlines()) == 2
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_slow_batch_and_leaves_no_scratch_file(tmp_path, number):
    slow = "simulate --algorithms taser --data-slots 256 --iterations 1000 --workers 1 --csv a.csv"
    with subprocess.Popen(
        [*COMMAND, *slow.split()],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
    ) as child:
        try:
            until(lambda: list(tmp_path.iterdir()) and worker_is_busy(child.pid))
            child.send_signal(number)
            assert child.communicate(timeout=60)[1] == b"gr-prox: interrupted\n"
        finally:
            child.kill()
    assert child.returncode == 128 + number
    assert not list(tmp_path.iterdir())


def worker_is_busy(pid):
    """Whether a thread other than the first has used a fifth of a second."""
    for thread in set(os.listdir(f"/proc/{pid}/task")) - {str(pid)}:
        with open(f"/proc/{pid}/task/{thread}/stat") as status:
            if int(status.read().rpartition(")")[2].split()[11]) > 20:
                return True
    return False
