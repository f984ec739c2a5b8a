import csv
import json
import os
import pty
import signal
import subprocess
import sys

import numpy as np
import pytest
from gnuradio.prox import sim
from gnuradio.prox.cli.main import main
from gnuradio.prox.cli.sweep_options import number_list
from gnuradio.prox.sim import claims, paper
from matplotlib.image import imread

SMALL = ["simulate", "--antennas", "4", "--data-slots", "4", "--algorithms", "prox,mrc"]
COMMAND = [sys.executable, "-m", "gnuradio.prox", *SMALL]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("-2:1:1", [-2, -1, 0, 1]),
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("4:0:-2", [4, 2, 0]),
        ("-7,1:2", [-7, 1, 2]),
    ],
)
def test_ranges_include_their_last_value(text, values):
    assert number_list(text) == values


def test_json_csv_and_plot_hold_what_the_python_api_returns(folder, capsys):
    outputs = ["--json", "--csv", "out.csv", "--plot", "out.png"]
    assert main([*SMALL, "--snr=0:12:4", "--frames", "2000", *outputs]) == 0
    expected = sim.simulate(4, 4, algorithms="prox,mrc", snr_db=[0, 4, 8, 12], frames=2000)
    report = json.loads(capsys.readouterr().out)
    assert report["points"] == [vars(point) for point in expected.points]
    assert report["snr_db_for_1_percent_ser"]["prox"] == expected.snr_for("prox") > 4
    rows = csv.DictReader((folder / "out.csv").read_text().splitlines())
    assert [float(row["ser"]) for row in rows] == [point.ser for point in expected.points]
    sim.plot(expected, "api.png")
    assert np.array_equal(imread("out.png"), imread("api.png"))


def test_a_loaded_result_prints_the_table_of_the_sweep_that_made_it(capsys):
    flags = ["--snr=3", "--frames", "500", "--soft", "--signalling", "differential"]
    main([*SMALL, *flags, "--csv", "out.csv"])
    table = capsys.readouterr().out
    assert main(["simulate", "--load", "out.csv", "--plot", "out.svg"]) == 0
    assert capsys.readouterr().out == table and "info/bit" in table


def test_the_plot_draws_each_curve_and_leaves_out_points_without_errors():
    result = sim.simulate(4, 4, algorithms="prox,mrc", snr_db=[3, 0, 60], frames=500)
    lines = sim.plot(result, metrics=["ser"]).axes[0].lines
    for line, name in zip(lines, result.algorithms, strict=True):
        np.testing.assert_array_equal(line.get_ydata(), [*result.curve(name)[1][:2], np.nan])


def test_exhausted_frames_are_reported(capsys):
    main([*SMALL, "--algorithms", "ml", "--node-budget", "5", "--snr=-5", "--frames", "100"])
    assert "ml used up its node budget on" in capsys.readouterr().out


def test_ctrl_c_keeps_the_finished_points(folder):
    flags = ["--snr=0,100", "--frames", "1000000000", "--json", "--csv", "out.csv"]
    with subprocess.Popen(
        [*COMMAND, *flags],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            assert "0 dB" in process.stderr.readline()
            process.send_signal(signal.SIGINT)
            output, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 130 and "Traceback" not in errors
    kept = sim.load_result(folder / "out.csv")
    assert [point.snr_db for point in kept.points] == [0, 0] and not kept.complete
    assert json.loads(output)["points"] == [vars(point) for point in kept.points]


def test_a_terminal_gets_the_live_table_and_standard_output_only_the_result():
    screen, terminal = pty.openpty()
    command = [*COMMAND, "--snr=0", "--frames", "100", "--json"]
    environment = os.environ | {"TERM": "xterm"}
    output = subprocess.check_output(command, stderr=terminal, env=environment, timeout=60)
    shown = os.read(screen, 65536).decode(errors="replace")
    os.close(screen)
    os.close(terminal)
    assert f"{json.loads(output)['points'][0]['ser']:.2e}" in shown


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        (["--channel", "missing.npy"], 1, "missing.npy: No such file"),
        (["--channel", "old.csv", "--csv", "new.csv"], 1, "old.csv holds no numbers"),
        (["--channel", "old.csv"], 2, "name the same file"),
        (["--plot", "out.txt"], 2, "out.txt: a plot cannot be written as .txt"),
        (["--plot", "nowhere/out.png"], 1, "nowhere/out.png"),
        (["--antennas", "0"], 2, "antennas is 0"),
        (["--snr=300"], 2, "snr_db is 300"),
    ],
)
def test_a_failed_run_names_the_cause_and_leaves_old_output(folder, capsys, flags, status, cause):
    (folder / "old.csv").write_text("old")
    assert main([*SMALL, "--csv", "old.csv", *flags]) == status
    assert cause in capsys.readouterr().err
    assert {path.name: path.read_text() for path in folder.iterdir()} == {"old.csv": "old"}


@pytest.mark.parametrize("snr", ["1:0:1", "0:1:0", "0:1:1e-9", "a", "nan", "1:2:3:4", ""])
def test_a_bad_range_is_wrong_usage(capsys, snr):
    with pytest.raises(SystemExit, match="2"):
        main([*SMALL, f"--snr={snr}"])
    assert f"argument --snr: {snr!r} is" in capsys.readouterr().err


def test_tune_reports_a_pair_whose_ser_simulate_confirms(capsys):
    flags = ["tune", *SMALL[1:5], "--snr", "5", "--frames", "2000", "--rhos", "2,8"]
    assert main([*flags, "--json"]) == 0
    best = json.loads(capsys.readouterr().out)["best"]
    pair = {"alpha_scale": best["alpha_scale"], "rho": best["rho"]}
    again = sim.simulate(4, 4, algorithms="prox", snr_db=5, frames=2000, **pair)
    assert again.points[0].ser == best["ser"]
    assert main(flags) == 0
    assert f"{best['ser']:.2e}" in capsys.readouterr().out


def test_figures_draws_all_three_and_its_claims_follow_from_its_points(folder, capsys):
    assert main(["figures", "--frames", "200", "--output", "made", "--json"]) == 0
    for name in ("uplink", "downlink", "tradeoff"):
        assert imread(f"made/{name}.png").std() > 0.05
    scenarios = {
        name: paper.Measurements(
            *(sim.load_result(folder / "made" / f"{name}{end}.csv") for end in ("", "-iterations"))
        )
        for name in paper.SCENARIOS
    }
    rows = json.loads(capsys.readouterr().out)["claims"]
    assert rows == claims.evaluate(scenarios)
    assert all(3.5 < rows[0][name] < 6.5 for name in scenarios)


def test_the_throughput_axis_gives_the_papers_figures():
    cases = [("bpsk", 2), ("qpsk", 3), ("qpsk", 1)]
    assert [round(paper.asic_throughput(*case)) for case in cases] == [338, 451, 1354]
