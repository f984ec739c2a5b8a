"""Every loss is applied exactly once, by whatever means it is known."""

import json
from fractions import Fraction

import numpy as np
import pmt
import pytest
from blocks_support import gaussian, receive, rx_time
from flowgraph_support import run, source, tag
from gnuradio import blocks, gr, prox
from gnuradio.prox import io
from gnuradio.prox.io.zmq import wire
from gnuradio.prox.stream.gaps import GapRepair
from gnuradio.prox.stream.radio_clock import RadioClock
from gnuradio.prox.stream.tags import Tag
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from stream_support import decode, stream, whole_frames, without

SLOTS, RATE = 9, 1_000_000
Y, SENT = stream(120, 2, SLOTS - 1, "qpsk", "fading", 60)
DETECTOR = prox.Detector(2, SLOTS - 1)


def cuts(*means):
    """(first, count, means) of losses that are at least three frames apart."""
    one = st.tuples(st.integers(0, 40), st.integers(1, 50), st.sampled_from(means))
    return st.lists(one, min_size=1, max_size=7).map(
        lambda drawn: [(130 * at + 30 + a, count, how) for at, (a, count, how) in enumerate(drawn)]
    )


def assert_only_cut_frames_are_lost(symbols, spans):
    kept = without(len(Y), *(span[:2] for span in spans))
    assert_array_equal(symbols, SENT[whole_frames(kept, SLOTS)])


def time_tags(offset, sample):
    return [Tag(offset, "rx_time", (1_800_000_000, sample / RATE)), Tag(offset, "rx_rate", RATE)]


@settings(max_examples=150)
@given(
    cuts("rx_time", "lost_samples", "frame_start", "zmq", "all"),
    st.sampled_from([0, SLOTS]),
    st.sets(st.integers(0, 7)),
    st.integers(20, 400),
)
def test_losses_that_are_told_by_any_mix_of_means_cost_only_the_frames_they_cut(
    spans, frame_length, retunes, piece
):
    """A radio's stream, already cut, goes through ZMQ, which loses more."""
    # A frame_start tag can tell of a loss only if the stream resumes at a frame, and off its grid.
    spans = [
        (a + (a % SLOTS == 0), 2 * SLOTS - (a + (a % SLOTS == 0)) % SLOTS, how)
        if how == "frame_start"
        # A time cannot tell whether whole frames went here, or at a frame_start tag before.
        else (a, n + (how in ("rx_time", "all") and n % SLOTS == 0), how)
        for a, n, how in spans
    ]
    radio = without(len(Y), *((a, n) for a, n, how in spans if how != "zmq"))

    def place(sample):
        return int(np.searchsorted(radio, sample))

    tags = [*time_tags(0, 0), Tag(0, "frame_start")]
    for first, count, how in spans:
        at = place(first + count)
        tags += time_tags(at, first + count) if how in ("rx_time", "all") else []
        tags += [Tag(at, "lost_samples", count)] if how in ("lost_samples", "all") else []
        tags += [Tag(at, "frame_start")] if how == "frame_start" else []
    for retune in retunes:
        tags += time_tags(place(130 * retune + 145), 130 * retune + 145)
    tags.sort(key=lambda one: one.offset)

    repair, repaired, length, expected = GapRepair(frame_length, pytest.fail), [], 0, 0
    lost = [(place(a), place(a + n)) for a, n, how in spans if how == "zmq"]
    edges = sorted({*range(0, len(radio), piece), *np.ravel(lost).tolist(), len(radio)})
    samples = []
    for first, end in zip(edges, edges[1:], strict=False):  # noqa: RUF007
        if any(a <= first < b for a, b in lost):
            continue
        own = [t._replace(offset=t.offset - first) for t in tags if first <= t.offset < end]
        data = wire.pack(Y[radio[first:end]], first, own)
        message = wire.unpack(data, Y.dtype, 2, True)._replace(jump=first - expected)
        for items, its in repair.repair(message):
            repaired += [t._replace(offset=t.offset + length) for t in its]
            samples.append(items)
            length += len(items)
        expected = end
    received = np.concatenate(samples)
    out = decode(received, DETECTOR, False, piece, repaired)
    filled = np.array([not received[at : at + SLOTS].all() for at in out.firsts])
    if frame_length or not repair.skipped_items:
        assert_only_cut_frames_are_lost(out.symbols[~filled], spans)
    else:
        # Without a frame length, the source goes on at the sender's next frame_start tag.
        assert {*map(bytes, out.symbols[~filled])} <= {*map(bytes, SENT)}
        assert_array_equal(out.symbols[-5:], SENT[-5:])


def played(path):
    keeper_tags, samples = [], []
    for chunk, tags in io.open_recording(path, warn=lambda _: None).tagged_chunks(100):
        keeper_tags += [t._replace(offset=t.offset + 100 * len(samples)) for t in tags]
        samples.append(chunk)
    return decode(np.concatenate(samples), DETECTOR, False, tags=keeper_tags)


def sigmf(path, samples, captures, rate=RATE):
    samples.tofile(path.with_suffix(".sigmf-data"))
    fields = {"core:datatype": "cf32_le", "core:num_channels": 2}
    fields |= {"core:sample_rate": rate} if rate else {}
    path.write_text(json.dumps({"global": fields, "captures": captures}))
    return path


@given(cuts("index", "datetime", "both"), st.sampled_from([None, 0, 2**60 + 1]))
def test_sigmf_captures_tell_losses_by_index_or_by_datetime(tmp_path_factory, spans, origin):
    kept = without(len(Y), *(span[:2] for span in spans))
    captures = [{"core:datetime": "2026-12-31T23:59:59.9995Z"}]
    captures[0] |= {} if origin is None else {"core:global_index": origin}
    for first, count, how in spans:
        sample, micro = first + count, 999_500 + first + count
        time = (
            f"2026-12-31T23:59:59.{micro}"
            if micro < RATE
            else f"2027-01-01T00:00:00.{micro - RATE:06}"
        )
        captures.append({"core:sample_start": int(np.searchsorted(kept, sample))})
        captures[-1] |= {"core:global_index": (origin or 0) + sample} if how != "datetime" else {}
        captures[-1] |= {"core:datetime": f"{time}Z"} if how != "index" else {}
    path = sigmf(tmp_path_factory.getbasetemp() / "cut.sigmf-meta", Y[kept], captures)
    assert_only_cut_frames_are_lost(played(path).symbols, spans)


def test_a_sigmf_index_needs_no_sample_rate(tmp_path):
    captures = [{"core:sample_start": 0}, {"core:sample_start": 100, "core:global_index": 104}]
    path = sigmf(tmp_path / "a.sigmf-meta", Y[without(len(Y), (100, 4))], captures, None)
    assert_only_cut_frames_are_lost(played(path).symbols, [(100, 4)])


@pytest.mark.parametrize("later", ["00:00:00Z", "00:00:01Z", "00:00:00.001Z", "00:00:00.0005004Z"])
def test_a_datetime_that_cannot_count_samples_moves_nothing(tmp_path, later):
    captures = [{"core:datetime": "2026-01-01T00:00:00Z"}]
    captures.append({"core:sample_start": 500, "core:datetime": f"2026-01-01T{later}"})
    assert_array_equal(played(sigmf(tmp_path / "a.sigmf-meta", Y, captures)).symbols, SENT)


def file_meta(path, samples, tags, relative_rate=1, segment=10**6):
    top = gr.top_block()
    layout = (blocks.GR_FILE_FLOAT, True, segment, pmt.make_dict(), False)
    sink = blocks.file_meta_sink(16, str(path), RATE, relative_rate, *layout)
    top.connect(source(samples, tags), sink)
    run(top)
    sink.close()
    return path


@settings(max_examples=40)
@given(
    cuts("rx_time", "lost_samples", "frame_start"),
    st.sampled_from([1, 0.25, 3]),
    st.sampled_from([61, 200, 10**6]),
)
def test_a_file_meta_sink_keeps_every_kind_of_report(tmp_path_factory, spans, ratio, segment):
    spans = [(a - a % SLOTS + 4, 5 if how != "rx_time" else n, how) for a, n, how in spans]
    kept = without(len(Y), *(span[:2] for span in spans))

    def timed(offset, sample):
        return [rx_time(offset, sample)[0], tag(offset, "rx_rate", RATE / ratio)]

    tags = [tag(0, "frame_start"), *timed(0, 0)]
    for first, count, how in spans:
        at = int(np.searchsorted(kept, first + count))
        # The sink cannot show a repeated value in a segment that it has just begun by itself.
        if (at - tags[-1].offset) % segment == 0:
            return
        tags += timed(at, first + count) if how == "rx_time" else [tag(at, how, 5)]
    path = file_meta(tmp_path_factory.getbasetemp() / "cut.dat", Y[kept], tags, ratio, segment)
    assert_only_cut_frames_are_lost(played(path).symbols, spans)


@pytest.mark.parametrize("ratio", [0.25, 0.1, 2, 147 / 160])
def test_a_file_meta_sink_s_relative_rate_is_no_loss(tmp_path, ratio):
    path = file_meta(tmp_path / "a.dat", Y, [], ratio, 250)
    assert_array_equal(played(path).symbols, SENT)
    assert io.open_recording(path).sample_rate == pytest.approx(RATE * ratio)


def test_the_first_time_in_a_file_meta_recording_is_no_loss(tmp_path):
    assert_array_equal(played(file_meta(tmp_path / "a", Y, rx_time(500, 7))).symbols, SENT)


@given(st.integers(2, 16), st.lists(st.tuples(st.integers(1, 999), st.integers(0, 3)), max_size=9))
def test_tags_that_a_decimator_rounded_show_no_false_loss(factor, steps):
    clock, raw, lost_in_all = RadioClock(RATE / factor), 0, 0
    clock.lost_before(0, {"rx_time": (0, 0.0)})
    for step, lost in steps:
        raw, lost_in_all = raw + step, lost_in_all + 2 * lost
        offset = int(Fraction(raw, factor) + Fraction(1, 2))
        time = (0, (raw + lost_in_all * factor) / RATE)
        assert clock.lost_before(offset, {"rx_time": time}) == 2 * lost


def test_a_rounded_tag_gives_no_count_unless_the_first_was_in_its_place():
    clock = RadioClock(1000)
    clock.lost_before(7, {"rx_time": (0, 0.0)})
    assert clock.lost_before(107, {"rx_time": (0, 0.1055)}) is None


def test_a_count_is_scaled_behind_a_resampler():
    clock = RadioClock(250)
    clock.lost_before(0, {"rx_rate": 1000})
    assert [clock.lost_before(9, {"lost_samples": count}) for count in (8, 9)] == [2, None]


def test_a_first_frame_start_is_no_loss_to_set_against_a_later_one():
    kept = without(len(Y), (0, 4), (500, 30))
    tags = [*rx_time(0, 4), tag(5, "frame_start"), *rx_time(496, 530)]
    assert_only_cut_frames_are_lost(
        receive(Y[kept], tags=tags).symbols.reshape(-1, 8), [(0, 4), (500, 30)]
    )


def test_files_that_lost_different_samples_are_warned_of(tmp_path):
    lossy = [{"core:sample_start": 0}, {"core:sample_start": 100, "core:global_index": 104}]
    paths = [sigmf(tmp_path / f"{n}.sigmf-meta", Y, each) for n, each in enumerate([lossy, []])]
    recording = io.open_recording(paths)
    list(recording.chunks())
    assert "out of step" in recording.warnings[-1]


@pytest.mark.parametrize("piece", [7, None])
def test_a_burst_that_starts_on_its_own_grid_is_no_loss_to_set_against_an_overflow(piece):
    idle = 1e-3 * gaussian(np.random.default_rng(0), 49, 2)
    y = np.r_[Y[:180], idle, Y[180:400], Y[430:]]
    tags = [*time_tags(0, 0), Tag(0, "frame_start"), Tag(229, "frame_start"), *time_tags(449, 479)]
    symbols = np.delete(decode(y, DETECTOR, False, piece, tags).symbols, range(20, 25), axis=0)
    assert_only_cut_frames_are_lost(symbols, [(400, 30)])
