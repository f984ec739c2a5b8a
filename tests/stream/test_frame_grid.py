from gnuradio.prox.stream.frame_grid import FrameGrid, Mark
from hypothesis import given, settings
from hypothesis import strategies as st

END = 120


def cut(length, overlap, marks, steps):
    """The grid and its frames' first samples, for a stream that arrives in steps (items, room)."""
    grid, firsts, seen = FrameGrid(length, overlap), [], 0
    for items, room in [*steps, (END, END)]:
        end = min(seen + items, END)
        grid.marks.extend(mark for mark in marks if seen <= mark.offset < end)
        seen = end
        for run in grid.runs(end, room):
            firsts += range(run.first, run.first + run.frames * grid.hop, grid.hop)
    return grid, firsts


steps = st.lists(st.tuples(st.integers(0, 30), st.integers(0, 3)), max_size=20)
offsets = st.integers(0, END - 1)


@settings(max_examples=200)
@given(st.integers(2, 12), st.integers(0, 1), st.sets(offsets, max_size=8), steps)
def test_frames_are_those_of_a_sample_by_sample_receiver(length, overlap, starts, steps):
    expected, held, used = [], [], set()
    for offset in range(END):
        if offset in starts and not (overlap and len(held) == length - 1):
            held = []
        held.append(offset)
        if len(held) == length:
            expected.append(held[0])
            used.update(held)
            held = held[length - overlap :]
    grid, firsts = cut(length, overlap, [Mark(start, True) for start in sorted(starts)], steps)
    assert firsts == expected
    assert grid.dropped_samples + grid.pending_samples == END - len(used)


@settings(max_examples=200)
@given(st.integers(2, 12), st.dictionaries(offsets, st.integers(1, 40), max_size=5), steps)
def test_exactly_the_frames_that_gaps_left_whole_come_out(length, gaps, steps):
    true = [n + sum(lost for at, lost in gaps.items() if at <= n) for n in range(END)]
    whole = [
        n
        for n in range(END - length + 1)
        if true[n] % length == 0 and true[n + length - 1] == true[n] + length - 1
    ]
    grid, firsts = cut(length, 0, [Mark(at, False, gaps[at]) for at in sorted(gaps)], steps)
    assert firsts == whole
    assert grid.gaps == len(gaps)
    assert grid.dropped_samples + grid.pending_samples == END - length * len(whole)
