"""The paper's claims and ours, as docs/results.md has them, on simulated frames alone.

Each test sets one curve beside another that has a handicap in SNR, on the same frames.
"""

from functools import cache

import numpy as np
import pytest
from gnuradio import prox
from gnuradio.prox import sim
from gnuradio.prox.sim.baselines import soft_mrc

# Near 3 % SER, where a few thousand frames settle a tenth of a dB.
SNR_DB = {"bpsk": -6.0, "qpsk": -3.0}
FRAMES = 4096
both = pytest.mark.parametrize("modulation", SNR_DB)


@cache
def point(modulation, curve, more_db=0.0):
    settings = {"algorithms": curve, "frames": FRAMES, "errors": 0, "workers": 1}
    return sim.simulate(16, 16, modulation, snr_db=SNR_DB[modulation] + more_db, **settings).points[
        0
    ]


def is_within(modulation, curve, most_db, better, rate="ser"):
    """Whether the curve needs at most that many dB more than the better one."""
    helped, other = point(modulation, curve, most_db), point(modulation, better)
    return getattr(helped, rate) <= getattr(other, rate)


@both
def test_pilot_only_mrc_loses_over_4_db_to_the_known_channel(modulation):
    assert not is_within(modulation, "mrc", 4, "known")


@pytest.mark.parametrize(("modulation", "baseline"), [("bpsk", "mrc"), ("qpsk", "mrc-paper")])
def test_prox_gains_over_the_papers_baseline_in_both_directions(modulation, baseline):
    assert not is_within(modulation, baseline, 2.5, "prox")
    assert not is_within(modulation, baseline, 2.5, "prox", "downlink_ser")


@both
@pytest.mark.parametrize("curve", ["prox", "aprox", "prox:iterations=3"])
def test_a_few_iterations_come_near_maximum_likelihood(modulation, curve):
    assert is_within(modulation, curve, 0.4, "ml")
    assert is_within(modulation, curve, 0.4, "ml", "downlink_ser")


@both
@pytest.mark.parametrize("algorithm", ["prox", "aprox"])
def test_fixed_point_costs_virtually_nothing(modulation, algorithm):
    assert is_within(modulation, f"{algorithm}:arithmetic=fixed", 0.15, algorithm)


def test_taser_trails_prox_for_qpsk_but_hardly_for_bpsk():
    assert not is_within("qpsk", "taser", 0.4, "prox")
    assert is_within("bpsk", "taser", 0.4, "prox")


def test_soft_decisions_bring_mrc_as_near_as_prox_and_hard_ones_do_not():
    assert is_within("qpsk", "mrc-soft", 0.2, "prox")
    assert not is_within("qpsk", "mrc-dd", 0.2, "prox")


@pytest.mark.parametrize("modulation", ["bpsk", "8psk", "16qam"])
def test_every_round_of_soft_mrc_raises_the_likelihood_of_its_channel(modulation):
    frames = sim.FrameSource(4, 8, modulation, 0).draw(50)
    points, pilot = prox.constellation(modulation), prox.pilot(modulation)

    def likelihood(rounds):
        channel = soft_mrc(frames, modulation, 1.0, rounds, False).channel.astype(complex)
        errors = frames.y[:, 1:, None] - points[:, None] * channel[:, None, None]
        data = np.logaddexp.reduce(-np.sum(abs(errors) ** 2, axis=3), axis=2).sum(axis=1)
        return data - np.sum(abs(frames.y[:, 0] - pilot * channel) ** 2, axis=1)

    rises = np.diff([likelihood(rounds) for rounds in range(6)], axis=0)
    assert rises.min() > -1e-4 and rises[0].min() > 0


def test_soft_mrc_refuses_what_it_cannot_do():
    with pytest.raises(ValueError, match="needs pilots"):
        sim.Experiment(algorithms="mrc-soft", signalling="differential")
    with pytest.raises(ValueError, match="iterations is 0"):
        sim.Experiment(algorithms="mrc-soft:iterations=0")
