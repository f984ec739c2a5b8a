import numpy as np
import pytest
from flowgraph_support import run, sink, source, until, wait
from gnuradio import blocks, gr
from gnuradio.prox.blocks.base import view
from gnuradio.prox.blocks.look_ahead import LookAheadBlock, LookAheadWorker


class Hoarder(LookAheadWorker):
    """Keeps its whole first input until the end."""

    def __init__(self):
        super().__init__("hoarder", 2, vector_input=False)
        self.kept, self.flushes = [np.zeros(0, np.complex64)], 0

    def take(self, ports, count):
        self.kept.append(view(ports[0], self.in_types[0], count).copy())
        return self.kept[0]

    def flush(self):
        self.flushes += 1
        rest, self.kept = np.concatenate(self.kept), self.kept[:1]
        return rest


def hoard(*sources):
    top, block = gr.top_block(), LookAheadBlock("hoard", Hoarder())
    for port, each in enumerate(sources):
        top.connect(each, (block, port))
    return top, block.worker, sink(top, block)


@pytest.mark.parametrize("lengths", [(0, 0), (1, 1), (200_000, 200_000), (90_000, 5), (5, 90_000)])
def test_what_is_held_comes_out_when_the_shortest_input_ends(lengths):
    top, worker, out = hoard(*(source(np.arange(n).astype(np.complex64)) for n in lengths))
    run(top)
    np.testing.assert_array_equal(out.data(), np.arange(min(lengths)))
    assert worker.flushes == 1


def test_a_flowgraph_that_is_run_again_is_flushed_again():
    sources = [source(np.ones(10, np.complex64)) for _ in range(2)]
    top, _, out = hoard(*sources)
    for _ in range(20):
        run(top)
        for each in sources:
            each.rewind()
    assert len(out.data()) == 200


def test_a_pause_or_a_lock_is_not_the_end():
    slow = blocks.throttle(gr.sizeof_gr_complex, 1e5)
    top, worker, _ = hoard(slow, slow)
    top.connect(blocks.null_source(gr.sizeof_gr_complex), slow)
    top.start()
    until(lambda: len(worker.kept) > 1)
    top.lock()
    top.unlock()
    count = len(worker.kept)
    until(lambda: len(worker.kept) > count)
    top.stop()
    wait(top)
    assert worker.flushes == 0


def test_a_gnu_radio_that_cannot_tell_the_end_is_refused(monkeypatch):
    monkeypatch.setattr(blocks, "copy", lambda size: object())
    with pytest.raises(RuntimeError, match=r"hoarder needs GNU Radio 3\.10.*detail"):
        Hoarder()
