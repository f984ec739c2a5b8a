"""What holds for every command: its spelling, and how it fails to start."""

import argparse
import importlib
import json
import subprocess
import sys

import numpy as np
import pytest
from gnuradio.prox.cli import main, parsing
from stream_support import stream, without


def parser_of(command):
    parser = parsing.CommandParser()
    importlib.import_module(f"gnuradio.prox.cli.{command}").add_arguments(parser)
    parser.accept_any_case()
    return parser


@pytest.mark.parametrize("command", main.COMMANDS)
def test_every_name_is_taken_in_any_case_and_o_is_output(command):
    for action in parser_of(command)._actions:
        assert ("-o" in action.option_strings) == ("--output" in action.option_strings)
        for name in action.choices or ():
            assert action.type(str(name).upper()) == name


@pytest.mark.parametrize("value", ["-8:4:1", "-8,-4", "-1e3", "-.5:0", "-3"])
def test_a_negative_value_needs_no_equals_sign(value):
    parser = argparse.ArgumentParser()
    parser.add_argument("--snr")
    assert parser.parse_args(parsing.join_negative_values(["--snr", value])).snr == value


def gr_prox(folder, *arguments, on_import):
    """Runs the command with a statement that is executed for the `name` of each import."""
    script = f"""
import os, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
class Hook:
    def find_spec(self, name, *_):
        {on_import}
sys.meta_path.insert(0, Hook())
from gnuradio.prox.cli.main import main
sys.exit(main())
"""
    command = [sys.executable, "-c", script, *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, timeout=120)
    assert b"Traceback" not in done.stderr
    return done


@pytest.mark.parametrize(
    "module", ["argparse", "numpy.core._multiarray_umath", "gnuradio.prox._core"]
)
def test_ctrl_c_during_start_up_leaves_no_traceback(tmp_path, module):
    hook = f"name.replace('._core.', '.core.') == {module!r} and os.kill(os.getpid(), 2); pass"
    done = gr_prox(tmp_path, "loopback", on_import=hook)
    assert (done.returncode, done.stderr) == (130, b"gr-prox: interrupted\n")


@pytest.mark.parametrize("command", ["loopback", "simulate"])
def test_a_core_that_cannot_load_is_named(tmp_path, command):
    hook = "if name.endswith('prox._core'): raise ImportError('libhwy.so.1: no such file')"
    done = gr_prox(tmp_path, command, on_import=hook)
    assert done.returncode == 1
    assert b"libhwy.so.1" in done.stderr and b"gr-prox doctor" in done.stderr


def test_detect_needs_no_gnu_radio_and_reports_jumps_and_the_snr(tmp_path):
    y, sent = stream(900, 4, 8, "qpsk", "fading", 25)
    np.save(tmp_path / "a.npy", y[without(len(y), (0, 2), (4500, 3))])
    hook = "if name in ('pmt', 'gnuradio.gr'): raise ImportError(name)"
    flags = "DETECT a.npy --data-slots 8 --modulation QPSK --algorithm PrOX -o - --json"
    done = gr_prox(tmp_path, *flags.split(), on_import=hook)
    assert done.stdout == np.delete(sent, [0, 500], axis=0).tobytes()
    result = json.loads(done.stderr[done.stderr.index(b"{") :])
    assert result["snr_db"] == pytest.approx(25, abs=0.5)
    assert result["jumps"] == done.stderr[: done.stderr.index(b"{")].count(b"go on from") == 2
    assert "sample 7," in result["warnings"][0] and "sample 4,504," in result["warnings"][1]
