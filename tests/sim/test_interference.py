"""Simulated interferers, the MMSE baselines, and 16-QAM in a sweep."""

import json
import subprocess
import sys

import numpy as np
import pytest
from gnuradio.prox import sim
from gnuradio.prox.sim.channels import Channel
from gnuradio.prox.sim.interference import CHANNELS, KINDS, Interferers
from scipy.special import erfc


def received(kind, channel, cuts, slots="all"):
    link = Channel(3, 17, np.inf, interferers=Interferers(3, 2, 10, kind, channel, slots, seed=1))
    return np.concatenate([link(part)[0] for part in np.split(np.zeros(17 * 600), cuts)])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("channel", CHANNELS)
def test_interferers_have_their_power_however_the_stream_is_cut(kind, channel):
    whole = received(kind, channel, [])
    np.testing.assert_allclose(
        received(kind, channel, [0, 5, 17, 17, 40, 41, 900]), whole, atol=1e-5
    )
    assert np.mean(abs(whole) ** 2) == pytest.approx(20, rel=0.05)


@pytest.mark.parametrize(("slots", "hit"), [("pilot", [0]), ("data", range(1, 17))])
def test_a_jammer_can_keep_to_some_slots(slots, hit):
    power = abs(received("noise", "still", [5], slots)).reshape(600, 17, 3).sum(axis=(0, 2))
    assert list(np.flatnonzero(power)) == list(hit)


def rates(curves, **settings):
    result = sim.simulate(algorithms=curves, errors=0, workers=1, **settings)
    return [point.ser for point in result.points]


def test_the_mmse_bound_loses_one_antenna_to_a_strong_interferer():
    # BPSK on three Rayleigh branches, in closed form.
    mean = np.sqrt(1 / 2)
    expected = ((1 - mean) / 2) ** 3 * (1 + 3 * (1 + mean) / 2 + 6 * ((1 + mean) / 2) ** 2)
    settings = {"antennas": 4, "modulation": "bpsk", "interferers": 1, "interferer_db": 40}
    assert rates("mmse", snr_db=0, frames=20000, **settings)[0] == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("correlation", [0, 0.99])
def test_nulling_lies_between_the_bound_and_the_pilots(correlation):
    curves = "mmse,refined:interference=known,refined:interference=null,mmse-pilot,refined"
    bound, told, ours, pilots, ignoring = rates(
        curves, antennas=5, snr_db=5, frames=4000, interferers=1, correlation=correlation
    )
    assert bound < told < ours * 1.1 < told * 1.4
    assert ours < pilots < 0.2 < ignoring


def test_qam_with_a_known_channel_follows_the_closed_form():
    settings = {"antennas": 4, "modulation": "16qam", "channel": "los", "soft": True}
    result = sim.simulate(algorithms="known", snr_db=7, frames=8000, errors=0, **settings)
    axis = 0.75 * erfc(np.sqrt(4 * 10**0.7 / 10))
    point = result.points[0]
    assert point.ser == pytest.approx(1 - (1 - axis) ** 2, rel=0.05)
    assert point.downlink_ser == pytest.approx(point.ser, rel=0.05)
    assert point.predicted_ber == pytest.approx(point.llr_ber, rel=0.05)


def test_the_command_keeps_its_interference_settings(tmp_path):
    command = [sys.executable, "-m", "gnuradio.prox", "simulate", "--snr", "12", "--frames", "200"]
    command += ["--modulation", "16qam", "--interferer-kind", "carrier", "--interference", "null"]
    done = subprocess.run(
        [*command, "--json", "--csv", tmp_path / "r.csv"], capture_output=True, timeout=60
    )
    stored = sim.load_result(tmp_path / "r.csv")
    assert stored.setup == json.loads(done.stdout)["setup"]
    assert (stored.setup["interferers"], stored.setup["interferer_kind"]) == (1, "carrier")
    assert stored.algorithms == ["known", "refined", "mrc-dd", "mrc"]
    assert stored.curve("refined")[1][0] < 0.01
