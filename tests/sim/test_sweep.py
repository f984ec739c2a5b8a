import sys

import numpy as np
import pytest
from gnuradio.prox import sim
from gnuradio.prox.sim.threshold import bracket, rough_snr
from scipy.optimize import brentq
from sim_support import mrc_ser

SMALL = {"antennas": 4, "data_slots": 4, "algorithms": "known,prox", "snr_db": [0, 4, 9]}
STOPPING = SMALL | {"frames": 30_000, "errors": 600, "soft": True}
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@pytest.fixture(scope="module")
def reference():
    return sim.simulate(**STOPPING, workers=1)


def test_one_seed_gives_one_result_whatever_the_threads(reference):
    assert sim.simulate(**STOPPING, workers=5) == reference
    assert sim.simulate(**STOPPING, seed=1).points != reference.points


def test_a_dask_cluster_gives_the_result_of_one_thread_and_losing_it_keeps_the_points(reference):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster:
        assert sim.simulate(**STOPPING, scheduler=cluster.scheduler_address) == reference

        endless = STOPPING | {"snr_db": [0, 100], "frames": 10**12}
        with pytest.raises(sim.ClusterLost, match="failed") as caught:
            sim.simulate(
                **endless, scheduler=cluster.scheduler_address, progress=lambda _: cluster.close()
            )
    assert caught.value.result.points == reference.points[:2]


def test_a_cluster_without_workers_is_reported(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("gnuradio.prox.sim.workers.WORKER_PATIENCE_S", 0.2)
    cluster = distributed.LocalCluster(n_workers=0, **LOOPBACK)
    with cluster, pytest.raises(OSError, match="has no workers"):
        sim.simulate(**SMALL, scheduler=cluster.scheduler_address)


def test_a_missing_dask_is_reported_with_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ImportError, match="pip install"):
        sim.simulate(**SMALL, scheduler="unused")


def test_a_point_stops_once_every_curve_has_its_errors_or_at_the_frame_limit(reference):
    early, middle, late = reference.points[::2]
    assert early.frames < middle.frames < late.frames == 30_000
    assert middle.frame_errors >= 600 > late.frame_errors
    assert [point.frames for point in reference.points[1::2]] == [
        early.frames,
        middle.frames,
        30_000,
    ]


def test_a_curve_does_not_depend_on_the_other_curves_or_snrs():
    crowd = sim.simulate(**SMALL, frames=5000, errors=0)
    alone = sim.simulate(**SMALL | {"algorithms": "prox", "snr_db": 4}, frames=5000, errors=0)
    assert alone.points == [crowd.points[3]]


def test_all_detectors_see_the_same_frames():
    same = sim.simulate(algorithms="mrc,mrc-rt", snr_db=-2, frames=3000).points
    assert same[0].symbol_errors == same[1].symbol_errors > 0
    assert same[1].downlink_ser < same[0].downlink_ser


def test_a_curves_own_option_overrides_the_sweeps():
    names = ["prox", "prox:iterations=1", "prox:iterations=5", "mrc"]
    shared, one, five, _ = sim.simulate(
        algorithms=names, iterations=1, snr_db=-3, frames=3000
    ).points
    assert shared.symbol_errors == one.symbol_errors > five.symbol_errors


def test_frames_on_which_ml_ran_out_of_nodes_are_counted():
    names = ["ml:node_budget=10", "ml"]
    starved, fed = sim.simulate(4, 8, algorithms=names, snr_db=-3, frames=500).points
    assert starved.exhausted > 100 and fed.exhausted == 0


def test_tracking_gains_on_a_channel_that_lasts():
    names = ["prox", "prox:track=yes"]
    plain, tracked = sim.simulate(algorithms=names, correlation=0.99, snr_db=-3, frames=8000).points
    assert tracked.ser < 0.6 * plain.ser


def test_intervals_widen_on_a_channel_that_lasts():
    def width(correlation):
        settings = {"snr_db": 5, "frames": 30_000, "errors": 0, "correlation": correlation}
        found = sim.simulate(1, 4, algorithms="known", **settings).points[0]
        return found.ser_high - found.ser_low

    assert width(0.99) > 4 * width(0)


def test_an_interrupted_sweep_keeps_its_finished_points(reference):
    def press_ctrl_c(progress):
        if progress.result.points and progress.current():
            raise KeyboardInterrupt

    with pytest.raises(sim.Interrupted) as caught:
        sim.simulate(**STOPPING, progress=press_ctrl_c)
    assert caught.value.result.points == reference.points[:2]
    assert not caught.value.result.complete


def test_a_frame_limit_too_large_to_list_its_batches_costs_nothing(reference):
    unlimited = sim.simulate(**STOPPING | {"frames": 10**15, "snr_db": [0, 4]})
    assert unlimited.points == reference.points[:4]


@pytest.mark.parametrize("start", [-3, 3])
def test_the_search_finds_the_closed_forms_snr_from_either_side(start):
    exact = brentq(lambda snr_db: mrc_ser("qpsk", 4, snr_db) - 0.01, -20, 20)
    experiment = sim.Experiment(4, algorithms="known")
    assert rough_snr(experiment, 0.01) == pytest.approx(exact, abs=0.6)
    found = bracket(experiment, round(exact) + start, 0.01, 20_000).snr_for("known")
    assert found == pytest.approx(exact, abs=0.1)


def test_a_rate_that_no_two_points_enclose_has_no_snr(reference):
    assert reference.snr_for("known", 1e-9) is None
    assert reference.snr_for("known", 0.9) is None


def test_tuning_searches_near_the_target_and_ranks_a_bad_pair_last():
    found = sim.tune(8, 8, algorithm="aprox", alpha_scales=[0.03, 100], rhos=[2], frames=4000)
    assert found.best.ser <= found.default.ser == pytest.approx(0.012, abs=0.006)
    assert max(found.candidates, key=lambda candidate: candidate.ser).alpha_scale == 100
    assert found.best_snr_db == pytest.approx(found.snr_db, abs=1)


def test_tuning_says_so_if_the_target_is_out_of_reach():
    with pytest.raises(ValueError, match="does not reach an SER"):
        sim.tune(data_slots=4, channel=np.array([[1j, 1], [0, 0]]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"algorithms": "prox,zf"}, "algorithm is 'zf'"),
        ({"algorithms": []}, "at least one"),
        ({"algorithms": "prox:rho=big"}, "rho must be a number"),
        ({"algorithms": "prox:speed=3"}, "is 'speed'"),
        ({"algorithms": "mrc:iterations=3"}, "iterations is only for"),
        ({"algorithms": "mrc", "rho": 4}, "none of them is chosen"),
        ({"algorithms": "taser", "modulation": "8psk"}, "8psk"),
        ({"algorithms": "mrc-paper", "soft": True}, "neither soft output"),
        ({"snr_db": []}, "at least one SNR"),
        ({"snr_db": [0, np.inf]}, "snr_db is inf"),
        ({"frames": 0}, "frames is 0"),
        ({"workers": 0}, "workers is 0"),
        ({"channel": "rice"}, "channel is 'rice'"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        sim.simulate(**SMALL | arguments)
