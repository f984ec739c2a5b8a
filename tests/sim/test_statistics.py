import numpy as np
import pytest
from gnuradio.prox.sim.statistics import ErrorCount
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats


@pytest.mark.parametrize("failed", [0, 1, 17, 199, 200])
def test_frames_that_fail_whole_give_the_clopper_pearson_interval(failed):
    errors = 16 * (np.arange(200) < failed)
    exact = stats.binomtest(failed, 200).proportion_ci()
    assert ErrorCount.of(errors).rate(16) == pytest.approx((failed / 200, exact.low, exact.high))


@given(st.lists(st.integers(0, 8), min_size=1, max_size=60), st.integers(1, 70))
def test_the_interval_holds_the_rate_and_lies_between_0_and_1(errors, run_length):
    rate, low, high = ErrorCount.of(np.array(errors), run_length).rate(8)
    assert 0 <= low <= rate <= high <= 1


def coverage(samples, truth, run_length=1):
    limits = np.array([ErrorCount.of(errors, run_length).rate(16) for errors in samples])
    return np.mean((limits[:, 1] <= truth) & (truth <= limits[:, 2]))


@pytest.mark.parametrize(("frames", "most"), [(300, 1), (10_000, 0.98)])
def test_intervals_cover_the_truth_when_errors_come_a_frame_at_a_time(frames, most):
    random = np.random.default_rng(1)
    samples = (random.choice([0, 1, 16], frames, p=[0.945, 0.05, 0.005]) for _ in range(600))
    assert 0.94 <= coverage(samples, 0.05 / 16 + 0.005) <= most


def test_intervals_cover_the_truth_when_neighbouring_frames_fail_together():
    random = np.random.default_rng(2)
    fades = (np.repeat(random.exponential(0.02, 200), 20) for _ in range(300))
    samples = [random.binomial(16, fade) for fade in fades]
    assert coverage(samples, 0.02, run_length=100) >= 0.92
    assert coverage(samples, 0.02) < 0.8


def test_counts_add_up_to_the_count_of_the_whole():
    errors = np.random.default_rng(3).integers(0, 5, 95)
    parts = ErrorCount.of(errors[:60], 10) + ErrorCount.of(errors[60:], 10)
    assert parts == ErrorCount.of(errors, 10)
