"""Sweeps on an OFDM grid."""

import json

import numpy as np
import pytest
from gnuradio import prox
from gnuradio.prox import sim
from gnuradio.prox.cli.main import main
from gnuradio.prox.ofdm import OfdmLayout
from gnuradio.prox.sim.ofdm import OfdmSource


def test_slots_fade_together_as_the_fft_of_the_paths_says():
    source = OfdmSource(50, 7, "qpsk", np.inf, 1, "frequency", paths=5, fft_len=32)
    y, symbols, channel = source.draw(2000)
    seen = y / prox.constellation("qpsk")[np.pad(symbols, ((0, 0), (1, 0)))][:, :, None]
    # The subcarrier of each slot, from the layout that ofdm_jed uses.
    layout = OfdmLayout(7, "qpsk", 32, direction="frequency")
    carriers = layout.frames(np.arange(32).reshape(1, 1, 32, 1))[0, 0, :, 0]
    expected = np.fft.fft(np.full(5, 1 / 5), 32)[carriers - carriers[0]]
    measured = np.mean(seen * channel.conj()[:, None], axis=(0, 2))
    np.testing.assert_allclose(measured, expected, atol=0.02)


def test_multipath_is_free_along_time_and_costs_along_frequency():
    def point(**grid):
        return sim.simulate(algorithms="prox", snr_db=[-2], frames=8000, errors=0, **grid).points[0]

    flat = point()
    assert point(ofdm="time", paths=12).ser == pytest.approx(flat.ser, rel=0.2)
    assert point(ofdm="frequency", paths=2).ser > 3 * flat.ser


def test_the_grid_is_kept_in_a_saved_result(tmp_path, capsys):
    table = str(tmp_path / "ser.csv")
    flags = ["--ofdm", "frequency", "--paths", "3", "--snr", "0", "--frames", "50"]
    assert main(["simulate", *flags, "--csv", table]) == 0
    capsys.readouterr()
    assert main(["simulate", "--load", table, "--json"]) == 0
    setup = json.loads(capsys.readouterr().out)["setup"]
    assert (setup["ofdm"], setup["paths"], setup["fft_len"]) == ("frequency", 3, 64)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"paths": 2}, "need ofdm"),
        ({"ofdm": "space"}, "ofdm is 'space'"),
        ({"ofdm": "time", "channel": "los"}, "needs Rayleigh"),
        ({"ofdm": "frequency", "fft_len": 16}, "fft_len is 16.*17"),
        ({"ofdm": "time", "paths": 65}, "paths is 65"),
    ],
)
def test_a_grid_that_cannot_be_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        sim.simulate(snr_db=[0], frames=10, **options)


@pytest.mark.parametrize("direction", ["time", "frequency"])
def test_interferers_on_the_grid_have_the_covariance_that_the_bound_is_given(direction):
    source = OfdmSource(4, 7, "16qam", 0, 1, direction, 3, 32, interferers=(2, 30.0))
    y = source.draw(4000).y.reshape(-1, 4)
    expected = source.interferers.covariance(2.0)[0]
    np.testing.assert_allclose(y.T @ y.conj() / len(y), expected, atol=0.03 * expected[0, 0].real)
    assert np.sum(np.linalg.eigvalsh(expected) > 10) == (2 if direction == "time" else 4)


def test_16qam_and_decision_directed_mrc_are_simulated_on_the_grid():
    options = {"modulation": "16qam", "snr_db": [5], "frames": 2000, "errors": 0}
    ser = {
        point.algorithm: point.ser
        for point in sim.simulate(algorithms="mrc,mrc-dd", ofdm="time", paths=4, **options).points
    }
    assert 0 < ser["mrc-dd"] < ser["mrc"] < 0.1
