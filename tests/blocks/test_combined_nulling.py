import numpy as np
import pytest
from blocks_support import feed, frames, gaussian
from flowgraph_support import run, sink, source
from gnuradio import gr, prox

ANTENNAS, DATA_SLOTS, FRAMES = 5, 16, 300


def combined(samples, sent, interference, most=None):
    top = gr.top_block()
    block = prox.channel_estimator(ANTENNAS, DATA_SLOTS, interference=interference)
    if most:
        block.set_max_noutput_items(most)
    feed(top, samples, [block])
    top.connect(source(sent.ravel()), (block, ANTENNAS))
    _, points = sink(top, block, length=ANTENNAS), sink(top, (block, 1))
    run(top)
    return np.array(points.data())


@pytest.fixture(scope="module")
def jammed():
    samples, sent, _ = frames(FRAMES, ANTENNAS, DATA_SLOTS, snr_db=20)
    random = np.random.default_rng(1)
    return samples + 10 * gaussian(random, len(samples), 1) * gaussian(random, ANTENNAS), sent


def test_nulling_brings_the_combined_samples_back_to_the_constellation(jammed):
    points = prox.constellation("qpsk")[jammed[1].ravel()]
    ignoring, nulling = (
        np.mean(np.abs(combined(*jammed, mode) - points) ** 2) for mode in ("ignore", "null")
    )
    # Noise 20 dB down on the four antennas that the null leaves gives 0.01 / 3.
    assert nulling < 0.005
    assert ignoring > 1


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_combined_samples_depend_on_neither_amplitude_nor_cuts(jammed, scale):
    samples, sent = jammed
    again = combined(samples * np.float32(scale), sent, "null", most=3 * DATA_SLOTS)
    np.testing.assert_allclose(again, combined(samples, sent, "null"), atol=0.02)


def test_dead_and_nan_antennas_leave_the_combined_samples_finite(jammed):
    samples = jammed[0].copy()
    samples[:, 0], samples[100:900, 1] = 0, np.nan
    assert np.isfinite(combined(samples, jammed[1], "null")).all()
