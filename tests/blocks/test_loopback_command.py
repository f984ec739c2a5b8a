import json
import signal
import subprocess
import sys

import numpy as np
import pytest
import sigmf
from flowgraph_support import TIMEOUT, until
from gnuradio import prox
from gnuradio.prox import sim
from gnuradio.prox.cli.main import main

COMMAND = [sys.executable, "-m", "gnuradio.prox", "loopback"]


@pytest.fixture
def loopback(tmp_path, monkeypatch, capfd):
    def run(*flags):
        monkeypatch.chdir(tmp_path)
        status = main(["loopback", *flags])
        return subprocess.CompletedProcess(flags, status, *capfd.readouterr())

    return run


def test_prox_is_far_ahead_of_pilot_only_mrc_on_both_links(loopback):
    # At this SNR PrOX is at 1 % on the uplink, and pilot-only MRC is 2.8 dB behind.
    result = json.loads(loopback("--snr=-1.7", "--frames", "20000", "--json").stdout)
    assert result["symbols"] == 320_000
    assert result["uplink_ser"]["prox"] == pytest.approx(0.01, rel=0.25)
    assert result["uplink_ser"]["mrc"] > 0.05
    assert 0.002 < result["downlink_ser"]["prox"] < result["downlink_ser"]["mrc"] / 3
    for link in (result["uplink_ser"], result["downlink_ser"]):
        assert link["prox"] < link["mrc-dd"] < link["mrc"]
    assert result["receiver_frames_per_second"] > result["frames_per_second"] > 0


@pytest.mark.parametrize(
    "system",
    [
        "--antennas 1 --data-slots 1 --modulation 8psk",
        "--antennas 128 --data-slots 256 --modulation bpsk",
        "--antennas 3 --data-slots 5 --modulation 16QAM",
    ],
)
def test_the_smallest_and_a_large_system_run_without_errors(loopback, system):
    done = loopback(*system.split(), "--snr", "60", "--frames", "3")
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("3 frames")
    assert done.stdout.count("0.00e+00") == 6


def test_16_qam_has_the_error_rates_that_simulate_gives(loopback):
    flags = "--modulation 16qam --snr 3 --frames 10000 --json"
    result = json.loads(loopback(*flags.split()).stdout)
    names = list(result["uplink_ser"])
    sweep = sim.simulate(
        modulation="16qam", algorithms=["refined", *names[1:]], snr_db=3, frames=10_000, errors=0
    )
    for name, point in zip(names, sweep.points, strict=True):
        assert result["uplink_ser"][name] == pytest.approx(point.ser, rel=0.12)
        assert result["downlink_ser"][name] == pytest.approx(point.downlink_ser, rel=0.12)


@pytest.mark.parametrize("name", ["run", "run.npy", "run.wav", "run.cf32"])
def test_detect_reads_what_is_saved_and_needs_no_flags_for_sigmf(loopback, capfd, name):
    system = ["--data-slots", "5", "--modulation", "8psk", "--antennas", "3"]
    saving = ["-o", name, "--save-symbols", "sent.npy"]
    assert loopback(*system, "--snr", "40", "--frames", "90", *saving).returncode == 0
    assert main(["detect", name, "--compare", "sent.npy", *(system if "." in name else [])]) == 0
    printed = capfd.readouterr()
    assert "\n0 errors in 450 symbols" in printed.out and not printed.err


def test_saved_samples_are_valid_sigmf_and_hold_the_saved_symbols(loopback, tmp_path):
    flags = "--antennas 5 --snr 30 --frames 700 --save run.sigmf-meta --save-symbols sent.u8"
    assert loopback(*flags.split()).returncode == 0
    recording = sigmf.fromfile(str(tmp_path / "run.sigmf-meta"))
    recording.validate()
    found = prox.Detector(5)(recording.read_samples().reshape(700, 17, 5))
    assert found.symbols.tobytes() == np.fromfile(tmp_path / "sent.u8", np.uint8).tobytes()


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("--frames 0", 2, "--frames is 0"),
        ("--snr nan", 2, "--snr is nan"),
        ("--antennas 2000", 2, "from 1 to 1024"),
        ("--save a.sigmf-meta --save-symbols a.sigmf-data", 2, "would both write"),
        ("--save-symbols missing/a.u8", 1, "No such file"),
    ],
)
def test_wrong_flags_are_named_and_leave_no_file(loopback, tmp_path, flags, status, words):
    done = loopback(*flags.split())
    assert (done.returncode, done.stdout) == (status, "")
    assert words in done.stderr
    assert not list(tmp_path.iterdir())


def test_an_interrupted_run_keeps_the_old_file(tmp_path):
    old = tmp_path / "sent.u8"
    old.write_bytes(b"old")
    flags = ["--frames", "100000000", "--save-symbols", old]
    with subprocess.Popen(
        [*COMMAND, *flags],
        stderr=subprocess.PIPE,
    ) as process:
        try:
            until(lambda: any(path.stat().st_size > 10**5 for path in tmp_path.iterdir()))
            process.send_signal(signal.SIGINT)
            assert process.wait(TIMEOUT) == 130
        finally:
            process.kill()
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]
