import gc
import weakref

import numpy as np
import pytest
from flowgraph_support import run, sink, source
from gnuradio import blocks, gr
from gnuradio.prox.blocks.base import Block


class Copy(Block):
    def __init__(self, outputs=1, **options):
        super().__init__("copy", [np.float32], [np.float32] * outputs, **options)
        self.calls = []

    def general_work(self, inputs, outputs):
        count = min(len(port) for port in inputs + outputs)
        for output in outputs:
            output[:count] = inputs[0][:count]
        self.calls.append(count)
        self.consume_each(count)
        return count


RAMP = np.arange(1001, dtype=np.float32)


def test_a_block_lives_as_long_as_its_flowgraph_and_no_longer():
    top, block = gr.top_block(), Copy()
    top.connect(source(RAMP), block)
    output, alive = sink(top, block, np.float32), weakref.ref(block)
    del block
    gc.collect()
    run(top)
    assert output.data() == RAMP.tolist()
    del top
    gc.collect()
    assert alive() is None


def test_a_block_outlives_the_hierarchical_block_that_made_it():
    def wrapped():
        floats = gr.io_signature(1, 1, gr.sizeof_float)
        outer = gr.hier_block2("outer", floats, floats)
        outer.connect(outer, Copy(), outer)
        return outer

    top, output = gr.top_block(), blocks.vector_sink_f()
    top.connect(source(RAMP), wrapped(), output)
    gc.collect()
    run(top)
    assert output.data() == RAMP.tolist()


def test_a_sink_with_large_buffers_sees_a_short_stream():
    top, block = gr.top_block(), Copy(outputs=0, input_items=1 << 20)
    top.connect(source(RAMP), block)
    run(top)
    assert sum(block.calls) == len(RAMP)


def test_a_block_can_wait_for_more_than_a_default_buffer_holds():
    top, block = gr.top_block(), Copy(outputs=0, needed=100_000)
    top.connect(blocks.null_source(4), blocks.head(4, 100_000), block)
    run(top)
    assert block.calls == [100_000]


def test_an_exception_ends_the_flowgraph_and_is_kept():
    class Broken(Copy):
        def general_work(self, inputs, outputs):
            raise KeyError("{broken}")

    top = gr.top_block()
    top.connect(blocks.null_source(4), Broken(), blocks.null_sink(4))
    with pytest.raises(KeyError, match="broken"):
        run(top)


class Wrapper(gr.hier_block2):
    def __init__(self, inner):
        floats = gr.io_signature(1, 1, gr.sizeof_float)
        super().__init__("wrapper", floats, floats)
        if inner:
            self.connect(self, inner, self)


def filled_later(inner):
    outer = Wrapper(None)
    outer.connect(outer, inner, outer)
    return outer


@pytest.mark.parametrize("wrap", [Wrapper, filled_later, lambda inner: Wrapper(Wrapper(inner))])
def test_a_block_in_a_hierarchical_block_is_freed_with_its_flowgraph(wrap):
    top, block, output = gr.top_block(), Copy(), blocks.vector_sink_f()
    top.connect(source(RAMP), wrap(block), output)
    alive = weakref.ref(block)
    del block
    gc.collect()
    run(top)
    assert output.data() == RAMP.tolist()
    del top
    assert alive() is None


def test_a_hierarchical_block_that_is_filled_after_it_was_connected_keeps_its_block():
    top, outer, output = gr.top_block(), Wrapper(None), blocks.vector_sink_f()
    top.connect(source(RAMP), outer, output)
    outer.connect(outer, Copy(), outer)
    del outer
    gc.collect()
    run(top)
    assert output.data() == RAMP.tolist()
