"""gr-prox demodulate, on recordings of others' transmitters and on made ones."""

import json
import mmap
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from gnuradio import prox
from gnuradio.prox.cli.main import main
from gnuradio.prox.sim.psk import errors, noise, received
from psk_support import ax25_frames
from scipy.io import wavfile


def command(*arguments):
    return main(["demodulate", *map(str, arguments)])


@pytest.fixture
def recording(tmp_path):
    random = np.random.default_rng(0)
    samples, sent = received(random, 3, symbols=1500, sps=5, carrier=1, delays=[0, 40.5, 0])
    samples[:, 2] = 0
    np.save(tmp_path / "in.npy", samples * 2)
    return [tmp_path / "in.npy", "--sample-rate", 48000, "--baud", 9600], sent


@pytest.mark.parametrize("name", ["picsat_9k6", "shaonian_xing", "sat_3cat_2", "gr01", "mysat1"])
def test_every_known_frame_of_a_satellite_is_printed(name, data, capsys, tmp_path):
    pytest.importorskip("gnuradio.gr")
    if name == "picsat_9k6":
        frames = [line[:-4] for line in (data / "picsat_9k6.frames.hex").read_text().split()]
        known, path = {"nominal": 9600, "framing": "g3ruh", "frames": frames}, data / f"{name}.wav"
    else:
        known = json.loads((data / "satellites" / "frames.json").read_text())[name]
        path = data / "satellites" / f"{name}.wav"
    scrambled, out = known["framing"] == "g3ruh", tmp_path / "out.cf32"
    framing = "ax25-g3ruh" if scrambled else "ax25"
    assert command(path, "--baud", known["nominal"], "--framing", framing, "--symbols", out) == 0
    printed = capsys.readouterr().out.split()
    assert not Counter(known["frames"]) - Counter(printed)
    assert printed == ax25_frames(np.fromfile(out, np.complex64), scrambled)


@pytest.mark.parametrize("name", ["bes", "fm", "hospital"])
def test_a_powder_burst_has_no_error(name, data, capsys, tmp_path):
    path, out = data / "powder" / f"{name}.sigmf-meta", tmp_path / "out.cf32"
    assert command(path, "--baud", 31250, "--modulation", "qpsk", "--symbols", out, "--json") == 0
    sent = prox.constellation("qpsk")[np.fromfile(data / "powder" / "symbols.u8", np.uint8)]
    assert errors(np.fromfile(out, np.complex64), sent, "qpsk") == 0
    delays = json.loads(capsys.readouterr().out)["delays"]
    assert max(delays) - min(delays) == pytest.approx(929, abs=2)


def test_text_json_symbols_and_plot_agree(recording, capsys, tmp_path):
    arguments, sent = recording
    out, plot = tmp_path / "out.cf32", tmp_path / "out.png"
    assert command(*arguments, "--modulation", "qpsk", "--symbols", out, "--plot", plot) == 0
    text = capsys.readouterr().out
    assert command(*arguments, "--modulation", "qpsk", "--json") == 0
    result = json.loads(capsys.readouterr().out)
    symbols = np.fromfile(out, np.complex64)
    assert errors(symbols, sent, "qpsk") == 0
    assert result["locked"] and result["symbols"] == len(symbols) == result["locks"][0]["symbols"]
    assert result["carrier"] == pytest.approx(9600, abs=1)
    assert result["delays"] == [0, pytest.approx(40.5, abs=0.2), None]
    assert f"{len(symbols)} QPSK symbols" in text and "no signal" in text
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "advice"),
    [(["--modulation", "8psk"], "try --modulation qpsk"), (["--baud", 4800], "Hz wide, near 9")],
)
def test_without_a_lock_it_says_what_it_saw_and_keeps_the_old_output(
    flags, advice, recording, capsys, tmp_path
):
    out, plot = tmp_path / "out.cf32", tmp_path / "out.svg"
    out.write_bytes(b"earlier")
    assert command(*recording[0], *flags, "--symbols", out, "--plot", plot, "--json") == 1
    printed = capsys.readouterr()
    assert advice in printed.err
    assert json.loads(printed.out)["locked"] is False
    assert out.read_bytes() == b"earlier" and "<svg" in plot.read_text()


@pytest.mark.parametrize(("length", "level", "seen"), [(9000, 1, "flat"), (9, 0, "are zero")])
def test_noise_and_silence_are_called_that(length, level, seen, capsys, tmp_path):
    np.save(tmp_path / "in.npy", noise(np.random.default_rng(1), length, 2) * level)
    assert command(tmp_path / "in.npy", "--sample-rate", 4, "--baud", 1) == 1
    assert seen in capsys.readouterr().err


def test_a_stereo_wav_is_two_antennas_or_one_as_the_flag_says(capsys, tmp_path):
    samples, _ = received(np.random.default_rng(2), 2, "bpsk", 800, sps=10, carrier=2)
    wavfile.write(tmp_path / "in.wav", 12000, samples.real / 10)
    for flags, antennas, warned in ((["--real"], 2, False), (["--iq"], 1, False), ([], 1, True)):
        assert command(tmp_path / "in.wav", "--baud", 1200, "--json", *flags) == 0
        printed = capsys.readouterr()
        assert json.loads(printed.out)["antennas"] == antennas
        assert ("--real" in printed.err) == warned


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--baud", 40000], "baud is 40000"),
        (["--modulation", "qpsk", "--framing", "ax25"], "--framing is for bpsk"),
        (["--plot", "out.csv"], "cannot be written as .csv"),
        (["--symbols", "in.npy"], "part of the recording"),
        (["--symbols", "x.png", "--plot", "x.png"], "named twice"),
    ],
)
def test_wrong_usage_is_named(flags, cause, recording, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert command(*recording[0], *flags) == 2
    assert cause in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["in.npy"]


def test_a_missing_sample_rate_is_asked_for(recording, capsys):
    assert command(recording[0][0], "--baud", 9600) == 2
    assert "--sample-rate" in capsys.readouterr().err


def test_it_needs_no_gnu_radio(recording):
    script = (
        "import sys; sys.modules['gnuradio.gr'] = sys.modules['pmt'] = None\n"
        "from gnuradio.prox.cli.main import main\n"
        "assert main([*sys.argv[1:], '--modulation', 'qpsk', '--symbols', '-']) == 0"
    )
    arguments = [sys.executable, "-c", script, "demodulate", *map(str, recording[0])]
    done = subprocess.run(arguments, capture_output=True, timeout=100, check=True)
    assert errors(np.frombuffer(done.stdout, np.complex64), recording[1], "qpsk") == 0


@pytest.mark.parametrize(
    ("name", "baud", "kind", "words"),
    [("oqpsk-10500.ogg", 5250, "oqpsk", 20), ("msk-600.flac", 600, "msk", 15)],
)
def test_every_unique_word_of_inmarsat_comes_out(name, baud, kind, words, data, tmp_path):
    pytest.importorskip("soundfile")
    out = tmp_path / "out.cf32"
    assert (
        command(data / "inmarsat" / name, "--baud", baud, "--modulation", kind, "--symbols", out)
        == 0
    )
    symbols = np.fromfile(out, np.complex64)
    word = np.array([1 if digit == "1" else -1 for digit in f"{0xE15AE893:b}"])
    rails = [np.sign(symbols.real), np.sign(symbols.imag)]
    if kind == "msk":
        # Its bits are differential, and the direction of the 90° steps is a convention.
        steps = rails[0][1:] * rails[0][:-1]
        rails = [
            max(
                steps,
                steps * (-1) ** np.arange(len(steps)),
                key=lambda x: abs(np.correlate(x, word)).max(),
            )
        ]
    for rail in rails:
        assert np.count_nonzero(abs(np.correlate(rail, word)) >= 28) >= words


def test_samples_of_one_step_give_no_lock_and_are_called_that(capsys, tmp_path):
    values = noise(np.random.default_rng(4), 40000, 1) * 0.3 + 0.5
    np.save(tmp_path / "in.npy", np.rint(values) - 0.5)
    assert command(tmp_path / "in.npy", "--sample-rate", 4, "--baud", 1) == 1
    assert "raise the gain" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform != "linux", reason="reads the resident size from /proc")
def test_memory_does_not_grow_with_the_stream():
    samples, _ = received(np.random.default_rng(3), 2, "bpsk", 30000, quiet=1384)
    demodulator, pages = prox.Demodulator(2, 4, 1), []
    for _ in range(16):
        demodulator(samples)
        pages.append(int(Path("/proc/self/statm").read_text().split()[1]))
    # The last ten rounds bring 20 MB of samples and give 2.4 MB of symbols.
    assert (min(pages[-3:]) - max(pages[3:6])) * mmap.PAGESIZE < 1 << 20
