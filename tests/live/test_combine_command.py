"""gr-prox combine, from recordings, pipes and mock radios."""

import json
import os
import pty
import re
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from gnuradio.prox.cli.waterfall import Waterfall
from gnuradio.prox.io import open_recording, sample_writer
from live_support import (
    RATE,
    ROOMY,
    TIMEOUT,
    command,
    json_lines,
    port_of,
    started,
    station,
    station_snr_db,
    until,
)
from mock_radios import (
    CALIBRATE,
    DROP,
    MockKraken,
    MockKraken2,
    Raw,
    RtlTcpClient,
    quantised,
    to_bytes,
)
from scipy.io import wavfile

SAMPLES, WAVE = station(0, 2 * RATE)
SAMPLES = quantised(SAMPLES)
SECOND = slice(RATE, 2 * RATE)


def gain_db(output, samples=SAMPLES, wave=WAVE, part=SECOND):
    best = max(station_snr_db(antenna[part], wave[part]) for antenna in samples.T)
    return station_snr_db(output[part], wave[part]) - best


@pytest.fixture(scope="module")
def combined(tmp_path_factory):
    """The recording of SAMPLES, and what the command makes of it."""
    folder = tmp_path_factory.mktemp("combine")
    described = {"description": "<b>a roof</b>", "start_time": "2026-01-02T03:04:05Z"}
    with sample_writer(folder / "in.sigmf-meta", 2, RATE, frequency=7.1e6, **described) as write:
        write(SAMPLES)
    assert command("combine", folder / "in.sigmf-meta", "-o", folder / "out.cf32") == 0
    return folder / "in.sigmf-meta", np.fromfile(folder / "out.cf32", np.complex64)


def test_local_noise_is_cancelled_and_the_metadata_kept(combined, capsys, tmp_path):
    out, plot = tmp_path / "out.sigmf-meta", tmp_path / "out.svg"
    assert command("combine", combined[0], "-o", out, "--json", "--plot", plot) == 0
    result, recording = json.loads(capsys.readouterr().out), open_recording(out)
    assert np.array_equal(next(recording.chunks(10**6))[:, 0], combined[1])
    assert (recording.sample_rate, recording.frequency) == (RATE, 7.1e6)
    assert recording.start_time == "2026-01-02T03:04:05Z"
    assert recording.fields["core:description"] == "<b>a roof</b>"
    assert gain_db(combined[1]) > 18
    assert result["noise_reduction_db"] > 12 and result["signal_width"] == RATE / 10
    assert result["samples"] == len(SAMPLES) and sum(result["antenna_shares"]) == pytest.approx(
        1, 0.01
    )
    assert f"Best antenna ({result['best_antenna']})" in plot.read_text()


def test_one_signal_is_combined_within_its_band(combined, capsys, tmp_path):
    assert command("combine", combined[0], "-o", tmp_path / "out.npy", "--band", "4e3:8e3") == 0
    assert gain_db(np.load(tmp_path / "out.npy")) > 18
    assert f"{len(SAMPLES)} samples from 2 antenna(s)" in capsys.readouterr().out


def test_audio_comes_out_as_its_analytic_signal_in_step(capsys, tmp_path):
    upper = np.fft.fftfreq(len(SAMPLES))[:, None] > 0
    audio = np.fft.ifft(np.fft.fft(SAMPLES, axis=0) * upper, axis=0).real.astype(np.float32)
    wavfile.write(tmp_path / "in.wav", RATE, audio[:-3].copy())
    assert command("combine", tmp_path / "in.wav", "--real", "-o", tmp_path / "out.npy") == 0
    output = np.load(tmp_path / "out.npy")
    assert len(output) == len(SAMPLES) - 3
    assert gain_db(output, audio, part=slice(RATE, 93_000)) > 15


def test_a_pipe_gives_what_the_file_gives_without_gnu_radio(combined):
    script = (
        "import sys; sys.modules['gnuradio.gr'] = sys.modules['pmt'] = None\n"
        "from gnuradio.prox.cli.main import main; sys.exit(main())"
    )
    flags = ["--antennas", "2", "--format", "cu8", "--sample-rate", str(RATE), "--json"]
    done = subprocess.run(
        [sys.executable, "-c", script, "combine", "-", "-o", "-", *flags],
        input=to_bytes(SAMPLES).tobytes() + b"\0",
        capture_output=True,
        timeout=TIMEOUT,
        check=True,
    )
    assert done.stdout == combined[1].tobytes()
    assert b"last 1 byte(s) are left out" in done.stderr
    assert json_lines(done.stderr.decode())[-1]["samples"] == len(SAMPLES)


def test_named_pipes_are_antennas_even_if_one_writer_fills_them_in_turn(combined, tmp_path):
    def fill():
        for pipe, antenna in zip(pipes[::-1], SAMPLES.T[::-1], strict=True):
            pipe.write_bytes(antenna.tobytes())

    pipes, out = [tmp_path / "a", tmp_path / "b"], tmp_path / "out.cf32"
    for pipe in pipes:
        os.mkfifo(pipe)
    threading.Thread(target=fill, daemon=True).start()
    assert command("combine", *pipes, "--sample-rate", RATE, "-o", out) == 0
    assert out.read_bytes() == combined[1].tobytes()


@pytest.mark.parametrize("kind", [MockKraken, MockKraken2])
def test_the_stream_keeps_its_timing_through_a_calibration_and_recovers(kind, capsys, tmp_path):
    mock, out = kind(antennas=2, length=4800), tmp_path / "out.sigmf-meta"
    # A calibration leaves the antennas at other phases.
    later = quantised(SAMPLES * [1, 1j])
    gap = [CALIBRATE] * 3 + [DROP] * (kind is MockKraken)
    mock.script = [*mock.frames(SAMPLES[:RATE]), *gap, *mock.frames(later)]
    end = RATE + 4800 * len(gap)
    flags = "--frequency", 433.92e6, "--sample-rate", RATE, "--duration", 2 + end / RATE, "--json"
    with mock:
        assert command("combine", mock.url, "-o", out, *flags, *ROOMY) == 0
    result, recording = json_lines(capsys.readouterr().out)[-1], open_recording(out)
    output = next(recording.chunks(10**6))[:, 0]
    assert recording.frequency == 433.92e6 and len(output) == end + len(later)
    assert not output[RATE:end].any() and output[RATE - 1] and output[end + 100]
    assert gain_db(output[end:], later) > 18
    assert (result["calibration_samples"], result["lost_samples"]) == (14_400, end - RATE - 14_400)
    assert result["levels_db"] == pytest.approx([-13.7] * 2, abs=1)


def test_ctrl_c_closes_the_output_whole_and_a_terminal_shows_the_status(tmp_path):
    mock, (screen, terminal) = MockKraken2(antennas=2, length=4800), pty.openpty()
    mock.script = mock.frames(SAMPLES * [1, 30])
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "200"}
    words = "combine", mock.url, "-o", tmp_path / "out.wav", "--sample-rate", RATE, "--json"
    with mock, started(*words, *ROOMY, stderr=terminal, env=environment) as process:
        os.close(terminal)
        until(lambda: json.loads(process.stdout.readline())["seconds"] == 2)
        process.send_signal(signal.SIGINT)
        assert json_lines(process.stdout.read().decode())[-1]["type"] == "summary"
        assert process.wait(TIMEOUT) == 0
    shown = os.read(screen, 1 << 16).decode()
    os.close(screen)
    assert re.search(r"levels \(dBFS\): -14  \d+ CLIPS", shown) and "load" in shown
    written = open_recording(tmp_path / "out.wav")
    assert (written.samples, written.frequency, written.warnings) == (len(SAMPLES), 1e8, [])


def test_a_radio_that_fails_for_good_leaves_a_whole_output_and_an_error(capsys, tmp_path):
    mock, out = MockKraken2(antennas=2), tmp_path / "out.npy"
    mock.script = [*mock.frames(SAMPLES[:9000]), *[Raw(bytes(99))] * 3]
    with mock:
        assert command("combine", mock.url, "-o", out, "--sample-rate", RATE, *ROOMY) == 1
    assert len(np.load(out)) == 9000 and "MCHQ" in capsys.readouterr().err.splitlines()[-1]


def test_a_recording_is_served_from_its_start_once_a_client_has_come(combined):
    words = "combine", combined[0], "-o", "rtl_tcp://:0", "--duration", 2, *ROOMY
    with started(*words) as process, RtlTcpClient(port_of(process)) as client:
        got = client.read()
        assert process.wait(TIMEOUT) == 0
    assert len(got) == len(SAMPLES) and gain_db(got) > 18


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("in.npy -o in.npy", 2, "part of the recording"),
        ("in.npy -o out.csv", 2, "cannot be written as .csv"),
        ("in.npy -o out.wav", 2, "give --sample-rate"),
        ("in.npy -o out.cf32 --band 0:1", 2, "give --sample-rate"),
        ("in.npy -o out.cf32 --gain 3", 2, "--gain is for radios"),
        ("in.npy -o tcp://:1", 2, "must be a file, -, udp"),
        ("in.npy -o x.png --plot x.png", 2, "named twice"),
        (
            "in.npy -o out.cf32 --sample-rate 1e3 --signal-width 9 --separate-clocks",
            2,
            "signal_width",
        ),
        ("in.npy -o out.cf32 --duration nan", 2, "--duration is nan"),
        ("in.npy kraken2://:1 -o out.cf32", 2, "in.npy is no radio"),
        ("soapy:driver=proxmock -o out.cf32", 2, "needs --sample-rate and --frequency"),
        ("/dev/null -o out.cf32", 1, "holds no whole sample"),
    ],
)
def test_wrong_usage_is_named(words, status, cause, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", SAMPLES[:100])
    assert command("combine", *words.split()) == status
    assert cause in capsys.readouterr().err
    assert os.listdir() == ["in.npy"]


def test_a_waterfall_places_a_tone_in_time_and_frequency_however_long_the_stream():
    waterfall, burst = Waterfall(1), np.exp(0.5j * np.pi * np.arange(100_000))[:, None]
    waterfall.skip(3 * 10**6)
    for _ in range(10):
        waterfall.add(burst.astype(np.complex64))
    levels = waterfall.levels_db(0)
    assert np.isnan(levels[:, 384]).mean() == pytest.approx(0.75, abs=0.01)
    assert np.argmax(levels[-2]) == 384
