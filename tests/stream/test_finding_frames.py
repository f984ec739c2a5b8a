"""Finding the frames from the signal, and noticing when they no longer fit."""

import numpy as np
import pytest
from blocks_support import gaussian, receive, rx_time
from flowgraph_support import sink, until, wait
from gnuradio import gr, prox
from gnuradio.prox import io
from gnuradio.prox.modulations import ALL_MODULATIONS
from gnuradio.prox.stream import diagnosis
from gnuradio.prox.stream.tags import Tag
from numpy.testing import assert_array_equal
from stream_support import decode, stream, whole_frames, without

# Antennas, data slots, modulation, channel, and the SNR in dB at which the SER is about 10 %.
SYSTEMS = [
    (16, 16, "qpsk", "fading", -5),
    (16, 16, "qpsk", "still", -5.2),
    (1, 16, "bpsk", "fading", 5.5),
    (1, 16, "qpsk", "still", 6),
    (4, 4, "8psk", "fading", 8),
    (2, 1, "qpsk", "still", 4.6),
    (4, 80, "qpsk", "fading", 1.3),
    (8, 16, "16qam", "fading", 4.4),
    (4, 4, "16qam", "still", 7.4),
]
each_system = pytest.mark.parametrize("system", SYSTEMS, ids=lambda s: "-".join(map(str, s[:4])))


def made(count, system, above_db=0, seed=0):
    return *stream(count, *system[:4], system[4] + above_db, seed), prox.Detector(*system[:3])


@each_system
@pytest.mark.parametrize("above_db", [4, 20])
def test_the_start_and_each_untagged_gap_cost_only_a_few_frames(system, above_db):
    y, _, detector = made(1000, system, above_db)
    slots = detector.data_slots + 1
    gaps = [
        (0, slots // 2),
        (250 * slots + 1, 1),
        (500 * slots, slots - 1),
        (750 * slots, 40 * slots + 1),
    ]
    kept = without(len(y), *gaps)
    out = decode(y[kept], detector)
    right = (kept[out.firsts] % slots == 0) & (
        np.diff(kept[[out.firsts, out.firsts + slots - 1]], axis=0)[0] < slots
    )
    assert out.keeper.grid.jumps == len(out.events) == len(gaps)
    assert kept[out.firsts[0]] == slots
    assert np.count_nonzero(~right) <= 12
    assert len(whole_frames(kept, slots)) - np.count_nonzero(right) <= 20


@pytest.mark.parametrize(
    "system",
    [*SYSTEMS, (16, 16, "qpsk", "phase", -5.2), (128, 16, "qpsk", "fading", -11.7)],
    ids=str,
)
def test_a_whole_stream_at_ten_per_cent_ser_is_left_alone(system):
    y, sent, detector = made(2000, system)
    out = decode(y, detector)
    assert 0.07 < np.mean(out.symbols != sent) < 0.14
    assert (out.events, out.keeper.unfit_frames) == ([], 0)
    assert diagnosis.likelier_data_slots(y[:20_000], *system[1:3]) is None
    assert diagnosis.likelier_modulation(y[:20_000], *system[1:3]) is None


@pytest.mark.parametrize("channel", ["fading", "still"])
@pytest.mark.parametrize("find_frames", [False, True])
def test_results_depend_neither_on_the_pieces_nor_on_the_amplitude(channel, find_frames):
    y, _, detector = made(1500, (4, 8, "qpsk", channel, 8))
    y = y[without(len(y), (0, 3 * find_frames), (6000, 4))]
    whole = decode(y, detector, find_frames)
    assert whole.events
    for piece, scale in ((61, 1), (1000, 2.0**-60), (4099, 2.0**50)):
        out = decode(y * np.float32(scale), detector, find_frames, piece)
        assert_array_equal(out.firsts, whole.firsts)
        assert (out.events, out.keeper.unfit_frames) == (whole.events, whole.keeper.unfit_frames)


@pytest.mark.parametrize("channel", ["fading", "still"])
@pytest.mark.parametrize("lead", ["noise", "zeros", "nan"])
def test_frames_that_begin_after_a_long_silence_are_found_at_once(channel, lead):
    y, sent, detector = made(300, (4, 8, "qpsk", channel, 20))
    silence = 0.1 * gaussian(np.random.default_rng(1), 30_004, 4)
    silence *= {"noise": 1, "zeros": 0, "nan": np.nan}[lead]
    out = decode(np.r_[silence, y], detector)
    assert out.keeper.grid.jumps == 1
    assert_array_equal(out.symbols[-297:], sent[-297:])


def test_a_short_recording_is_found_too():
    y, sent, detector = made(16, (4, 16, "qpsk", "fading", 30))
    assert_array_equal(decode(y[6:], detector).symbols, sent[1:])


@pytest.mark.parametrize("pattern", [[0] * 8, [0, 1, 2, 3] * 2, [3, 0, 0, 1, 2, 2, 1, 0]])
def test_data_that_repeats_on_a_still_channel_does_not_move_the_grid(pattern):
    y = np.tile(prox.constellation("qpsk")[[0, *pattern]], 1000)[:, None] * [1, 1j, 0.5]
    y = (y + 0.05 * gaussian(np.random.default_rng(0), *y.shape)).astype(np.complex64)
    out = decode(y, prox.Detector(3, 8))
    assert (out.symbols.tolist(), out.events) == ([pattern] * 1000, [])
    assert diagnosis.likelier_data_slots(y, 8, "qpsk") is None
    assert diagnosis.likelier_modulation(y, 8, "qpsk") is None


def test_a_loss_that_the_finder_met_is_not_applied_again_by_a_later_time():
    y, sent, detector = made(900, (4, 8, "qpsk", "fading", 30))
    tags = [Tag(0, "rx_time", (0, 0.0)), Tag(0, "rx_rate", 1e3), Tag(6000, "rx_time", (6, 0.004))]
    out = decode(y[without(len(y), (2700, 4))], detector, tags=tags)
    assert out.keeper.grid.jumps == 1
    assert_array_equal(out.symbols, np.delete(sent, 300, axis=0))


@pytest.mark.parametrize("vector_input", [False, True])
def test_jed_finds_the_same_frames_up_to_the_last(vector_input, capfd):
    y, _, detector = made(700, (4, 8, "qpsk", "fading", 15))
    y = y[without(len(y), (0, 5), (3000, 2))]
    out = receive(y, find_frames=True, vector_input=vector_input, tags=rx_time(0, 0))
    assert_array_equal(out.symbols, decode(y, detector).symbols.ravel())
    assert (out.block.jumps, out.block.pending_samples) == (2, 0)
    assert capfd.readouterr().err.count("the frames go on from sample") == 2


@each_system
def test_a_fixed_grid_counts_the_frames_from_a_slip_to_the_tag_that_ends_it(system):
    y, _, detector = made(4000, system, above_db=12)
    slots = detector.data_slots + 1
    tags = [Tag(3000 * slots - 1, "frame_start")]
    out = decode(y[without(len(y), (1400 * slots, 1))], detector, False, tags=tags)
    assert (len(out.events), out.keeper.grid.jumps) == (1, 0)
    assert out.keeper.unfit_frames == pytest.approx(1600, abs=100)


@pytest.mark.parametrize("left", [80, 900])
def test_jed_keeps_its_grid_by_default_and_says_when_it_stopped_fitting(left, capfd):
    y, sent, _ = made(1000 + left, (4, 8, "qpsk", "fading", 25))
    out = receive(y[without(len(y), (9000, 4))])
    assert_array_equal(out.symbols[:8000], sent[:1000].ravel())
    assert out.block.statistics()["unfit_frames"] == pytest.approx(left, abs=40)
    assert "do not fit the signal" in capfd.readouterr().err


@pytest.mark.parametrize("channel", ["fading", "still"])
@pytest.mark.parametrize(("true", "given"), [(16, 15), (16, 33), (33, 16), (3, 16), (100, 8)])
@pytest.mark.parametrize("antennas", [1, 8])
def test_the_number_of_data_slots_that_fits_is_named(antennas, true, given, channel):
    y, _ = stream(20_000 // (true + 1), antennas, true, "qpsk", channel, 18 - antennas)
    assert diagnosis.likelier_data_slots(y[3:], given, "qpsk") == true


@pytest.mark.parametrize("channel", ["fading", "still"])
@pytest.mark.parametrize("true", ALL_MODULATIONS)
def test_the_modulation_that_fits_is_named(true, channel):
    y, _ = stream(500, 4, 8, true, channel, 15)
    named = {given: diagnosis.likelier_modulation(y, 8, given) for given in ALL_MODULATIONS}
    assert named == {given: None if given == true else true for given in ALL_MODULATIONS}


def interfered(count, channel, snr_db, kind):
    """Frames under another transmitter that is 25 dB stronger."""
    y, sent = stream(count, 8, 16, "qpsk", channel, snr_db)
    random = np.random.default_rng(7)
    wave = {
        "noise": gaussian(random, len(y)),
        "carrier": np.exp(0.3j * np.arange(len(y))),
        "psk": 1j ** random.integers(4, size=len(y)),
        "frames": np.roll(stream(count, 1, 16, "qpsk", "still", 99, 1)[0][:, 0], 6),
    }[kind]
    y += (18 * wave[:, None] * gaussian(random, 8)).astype(np.complex64)
    return y, sent, prox.Detector(8, 16, interference="null")


@pytest.mark.parametrize("channel", ["fading", "still"])
@pytest.mark.parametrize("kind", ["noise", "carrier", "psk", "frames"])
def test_an_interferer_that_is_nulled_does_not_move_the_grid(kind, channel):
    y, _, detector = interfered(1200, channel, -1, kind)
    out = decode(y, detector)
    assert (out.events, len(out.symbols)) == ([], 1200)


@pytest.mark.parametrize("channel", ["fading", "still"])
@pytest.mark.parametrize("kind", ["noise", "carrier", "psk"])
def test_frames_are_found_under_an_interferer(kind, channel):
    y, _, detector = interfered(700, channel, 8, kind)
    kept = without(len(y), (0, 5), (6000, 1))
    out = decode(y[kept], detector)
    assert out.keeper.grid.jumps == 2
    assert np.count_nonzero(kept[out.firsts] % 17 == 0) > 700 - 64


def test_jed_nulls_and_reports_the_interference():
    y, sent, _ = interfered(300, "fading", 10, "noise")
    out = receive(y[3:], 16, interference="null", window=32, find_frames=True)
    assert np.mean(out.symbols != sent[1:].ravel()) < 0.002
    assert out.block.inr_db == out.block.interference_db() == pytest.approx(35, abs=3)
    assert out.block.detector.window == 32


def test_a_jump_is_doubted_where_data_is_as_constant_as_the_pilot():
    sent = np.random.default_rng(0).integers(2, size=(300, 9)) * [0, 1, 1, 1, 0, 1, 1, 1, 1]
    y = (prox.constellation("bpsk")[sent].reshape(-1, 1) * [1, 1j]).astype(np.complex64)
    assert "may be wrong" in decode(y[2:], prox.Detector(2, 8, "bpsk")).events[0]
    y, _, detector = made(300, (2, 8, "bpsk", "still", 10))
    assert "may be wrong" not in decode(y[2:], detector).events[0]


def test_jed_answers_a_source_that_waits_and_still_finds_the_frames():
    y, sent, _ = made(400, (4, 8, "qpsk", "fading", 25))
    with io.Sender("tcp://127.0.0.1:*", 4) as sender:
        top, block = gr.top_block(), prox.jed(4, 8, vector_input=True, find_frames=True)
        block.quiet = True
        top.connect(prox.zmq_source(sender.address, 4, vector_output=True), block)
        symbols = sink(top, block, np.uint8)
        top.start()
        # Two frames are too few to judge, and come out on the wrong grid.
        for piece in np.split(y[4:], [20, 500]):
            sender.send(piece, timeout=60)
            until(lambda: 0 <= sender.offset - 9 * block.frames - block.dropped_samples < 9)
        until(lambda: symbols.nitems_read(0) == 8 * block.frames)
        top.stop()
        wait(top)
    assert_array_equal(np.reshape(symbols.data(), (-1, 8))[2:], sent[3:])
