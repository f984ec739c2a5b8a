import json

import io_support as make
import numpy as np
import pytest
from gnuradio import prox
from gnuradio.prox.cli.main import main
from gnuradio.prox.sim.channels import FrameSource
from gnuradio.prox.sim.interference import Interferers

SAMPLES, SENT = make.frames()
SYSTEM = ["--data-slots", make.DATA_SLOTS, "--modulation", "qpsk"]


@pytest.fixture
def detect(capfd, tmp_path, monkeypatch):
    """Runs the command in tmp_path, and returns its status, its JSON result and its messages."""
    monkeypatch.chdir(tmp_path)
    make.npy("a.npy", SAMPLES)

    def run(*arguments):
        status = main(["detect", *map(str, [*SYSTEM, *arguments]), "--json"])
        output, messages = capfd.readouterr()
        return status, json.loads(output) if status == 0 else None, messages

    return run


def test_the_capture_derived_from_an_over_the_air_one_decodes_with_no_error(data):
    arguments = [data / "iris-8ant.sigmf-meta", "--compare", data / "iris-8ant.symbols.u8"]
    done = make.gr_prox("detect", *arguments, "--data-slots", 8, "--modulation", "qpsk")
    assert (done.returncode, done.stderr) == (0, "")
    assert "\n0 errors in 3,840 symbols" in done.stdout
    assert prox.simd_target() in done.stdout


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"algorithm": "mrc"},
        {"algorithm": "aprox", "iterations": 1, "alpha_scale": 0.5, "rho": 8.0},
        {"arithmetic": "fixed", "threads": 2},
        {"algorithm": "ml", "node_budget": 20},
        {"signalling": "differential"},
        {"track": True},
    ],
    ids=str,
)
def test_the_files_written_are_what_a_detector_with_those_options_gives(options, detect):
    frames, sent, _ = FrameSource(4, 8, "qpsk", 0, correlation=0.9).draw(300)
    make.npy("noisy.npy", frames)
    sent.tofile("sent")
    flags = [f"--{k.replace('_', '-')}" + (f"={v}" * (v is not True)) for k, v in options.items()]
    outputs = ["--symbols", "s", "--channel", "c", "--llr", "l", "--compare", "sent"]
    _, result, _ = detect("noisy.npy", *flags, *outputs)
    expected = prox.Detector(4, 8, "qpsk", soft=True, **options).stream(frames.reshape(-1, 4))
    for name, array in (("s", expected.symbols), ("c", expected.channel), ("l", expected.llr)):
        assert np.array_equal(np.fromfile(name, array.dtype), array.ravel())
    assert result["errors"] == np.count_nonzero(expected.symbols[:300] != sent) > 0
    assert result["ser"] == result["errors"] / sent.size


def test_a_file_cut_in_mid_sample_gives_its_whole_frames_and_says_what_is_left_out(
    detect, tmp_path
):
    (tmp_path / "cut").write_bytes(SAMPLES.tobytes()[:-3])
    SENT.tofile("sent")
    status, result, messages = detect("cut", "--antennas", 4, "--compare", "sent")
    assert (status, result["frames"], result["errors"], result["leftover_samples"]) == (0, 59, 0, 8)
    for cause in ("cut in mid-sample", "last 8 sample(s)", "more than the 472 symbols"):
        assert cause in messages
    assert len(result["warnings"]) == 3


def test_frames_with_nothing_in_them_are_counted(detect):
    make.npy("holes.npy", np.concatenate([SAMPLES, np.full((18, 4), np.nan, np.complex64)]))
    _, result, messages = detect("holes.npy")
    assert result["invalid_frames"] == 2
    assert "2 frame(s) hold only" in messages


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("missing.cf32", 1, "missing.cf32 does not exist"),
        ("a.npy --antennas 5", 1, "holds 4 antenna(s)"),
        ("a.npy --antennas 0", 2, "antennas is 0"),
        ("a.npy --data-slots 257", 2, "data_slots is 257"),
        ("short.npy", 1, "no whole frame of 9"),
        ("a.npy --compare missing", 1, "No such file"),
        ("a.npy --compare a.npy", 1, "symbol indices run from 0 to 3"),
        ("a.npy --compare empty", 1, "empty is empty"),
        ("a.npy --compare out", 2, "named twice"),
        ("a.npy --channel a.npy", 2, "part of the recording"),
        ("a.sigmf-meta --channel a.sigmf-data", 2, "part of the recording"),
        ("a.npy --channel nowhere/c", 1, "nowhere/c: No such file"),
        ("a.npy --channel /dev/full", 1, "No space left"),
    ],
)
def test_a_failure_names_its_cause_and_changes_no_file(arguments, status, cause, detect, tmp_path):
    make.npy("short.npy", SAMPLES[:8])
    make.sigmf_pair(tmp_path / "a", SAMPLES)
    (tmp_path / "empty").touch()
    (tmp_path / "out").write_text("earlier")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    found, _, messages = detect(*arguments.split(), "--symbols", "out")
    assert found == status
    assert cause in messages
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("flags", "advice"),
    [("--data-slots 9", "--data-slots 8 fits"), ("--modulation bpsk", "--modulation qpsk fits")],
)
def test_the_setting_that_fits_is_named_though_the_signal_starts_late(detect, flags, advice):
    frames = FrameSource(4, 8, "qpsk", 15).draw(600).y.reshape(-1, 4)
    make.npy("late.npy", np.r_[np.zeros((32_768, 4), np.complex64), frames])
    assert advice in detect("late.npy", *flags.split())[2]


@pytest.mark.parametrize("kind", ["noise", "carrier", "psk"])
@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
@pytest.mark.parametrize(("power_db", "named"), [(20, True), (-200, False)])
def test_a_jammer_that_is_not_nulled_is_named(detect, kind, modulation, power_db, named):
    source = FrameSource(4, 8, modulation, 15, interferers=Interferers(4, 1, power_db, kind))
    make.npy("jammed.npy", source.draw(400).y.reshape(-1, 4))
    assert ("--interference null" in detect("jammed.npy", "--modulation", modulation)[2]) == named


def test_the_grid_can_be_kept_and_its_misfit_is_counted(detect):
    make.npy("cut.npy", FrameSource(4, 8, "qpsk", 20).draw(600).y.reshape(-1, 4)[4:])
    _, result, messages = detect("cut.npy", "--keep-grid")
    assert (result["jumps"], result["unfit_frames"]) == (0, 599)
    assert "do not fit the signal" in messages


def test_an_interferer_is_nulled_measured_and_not_warned_of(detect):
    others = Interferers(8, 1, 20, "psk", modulation="bpsk")
    frames, sent, _ = FrameSource(8, 8, "16qam", 15, interferers=others).draw(800)
    make.npy("jammed.npy", frames)
    sent.tofile("sent")
    flags = "--modulation 16qam --interference null --window 32 --compare sent"
    _, result, messages = detect("jammed.npy", *flags.split())
    assert result["ser"] < 0.02 and not messages
    assert result["inr_db"] == pytest.approx(35, abs=2)


@pytest.mark.parametrize("flags", ["--symbols s.cf32", "--llr l.csv", "--channel c.u8"])
def test_an_output_whose_suffix_names_another_format_is_refused(detect, flags):
    status, _, messages = detect("a.npy", *flags.split())
    assert status == 2 and "cannot be written as" in messages


def test_npy_outputs_have_a_row_per_frame(detect):
    detect("a.npy", "--symbols", "s.npy", "--channel", "c.npy", "--llr", "l.npy")
    assert [np.load(f"{name}.npy").shape for name in "scl"] == [(60, 8), (60, 4), (60, 8, 2)]
    assert np.array_equal(np.load("s.npy").ravel(), SENT)
