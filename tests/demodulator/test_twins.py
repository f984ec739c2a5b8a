"""The demodulator's C++ arithmetic beside NumPy."""

import numpy as np
import pytest
from gnuradio.prox._core import align as _align
from gnuradio.prox._core import frame_sums as _frame_sums
from gnuradio.prox.reference import frame_sums as reference
from gnuradio.prox.sim.psk import noise, psk, shaped


@pytest.mark.parametrize(("antennas", "order"), [(1, 2), (3, 4), (17, 8)])
def test_frame_sums_equal_their_twins(antennas, order):
    random, frames = np.random.default_rng(antennas), 9
    rows, channels = noise(random, 32 * frames, antennas), noise(random, frames, antennas)
    stream = rows[:, 0].copy()
    calls = {
        "channels": (rows, random.integers(order, size=(frames, 16)), channels, order),
        "smooth": (np.cumsum(rows, axis=0) / 8 + rows * np.arange(antennas), np.array([2, 5, 400])),
        "combine": (rows, channels),
        "raised": (stream, 1 + random.random(frames), order),
        "turn_back": (stream, np.cumsum(random.normal(size=2 * frames))),
        "decide": (stream, order),
        "equalise": (stream, stream[:13]),
        "residual": (rows, channels, stream[: 16 * frames]),
        "powers": (rows, frames, 32),
    }
    for name, arguments in calls.items():
        fast, slow = (getattr(module, name)(*arguments) for module in (_frame_sums, reference))
        pairs = zip(fast, slow, strict=True) if isinstance(fast, tuple) else [(fast, slow)]
        for got, expected in pairs:
            assert np.allclose(got, expected, rtol=1e-4, atol=1e-4), name


def test_an_array_that_is_too_short_is_refused():
    with pytest.raises(ValueError, match="too short"):
        _frame_sums.combine(np.ones((31, 2)), np.ones((1, 2)))


def test_the_filter_returns_the_sent_symbols_along_a_chirp():
    sent, sps = psk(np.random.default_rng(0), 400, "qpsk"), 5.3
    delays, gains, offsets = np.array([0, 7.25]), np.array([1, 0.5]), np.array([0, 2 - 1j])

    def cycles(time):
        return 0.11 * time + 1e-6 * time**2

    time = np.arange(2400)[:, None] - delays
    samples = np.stack([shaped(sent, sps, 2400, 100 + delay) for delay in delays], axis=1)
    samples = samples * np.exp(2j * np.pi * cycles(time)) / gains + offsets
    samples[:, 1] = samples[:, 1].conj()
    line = _align.DelayLine(2, 3000)
    line.append(samples)
    instants = 100 + 16 * sps * np.arange(26)
    arguments = _align.MatchedFilter(sps, 0.35, 6), instants, cycles(instants), 16, gains, offsets
    rows = line.filter(delays, [False, True], *arguments, 1)
    assert abs(rows[::2] - sent[:, None]).max() < 0.03
    assert np.array_equal(rows, line.filter(delays, [False, True], *arguments, 2))
