# SPDX-License-Identifier: GPL-3.0-or-later
"""Which columns, rows and axes of a file of measured channels are the antennas."""

import numpy as np
import pytest
from gnuradio.prox import sim
from gnuradio.prox.cli.main import main
from gnuradio.prox.errors import DataError

RANDOM = np.random.default_rng(0)
H = RANDOM.standard_normal((24, 4, 2)) @ [1, 1j]
ROWS = np.arange(24)
LABELS = {
    "row numbers": ROWS + 1,
    "hertz": 915e6 + 1000 * ROWS,
    "gigahertz": 2.4 + 0.001 * ROWS,
    "one frequency": np.full(24, 2.4e9),
    "subcarriers, repeated": ROWS % 8 - 4,
    "irregular times": np.cumsum(RANDOM.random(24)) / 10,
}


def unit(channels):
    return channels / np.sqrt(np.mean(np.abs(channels) ** 2))


def load(path, lines=None, **options):
    if lines is not None:
        path.write_text("\n".join(",".join(map(str, line)) for line in lines))
    warnings = []
    return sim.load_channels(path, warn=warnings.append, **options), " ".join(warnings)


@pytest.mark.parametrize("label", LABELS)
@pytest.mark.parametrize("form", ["complex", "pairs", "two labels", "npy"])
def test_a_column_of_labels_is_no_antenna(tmp_path, label, form):
    if form == "npy":
        np.save(tmp_path / "h.npy", np.c_[LABELS[label], H])
        found, said = load(tmp_path / "h.npy")
    else:
        labels = np.c_[ROWS, LABELS[label]] if form == "two labels" else LABELS[label][:, None]
        values = H if form == "complex" else H.view(float)
        found, said = load(tmp_path / "h.csv", map(list.__add__, labels.tolist(), values.tolist()))
    np.testing.assert_allclose(found, unit(H), 1e-5)
    assert "left out column 1" in said


def test_a_heading_marks_a_column_of_labels_wherever_it_stands(tmp_path):
    lines = [["Timestamp", "h1", "h2", "Freq (MHz)", "h3", "h4"]]
    lines += [["2026-01-01 10:00", *h[:2], 0.5, *h[2:]] for h in H.tolist()]
    found, said = load(tmp_path / "h.csv", lines)
    np.testing.assert_allclose(found, unit(H), 1e-5)
    assert "Timestamp, Freq (MHz)" in said


def test_a_reference_antenna_and_a_smooth_sweep_are_antennas(tmp_path):
    smooth = H[0] * np.exp(0.02j * ROWS[:, None] * [1, 2, 3, 4])
    for channels, values in ((H / H[:, :1], H / H[:, :1]), (smooth, smooth.view(float))):
        found, said = load(tmp_path / "h.csv", values.tolist())
        np.testing.assert_allclose(found, unit(channels), 1e-5)
        assert not said


def test_rows_with_missing_values_are_skipped_and_counted(tmp_path):
    lines = H.view(float).tolist()
    lines[0][0], lines[5][3], lines[6][7], lines[9][2] = "NaN", "#N/A", "", "inf"
    found, said = load(tmp_path / "h.csv", lines)
    np.testing.assert_allclose(found, unit(np.delete(H, [0, 5, 6, 9], 0)), 1e-5)
    assert "skipped 4 of 24" in said


def test_each_channel_can_be_given_unit_power(tmp_path):
    np.save(tmp_path / "h.npy", np.r_[H * 10.0 ** ROWS[:, None], [[0] * 4]])
    found, said = load(tmp_path / "h.npy", normalise=True)
    np.testing.assert_allclose(found, [unit(h) for h in H], 1e-5)
    assert "skipped 1 of 25" in said


@pytest.mark.parametrize(
    ("array", "question", "answers"),
    [
        (H.T.reshape(4, 3, 8), "--antenna-axis 0 or 1 or 2", {"antennas": 4}),
        (H.reshape(6, 4, 4), "--antenna-axis", {"antenna_axis": -1}),
        (np.tile(H, (9, 1)).T, "--antenna-axis 0 or 1", {"antenna_axis": 0}),
        (np.stack([H.real, H.imag], -1), "--real-imag-axis 2", {"real_imag_axis": 2}),
        (np.stack([H.real.T, H.imag.T]), "-imag-axis 0", {"real_imag_axis": 0, "antennas": 4}),
    ],
)
def test_a_doubtful_axis_is_asked_for(tmp_path, array, question, answers):
    np.save(tmp_path / "h.npy", array)
    with pytest.raises(DataError, match=question):
        load(tmp_path / "h.npy")
    np.testing.assert_allclose(load(tmp_path / "h.npy", **answers)[0][:24], unit(H), 1e-5)


def test_simulate_prints_the_shape_and_takes_names_and_ranges_as_typed(tmp_path, capsys):
    np.save(tmp_path / "h.npy", H.T.reshape(4, 3, 8))
    flags = "--antenna-axis 0 --algorithms PrOX --modulation QPSK --snr -2:-1:1 --frames 64 -o"
    out = tmp_path / "out.json"
    assert main(["simulate", "--channel", str(tmp_path / "h.npy"), *flags.split(), str(out)]) == 0
    assert "24 channel(s) of 4 antenna(s)" in capsys.readouterr().err
    assert out.read_text().startswith("{")
    points = sim.load_result(out).points
    assert [(point.algorithm, point.snr_db) for point in points] == [("prox", -2), ("prox", -1)]
