import pytest
from gnuradio.prox.stream.radio_clock import RadioClock


def told(clock, offset, sample):
    seconds, rest = divmod(sample, 200_000_000)
    time = (1_700_000_000 + seconds, rest / 200e6)
    return clock.lost_before(offset, {"rx_time": time, "rx_rate": 200e6})


@pytest.mark.parametrize("lost", [0, 1, -3, 10**10])
def test_one_lost_sample_is_seen_at_a_high_rate_and_on_unix_time(lost):
    clock = RadioClock()
    assert told(clock, 0, 123) == 0
    assert told(clock, 10**11, 123 + 10**11 + lost) == lost


def test_the_time_of_a_sample_follows_from_the_latest_tag():
    clock = RadioClock()
    assert clock.time_at(0) is None
    told(clock, 1000, 0)
    assert clock.time_at(300_001_000) == (1_700_000_001, 0.5)
    assert clock.time_at(0) == (1_699_999_999, pytest.approx(1 - 5e-6, abs=1e-12))
