import numpy as np
import pmt
import pytest
from blocks_support import feed, frames, gaussian, receive, rx_time
from flowgraph_support import run, sink, tag, tags_of
from gnuradio import gr, prox
from numpy.testing import assert_allclose, assert_array_equal

both_inputs = pytest.mark.parametrize("vector_input", [False, True])


@both_inputs
@pytest.mark.parametrize(
    "options",
    [
        *({"algorithm": name} for name in prox.ALGORITHMS),
        {"modulation": "bpsk", "arithmetic": "fixed"},
        {"modulation": "8psk", "soft": True},
        {"iterations": 1, "alpha_scale": 1.5, "rho": 2.0, "threads": 2},
        {"track": True, "soft": True},
    ],
    ids=str,
)
def test_jed_gives_what_the_detector_gives(options, vector_input):
    y, _, _ = frames(300, modulation=options.get("modulation", "qpsk"), snr_db=3)
    expected = prox.Detector(4, 8, **options)(y.reshape(-1, 9, 4))
    out = receive(y, vector_input=vector_input, most=1000, **options)
    assert_array_equal(out.symbols, expected.symbols.ravel())
    assert_array_equal(out.channel, expected.channel)
    if options.get("soft"):
        assert_array_equal(out.llr, expected.llr.ravel())


@both_inputs
@pytest.mark.parametrize(
    ("antennas", "data_slots", "count"),
    [(1, 1, 1), (16, 16, 1), (5, 12, 67), (2, 4, 30_000), (128, 256, 1), (128, 256, 5)],
)
def test_the_last_whole_frame_comes_out_with_default_buffers(
    antennas, data_slots, count, vector_input
):
    y, sent, channel = frames(count + 1, antennas, data_slots, snr_db=100)
    out = receive(y[:-1], data_slots, vector_input=vector_input)
    assert_array_equal(out.symbols, sent[:-1].ravel())
    assert_allclose(out.channel, channel[:-1], atol=1e-3)
    assert (out.block.frames, out.block.pending_samples) == (count, data_slots)


def test_the_channel_output_may_stay_open():
    y, sent, _ = frames(10)
    top, block = gr.top_block(), prox.jed(4, 8, soft=True)
    feed(top, y, [block])
    symbols = sink(top, block, np.uint8)
    run(top)
    assert_array_equal(symbols.data(), sent.ravel())


@pytest.mark.parametrize("tagged_ports", [None, [0], [3]])
@pytest.mark.parametrize("most", [None, 8])
def test_a_frame_start_in_mid_frame_drops_the_partial_frame_on_all_antennas(
    tagged_ports, most, capfd
):
    y, sent, _ = frames(10)
    cut = np.delete(y, range(3 * 9 + 5, 4 * 9), axis=0)
    marks = [tag(offset, "frame_start") for offset in (0, 9, 3 * 9 + 5, 4 * 9 + 5)]
    out = receive(cut, tags=marks, tagged_ports=tagged_ports, most=most)
    assert_array_equal(out.symbols, np.delete(sent, 3, axis=0).ravel())
    assert (out.block.dropped_frames, out.block.dropped_samples) == (1, 5)
    printed = capfd.readouterr()
    assert "dropped frames 1, dropped samples 5" in printed.err
    assert printed.out == ""


def test_other_tags_reach_their_frame_once_on_every_output():
    y, _, _ = frames(500)
    tags = [tag(0, "a", 1), tag(17, "b", "x"), tag(17, "b", "y"), tag(len(y) - 1, "c", 2.5)]
    out = receive(y, tags=tags, soft=True, most=100)
    for output, per_frame in zip(out.sinks, (8, 1, 16), strict=True):
        assert sorted(tags_of(output)) == [
            (0, "a", 1),
            (per_frame, "b", "x"),
            (per_frame, "b", "y"),
            (499 * per_frame, "c", 2.5),
        ]


def test_a_tag_on_one_antenna_only_comes_out():
    out = receive(frames(3)[0], tags=[tag(10, "gain", 3)], tagged_ports=[2])
    assert tags_of(out.sinks[0]) == [(8, "gain", 3)]


def test_a_tag_in_a_dropped_frame_goes_to_the_next_frame():
    y, _, _ = frames(3)
    out = receive(y[4:], tags=[tag(1, "rx_freq", 1e9), tag(5, "frame_start")])
    assert tags_of(out.sinks[0], "rx_freq") == [(0, "rx_freq", 1e9)]


@both_inputs
def test_nan_inf_silence_and_a_dead_antenna_affect_only_their_own_frame(vector_input):
    y, sent, channel = frames(40)
    damaged = y.reshape(40, 9, 4).copy()
    damaged[3, 2, 1], damaged[7, 0, 0], damaged[11, :, 2] = np.nan, np.inf, 0
    damaged[15], damaged[19] = 0, np.nan
    clean = receive(y, soft=True)
    out = receive(damaged.reshape(-1, 4), soft=True, vector_input=vector_input)

    sent[[15, 19]] = 0
    assert_array_equal(out.symbols, sent.ravel())
    channel[3, 1] = channel[7, 0] = channel[11, 2] = channel[15] = channel[19] = 0
    assert_allclose(out.channel, channel, atol=0.02)
    others = np.setdiff1d(range(40), [3, 7, 11, 15, 19])
    assert_array_equal(out.channel[others], clean.channel[others])
    assert np.isfinite(out.llr).all()
    assert out.block.invalid_frames == 2


def test_frames_on_which_ml_runs_out_of_nodes_are_counted():
    y, _, _ = frames(100, snr_db=-3)
    exhausted = prox.Detector(4, 8, algorithm="ml", node_budget=60)(y.reshape(-1, 9, 4)).exhausted
    assert exhausted.any()
    assert receive(y, algorithm="ml", node_budget=60).block.exhausted_frames == exhausted.sum()


def test_an_rx_time_that_fits_the_sample_count_is_no_gap():
    y, sent, _ = frames(10)
    out = receive(y, tags=rx_time(0, 999_990) + rx_time(40, 1_000_030))
    assert_array_equal(out.symbols, sent.ravel())
    assert (out.block.gaps, out.block.dropped_frames) == (0, 0)


@pytest.mark.parametrize(("first", "end"), [(22, 23), (22, 50), (18, 36), (22, 27), (18, 20)])
def test_after_a_gap_the_frames_are_found_again_from_the_time(first, end):
    y, sent, _ = frames(10)
    out = receive(np.delete(y, range(first, end), axis=0), tags=rx_time(0, 0) + rx_time(first, end))
    hit = range(first // 9, -(-end // 9))
    assert_array_equal(out.symbols, np.delete(sent, hit, axis=0).ravel())
    assert out.block.gaps == 1
    assert out.block.dropped_samples == 9 * len(hit) - (end - first)


def test_sample_rate_goes_before_the_rx_rate_of_a_faster_radio():
    y, sent, _ = frames(10)
    out = receive(y, tags=rx_time(0, 0, 4e6) + rx_time(40, 160, 4e6), sample_rate=1e6)
    assert_array_equal(out.symbols, sent.ravel())


@pytest.mark.parametrize("value", ["noon", 1.5, pmt.make_tuple(pmt.PMT_T, pmt.PMT_T), (1, np.nan)])
def test_an_rx_time_that_is_no_time_loses_no_frame(value):
    y, sent, _ = frames(10)
    tags = [*rx_time(0, 0), tag(20, "rx_time", value), tag(30, "rx_rate", "fast")]
    assert_array_equal(receive(y, tags=tags).symbols, sent.ravel())


@pytest.mark.parametrize(
    "tags", [rx_time(0, 0) + rx_time(180, 270), [tag(180, "rx_time", (5, 0.0))]]
)
def test_a_gap_resets_tracking(tags):
    random = np.random.default_rng(1)
    x = prox.constellation("qpsk")[random.integers(4, size=(40, 9)) * (np.arange(9) > 0)]
    y = x[..., None] * gaussian(random, 4) + 0.7 * gaussian(random, 40, 9, 4)
    fresh = prox.Detector(4, 8, track=True, soft=True)(y[20:]).llr.ravel()
    options = {"samples": y.reshape(-1, 4), "track": True, "soft": True}
    assert_array_equal(receive(tags=tags, **options).llr[20 * 16 :], fresh)
    assert not np.array_equal(receive(**options).llr[20 * 16 :], fresh)


@pytest.mark.parametrize(
    ("name", "arguments", "words"),
    [
        ("jed", {"antennas": 0}, "antennas is 0"),
        ("jed", {"sample_rate": -1}, "sample_rate is -1"),
        ("gram", {"data_slots": 257}, "data_slots is 257"),
        ("preprocess", {"algorithm": "ml"}, "algorithm is 'ml'"),
        ("iterate", {"iterations": -1}, "iterations is -1"),
        ("channel_estimator", {"modulation": "64qam"}, "modulation is '64qam'"),
        ("framer", {"signalling": "none"}, "signalling is 'none'"),
        ("simo_channel", {"snr_db": np.nan}, "snr_db is nan"),
        ("error_rate", {"window": 0}, "window is 0"),
        ("mrc_beamformer", {"calibration": [1, 2]}, "16 finite complex numbers"),
        ("mrc_beamformer", {"peak_limit": 0}, "peak_limit is 0"),
        ("ofdm_jed", {"carriers": [1, 32]}, "carrier is 32"),
        ("ofdm_jed", {"carriers": [1, 1]}, "each once"),
        ("ofdm_jed", {"carriers": [1, 2], "direction": "frequency"}, "needs 17 carriers"),
    ],
)
def test_a_wrong_argument_is_named_when_the_block_is_made(name, arguments, words):
    with pytest.raises(ValueError, match=words):
        getattr(prox, name)(**arguments)
