"""A wrong argument raises ValueError and says what is allowed."""

import numpy as np
import pytest
from gnuradio import prox
from gnuradio.prox import stages


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"antennas": 0}, "antennas is 0.*1 to 1024"),
        ({"antennas": 1025}, "antennas is 1025.*1 to 1024"),
        ({"antennas": 2.5}, "antennas is 2.5"),
        ({"data_slots": 257}, "data_slots is 257.*1 to 256"),
        ({"modulation": "64qam"}, "modulation is '64qam'.*bpsk, qpsk, 8psk, 16qam"),
        ({"modulation": "16qam", "algorithm": "taser"}, "16qam.*taser"),
        ({"modulation": "16qam", "algorithm": "aprox"}, "16qam.*aprox"),
        ({"modulation": "16qam", "algorithm": "ml"}, "16qam.*ml"),
        ({"modulation": "16qam", "arithmetic": "fixed"}, "16qam.*fixed"),
        ({"modulation": "16qam", "signalling": "differential"}, "16qam.*differential"),
        ({"algorithm": "zf"}, "algorithm is 'zf'.*refined"),
        ({"iterations": 0}, "iterations is 0"),
        ({"threads": -1}, "threads is -1"),
        ({"alpha_scale": 0.5}, "alpha_scale is 0.5.*1.0001"),
        ({"rho": float("nan")}, "rho is nan"),
        ({"node_budget": 0}, "node_budget is 0"),
        ({"signalling": "none"}, "signalling is 'none'"),
        ({"arithmetic": "fixed", "modulation": "8psk"}, "8psk.*bpsk and qpsk"),
        ({"arithmetic": "fixed", "algorithm": "ml"}, "prox or aprox"),
        ({"arithmetic": "fixed", "rho": 3}, "rho is 3.*power of two"),
        ({"algorithm": "taser", "modulation": "8psk"}, "8psk.*bpsk and qpsk"),
    ],
)
def test_wrong_settings_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        prox.Detector(**options)


WORDS, START = np.zeros((1, 3, 3, 2), int), np.zeros((1, 3, 2), int)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: prox.Detector()(np.ones((4, 16, 17))), r"\(4, 16, 17\).*\(\.\.\., 17, 16\)"),
        (lambda: prox.Detector()("text"), "complex numbers"),
        (lambda: prox.Detector().stream([np.ones(40)] * 3), "list of 16"),
        (lambda: prox.Detector().stream(np.ones((40, 16)), frames=3), "frames is 3.*0 to 2"),
        (lambda: stages.gram(np.ones(5)), r"\(\.\.\., K\+1, B\)"),
        (lambda: stages.gram(np.ones((1, 4))), "data_slots is 0"),
        (lambda: stages.preprocess(np.ones((3, 4))), r"gram has shape \(3, 4\)"),
        (lambda: stages.iterate(np.ones((3, 3)), np.ones(4)), "start has shape"),
        (lambda: stages.estimate_channel(np.ones((3, 2)), [0, 4]), "holds 4.*0 to 3"),
        (lambda: prox.mrc(np.ones((3, 2)), np.ones(3)), "channel has shape"),
        (lambda: stages.fixed_loop(WORDS, START, 12, 1, "qpsk"), "shift is 12.*1 to 11"),
        (lambda: stages.fixed_loop(WORDS + 2048, START, 2, 1, "qpsk"), "ghat.*12-bit"),
        (lambda: stages.fixed_loop(WORDS, START - 33, 2, 1, "qpsk"), "start.*6-bit"),
        (lambda: stages.fixed_loop(WORDS + 2**16, START, 2, 1, "qpsk"), "do not fit"),
        (lambda: stages.fixed_loop(WORDS * 0.5, START, 2, 1, "qpsk"), "integers"),
    ],
)
def test_wrong_arrays_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_stages_turn_unusable_frames_into_zeros():
    g = np.stack([np.zeros((5, 5)), np.full((5, 5), np.nan), -np.eye(5)])
    ghat, start = stages.preprocess(g)
    assert not ghat.any() and np.isfinite(start).all()
    assert not stages.iterate(ghat, start).any()
