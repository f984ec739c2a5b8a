import json

import numpy as np
import pmt
import pytest
from flowgraph_support import run, source, tag
from gnuradio import blocks, gr, prox
from gnuradio.prox.cli import vectors as command
from gnuradio.prox.cli.main import main
from gnuradio.prox.io.vectors import Vectors, write_vectors
from gnuradio.prox.sim.channels import FrameSource
from hdl_support import Design, play, simulator


def export(folder, *arguments):
    return main(["vectors", "--output", str(folder), *map(str, arguments)])


def words(path):
    return np.array([int(line, 16) for line in path.read_text().splitlines()])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def capture(tmp_path):
    """Thirty frames of 1 + 4 slots on 3 antennas, and their file."""
    y = FrameSource(3, 4, "qpsk", 3.0).draw(30).y
    y.tofile(tmp_path / "capture.cf32")
    return y, [tmp_path / "capture.cf32", "--antennas", 3, "--data-slots", 4]


def test_words_are_twos_complement_with_the_real_part_first(tmp_path):
    ghat = np.array([[[[-2048, 2047], [1, -1]], [[0, 16], [-2, 0]]]], np.int16)
    s = np.array([[[-32, 31], [1, -1]]], np.int8)
    write_vectors(tmp_path, [Vectors(np.array([[11, 1]]), ghat, s, s, np.array([[3]]))], {})
    assert {name: text for name, text in contents(tmp_path).items() if name.endswith("hex")} == {
        "settings.hex": b"b01\n",
        "ghat.hex": b"8007ff\n001fff\n000010\nffe000\n",
        "start.hex": b"81f\n07f\n",
        "iterates.hex": b"81f\n07f\n",
        "symbols.hex": b"3\n",
    }


@pytest.mark.timeout(900)
@pytest.mark.parametrize("algorithm", ["prox", "aprox"])
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_array_decides_as_the_fixed_point_detector_on_exported_frames(
    modulation, algorithm, tmp_path
):
    flags = ["--modulation", modulation, "--algorithm", algorithm, "--snr=-5", "--seed", 3]
    assert export(tmp_path, *flags) == 0
    y = FrameSource(16, 16, modulation, -5.0, seed=3).draw(100).y
    decided = prox.Detector(16, 16, modulation, algorithm, arithmetic="fixed")(y).symbols
    assert np.array_equal(words(tmp_path / "symbols.hex"), decided.ravel())

    counts = play(simulator(), Design(17, modulation), tmp_path)
    assert (counts["frames"], counts["iterates"], counts["mismatches"]) == (100, 500, 0)


@pytest.mark.timeout(900)
def test_array_recovers_the_sent_symbols_of_the_iris_recording(data, tmp_path):
    assert export(tmp_path, data / "iris-8ant.sigmf-meta", "--data-slots", 8) == 0
    sent = np.fromfile(data / "iris-8ant.symbols.u8", np.uint8)
    assert np.array_equal(words(tmp_path / "symbols.hex"), sent)
    counts = play(simulator(), Design(9, "qpsk"), tmp_path, stalls=20)
    assert (counts["frames"], counts["mismatches"]) == (480, 0)


@pytest.mark.parametrize("recorded", [False, True])
def test_files_do_not_depend_on_the_batch_size(recorded, capture, tmp_path, monkeypatch):
    flags = [*(capture[1] if recorded else ["--data-slots", 4]), "--frames", 23]
    assert export(tmp_path / "whole", *flags) == 0
    monkeypatch.setattr(command, "BATCH_VALUES", 200)
    assert export(tmp_path / "pieces", *flags) == 0
    assert contents(tmp_path / "whole") == contents(tmp_path / "pieces")
    assert len(words(tmp_path / "whole" / "ghat.hex")) == 23 * 5 * 5


def test_empty_frames_and_a_cut_frame_are_reported(capture, tmp_path, capsys):
    y, flags = capture
    y[7] = 0
    y.reshape(-1, 3)[:-2].tofile(flags[0])
    assert export(tmp_path / "out", *flags, "--json", "--rho", 8, "--iterations", 2) == 0
    printed = capsys.readouterr()
    assert "last 3 sample(s)" in printed.err
    assert "1 frame(s) had nothing usable" in printed.err
    manifest = json.loads(printed.out)
    assert manifest == json.loads((tmp_path / "out" / "vectors.json").read_text())
    assert (manifest["version"], manifest["frames"], manifest["empty_frames"]) == (1, 29, 1)
    assert set(words(tmp_path / "out" / "settings.hex")) == {0x302}


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        (["--iterations", 256], 2, "from 1 to 255"),
        (["--frames", 0], 2, "--frames"),
        (["--rho", 3], 2, "power of two"),
        (["--data-slots", 0], 2, "data_slots"),
        (["--snr", "nan"], 2, "--snr"),
        (["--format", "sc16"], 2, "none is named"),
        (["missing.cf32"], 2, "needs --data-slots"),
        (["missing.cf32", "--data-slots", 4, "--snr", 0], 2, "describe a simulation"),
        (["missing.cf32", "--data-slots", 4], 1, "missing.cf32"),
    ],
)
def test_wrong_input_is_named_and_writes_nothing(flags, status, cause, tmp_path, capsys):
    assert export(tmp_path / "out", *flags) == status
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("offset", "warned"), [(10, False), (12, True)])
def test_frame_start_tag_off_the_grid_gets_a_warning(offset, warned, capture, tmp_path, capsys):
    top, path = gr.top_block(), str(tmp_path / "tagged")
    samples = source(capture[0][..., 0].ravel(), [tag(offset, "frame_start", pmt.PMT_T)])
    sink = blocks.file_meta_sink(8, path, 1e6, 1, blocks.GR_FILE_FLOAT, True)
    top.connect(samples, sink)
    run(top)
    sink.close()
    assert export(tmp_path / "out", path, "--data-slots", 4) == 0
    assert (f"frame_start tag at sample {offset}" in capsys.readouterr().err) == warned


def test_recording_is_never_written_over(capture, tmp_path, capsys):
    y, (path, *flags) = capture
    path = path.rename(tmp_path / "ghat.hex")
    assert export(tmp_path, path, *flags) == 2
    assert "part of the recording" in capsys.readouterr().err
    assert path.read_bytes() == y.tobytes()


def test_interrupted_export_leaves_the_earlier_files_whole(tmp_path, monkeypatch):
    assert export(tmp_path, "--frames", 3) == 0
    before, run_loop, calls = contents(tmp_path), command.vectors.run_loop, []

    def interrupted(*arguments):
        if calls:
            raise KeyboardInterrupt
        calls.append(arguments)
        return run_loop(*arguments)

    monkeypatch.setattr(command, "BATCH_VALUES", 1)
    monkeypatch.setattr(command.vectors, "run_loop", interrupted)
    assert export(tmp_path, "--seed", 1) == 130
    assert contents(tmp_path) == before
