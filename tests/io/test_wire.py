import contextlib

import numpy as np
import pmt
import pytest
from gnuradio.prox.errors import DataError
from gnuradio.prox.io import Message, Tag, pmt_codec
from gnuradio.prox.io.zmq import wire
from gnuradio.prox.stream.gaps import MAX_FILL, GapRepair
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from io_support import tag_header

COMPLEX = np.dtype(np.complex64)
ITEMS = np.arange(12, dtype=COMPLEX).reshape(6, 2)

VECTOR_TYPES = {"u1": "u8", "i2": "s16", "u4": "u32", "f4": "f32", "c8": "c32", "c16": "c64"}


def uniform_vector(array):
    make = getattr(pmt, f"init_{VECTOR_TYPES[array.dtype.str[1:]]}vector")
    return make(len(array), array.tolist())


def dictionary(entries):
    made = pmt.make_dict()
    for key, value in entries.items():
        made = pmt.dict_add(made, pmt.intern(key), value)
    return made


TEXT = st.text(st.characters(codec="utf-8"), max_size=5)
PMTS = st.recursive(
    st.sampled_from([pmt.PMT_T, pmt.PMT_F, pmt.PMT_NIL])
    | TEXT.map(pmt.intern)
    | st.integers(-(2**63), 2**63 - 1).map(pmt.from_long)
    | st.integers(0, 2**64 - 1).map(pmt.from_uint64)
    | st.floats(allow_nan=False).map(pmt.from_double)
    | st.complex_numbers(allow_nan=False).map(pmt.from_complex)
    | arrays(st.sampled_from(list(VECTOR_TYPES)), st.integers(0, 3)).map(uniform_vector),
    lambda inner: (
        st.builds(pmt.cons, inner, inner)
        | st.builds(pmt.make_tuple, inner, inner)
        | st.builds(pmt.make_vector, st.integers(0, 2), inner)
        | st.dictionaries(TEXT, inner, max_size=3).map(dictionary)
    ),
    max_leaves=6,
)


@given(PMTS)
def test_what_gnu_radio_serialises_is_decoded_and_encoded_to_the_same_bytes(value):
    data = pmt.serialize_str(value)
    decoder = pmt_codec.Decoder(data + b"more")
    assert pmt_codec.encode(decoder.value()) == data
    assert decoder.position == len(data)


@pytest.mark.parametrize("value", [True, None, "é", -5, 2**40, 1.5, 2j, (1, "a"), [1.0], {"a": 1}])
def test_python_values_mean_the_same_to_gnu_radio(value):
    assert pmt.to_python(pmt.deserialize_str(pmt_codec.encode(value))) == value
    assert pmt_codec.Decoder(pmt.serialize_str(pmt.to_pmt(value))).value() == value


@given(st.integers(0, 2**64 - 7), st.lists(st.tuples(st.integers(0, 5), TEXT, TEXT), max_size=4))
def test_a_tagged_message_has_gr_zeromq_layout_both_ways(offset, marks):
    tags = [Tag(*mark) for mark in sorted(marks)]
    data = (
        tag_header(offset, *[(offset + t.offset, t.key, t.value) for t in tags]) + ITEMS.tobytes()
    )
    assert wire.pack(ITEMS, offset, tags) == data
    message = wire.unpack(data, COMPLEX, 2, tagged=True)
    assert (message.offset, message.tags) == (offset, tags)
    assert np.array_equal(message.items, ITEMS)


@given(
    PMTS,
    st.lists(st.tuples(st.integers(0, 60), st.binary(min_size=1, max_size=2)), max_size=3),
    st.none() | st.integers(0, 150),
    st.booleans(),
)
def test_a_damaged_message_is_refused_or_is_safe_for_gnu_radio(value, edits, keep, tagged):
    serialised = pmt_codec.Serialised(pmt.serialize_str(value))
    data = bytearray(wire.pack(ITEMS, 9, [Tag(1, "key", serialised)]))
    for at, edit in edits:
        data[at : at + len(edit)] = edit
    with contextlib.suppress(DataError):
        message = wire.unpack(bytes(data[:keep]), COMPLEX, 2, tagged)
        assert message.items.shape[1] == 2
        for tag in message.tags:
            assert 0 <= tag.offset < len(message.items)
            for field in tag[1:]:
                pmt.deserialize_str(pmt_codec.encode(field))


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (b"\x07" * 5000, "nested over"),
        (b"\x08\xff\xff\xff\xff" + b"\x00" * 2**19, "values"),
        (b"\x0a\x0b\xff\xff\xff\xff\x01\x00", "cut short"),
        (b"\x09\x00\x06", "not a list of pairs"),
        (b"\x63", "no PMT type"),
    ],
    ids=["deep", "long", "huge", "dictionary", "type"],
)
def test_a_pmt_that_claims_too_much_is_refused(value, cause):
    with pytest.raises(DataError, match=cause):
        pmt_codec.Decoder(value).value()


def test_plain_samples_that_start_like_a_header_are_still_samples():
    data = tag_header(0).ljust(32, b"\0")
    assert wire.unpack(data, COMPLEX, 2, tagged=False).items.tobytes() == data


def mended(mender, spans, tags=lambda first, end: []):
    """The stream and its tags, for messages whose items are their own offsets plus 1."""
    stream, marks, expected = [], [], 0
    for first, end in spans:
        items = np.arange(first + 1, end + 1)[:, None]
        for piece, its in mender.repair(Message(items, tags(first, end), first, first - expected)):
            marks += [(len(stream) + tag.offset, tag.key) for tag in its]
            stream += piece[:, 0].tolist()
        expected = end
    return stream, marks


@st.composite
def lossy_spans(draw):
    edges = np.cumsum([0, *draw(st.lists(st.integers(1, 12), min_size=1, max_size=12))]).tolist()
    return [span for span in zip(edges, edges[1:], strict=False) if draw(st.booleans())]  # noqa: RUF007


@given(lossy_spans())
def test_with_a_frame_length_every_whole_frame_that_arrived_is_kept_and_no_other(spans):
    stream, marks = mended(GapRepair(5, print), spans)
    starts = [offset for offset, key in marks if key == "frame_start"]
    runs = np.split(np.array(stream, int), starts)
    kept = [run[at : at + 5].tolist() for run in runs for at in range(0, len(run) - 4, 5)]
    arrived = {item + 1 for first, end in spans for item in range(first, end)}
    every_frame = [list(range(at + 1, at + 6)) for at in range(0, 150, 5)]
    assert kept == [frame for frame in every_frame if arrived.issuperset(frame)]


@given(lossy_spans())
def test_without_a_frame_length_every_item_keeps_its_place(spans):
    mender = GapRepair(0, print)
    stream, _ = mended(mender, spans)
    assert all(item in (0, place + 1) for place, item in enumerate(stream))
    assert len(stream) - mender.filled_items == sum(end - first for first, end in spans)


@pytest.mark.parametrize("frame_length", [0, 5])
def test_the_sender_s_own_tags_say_where_frames_start(frame_length):
    def starts(first, end):
        return [Tag(at - first, "frame_start") for at in range(first, end) if at % 5 == 2]

    stream, marks = mended(GapRepair(frame_length, print), [(0, 4), (9, 14)], starts)
    assert stream == [1, 2, 3, 4, 13, 14]
    assert marks == [(2, "frame_start"), (4, "gap"), (4, "lost_samples"), (4, "frame_start")]


def test_a_gap_too_long_to_fill_is_marked_and_warned_of():
    warnings, far = [], MAX_FILL + 3
    stream, marks = mended(GapRepair(0, warnings.append), [(0, 2), (far, far + 1)])
    assert (stream, marks) == ([1, 2, far + 1], [(2, "gap"), (2, "lost_samples")])
    assert "set frame_length" in warnings[0]
