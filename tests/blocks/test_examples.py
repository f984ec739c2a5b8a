import inspect
import re

import numpy as np
import pytest
import yaml
from flowgraph_support import ROOT, compile_grc, run_python, run_window
from gnuradio import prox

NAMES = """loopback loopback_qt uplink_downlink file_receiver soft_fec tracking
    receiver_in_steps tutorial jammer"""
OURS = """jed gram preprocess iterate channel_estimator framer simo_channel error_rate
    mrc_beamformer ofdm_jed"""

# Drives a window as a user would: moves a slider, and waits for the error rates on show to follow.
MOVE_THE_SLIDER = """
import time
from PyQt5 import Qt
from {name} import {name}

application = Qt.QApplication([])
window = {name}()
window.start()
window.show()


def percentages():
    labels = [label.text().split() for label in window._error_rates_win.findChildren(Qt.QLabel)]
    return [float(words[0]) for words in labels if words[-1:] == ["%"]]


for value, condition in {steps}:
    window._{slider}_win.findChild(Qt.QDoubleSpinBox).setValue(value)
    while not (percentages() and eval(condition, dict(shown=percentages()))):
        application.processEvents()
        time.sleep(0.01)
    print(value, flush=True)
window.stop()
window.wait()
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    made = tmp_path_factory.mktemp("examples")
    compile_grc(made, *NAMES.split())
    return made


def rates(printed):
    return [float(number) for number in re.findall(r"\d\.\d\de[-+]\d\d", printed)]


def test_the_loopback_shows_prox_ahead_of_both_rivals(folder):
    ours, directed, mrc = rates(run_python(folder, "loopback.py"))
    assert 5e-4 < ours < 3e-3
    assert ours < directed < 3 * ours
    assert mrc > 10 * ours


def test_the_qt_loopback_shows_three_receivers_that_follow_the_slider(folder):
    steps = [(-8, "min(shown) > 20"), (-2, "1 < shown[0] < shown[1] < 3 and shown[2] > 8")]
    script = MOVE_THE_SLIDER.format(name="loopback_qt", slider="snr", steps=steps)
    assert run_python(folder, "-c", script).split() == ["-8", "-2"]


def test_raising_the_jammer_spoils_only_the_receiver_that_does_not_null(folder):
    steps = [(35, "shown[0] > 65 and shown[1] < 3"), (-20, "max(shown) < 20")]
    script = MOVE_THE_SLIDER.format(name="jammer", slider="jammer_db", steps=steps)
    assert run_python(folder, "-c", script).split() == ["35", "-20"]


def test_the_tutorial_ends_with_one_symbol_in_a_hundred_wrong(folder):
    until = "top.errors.symbols > 100_000 and not print(f'{top.errors.rate:.2e}')"
    assert 0.007 < rates(run_window(folder, "tutorial", until=until))[0] < 0.014


def test_the_uplink_steers_a_downlink_that_is_as_good(folder):
    printed = run_window(folder, "uplink_downlink", until="top.downlink.symbols > 100_000")
    uplink, downlink = rates(printed)
    assert 5e-4 < uplink < 3e-3
    assert 2e-4 < downlink < 3e-3


def test_the_receiver_in_steps_decodes_from_one_port_per_antenna(folder):
    printed = run_window(folder, "receiver_in_steps", until="top.estimator.frames > 5000")
    assert 0 < rates(printed)[0] < 0.03


def test_the_file_receiver_has_a_recording_to_start_with(folder):
    assert run_window(folder, "file_receiver", until="top.receiver.frames == 256") == "256 frames\n"


def test_the_file_receiver_decodes_the_iris_capture(folder, data):
    recording = data / "iris-8ant.sigmf-meta"
    outputs = "--symbols", "symbols.u8", "--channels", "channels.cf32"
    written = "top.symbol_file.nitems_read(0) == 3840 and top.channel_file.nitems_read(0) == 480"
    printed = run_window(folder, "file_receiver", "--recording", recording, *outputs, until=written)
    assert printed == "480 frames\n"
    assert (folder / "symbols.u8").read_bytes() == (data / "iris-8ant.symbols.u8").read_bytes()
    assert np.fromfile(folder / "channels.cf32", np.complex64).size == 480 * 8


def test_the_decoder_mends_what_the_llrs_mark_as_unsure(folder):
    printed = run_window(folder, "soft_fec", until="top.decoded.symbols > 200_000")
    uncoded, decoded = rates(printed)
    assert uncoded > 0.1
    assert decoded < 1e-3


def test_tracking_lowers_the_error_rate(folder):
    printed = run_window(folder, "tracking", until="top.tracked.symbols > 200_000")
    tracked, untracked = rates(printed)
    assert 0 < tracked < untracked / 2


@pytest.mark.parametrize("name", OURS.split())
def test_grc_offers_every_argument_of_a_block_with_its_default(name):
    definition = yaml.safe_load((ROOT / "grc" / f"prox_{name}.block.yml").read_text())
    arguments = inspect.signature(inspect.unwrap(getattr(prox, name).__init__)).parameters.copy()
    del arguments["self"]
    assert {p["id"]: p["default"] for p in definition["parameters"]} == {
        argument.name: str(argument.default) for argument in arguments.values()
    }
    for argument in arguments:
        assert re.search(rf"\b{argument}='?\${{{argument}}}", definition["templates"]["make"])
