"""What can be done to a flowgraph while it runs."""

import gc
import socket

import numpy as np
import pytest
from blocks_support import frames
from flowgraph_support import run, sink, source, until, wait
from gnuradio import blocks, gr, prox
from numpy.testing import assert_array_equal

SENT = np.array([0, 1, 2, 3, 3, 1, 0, 2], np.uint8)


def unreferenced_loopback(top, symbols):
    """Wires blocks of which nobody else knows, and returns the sinks."""
    air, beam = (
        prox.simo_channel(4, 8, 60, vector_output=True),
        prox.mrc_beamformer(4, 9, vector_output=True),
    )
    framer, loop, receiver = prox.framer(8), prox.iterate(8), prox.jed(4, 8, vector_input=True)
    prepare, estimator = prox.preprocess(8), prox.channel_estimator(4, 8, vector_input=True)
    top.connect(symbols, framer, air, receiver)
    top.connect(air, prox.gram(4, 8, vector_input=True), prepare, loop, (estimator, 1))
    top.connect((prepare, 1), (loop, 1))
    top.connect(air, estimator, (beam, 1))
    top.connect(framer, beam, blocks.null_sink(32))
    return [sink(top, block, np.uint8) for block in (receiver, loop)]


def test_blocks_that_nobody_refers_to_keep_running():
    top = gr.top_block()
    sinks = unreferenced_loopback(top, source(np.tile(SENT, 100)))
    gc.collect()
    run(top)
    for output in sinks:
        assert_array_equal(output.data(), np.tile(SENT, 100))


def restart(top):
    top.stop()
    wait(top)
    top.start()


def lock_and_unlock(top):
    top.lock()
    top.unlock()


@pytest.mark.parametrize("interrupt", [restart, lock_and_unlock])
def test_frames_come_out_whole_and_right_after(interrupt):
    # GNU Radio empties its buffers here. Symbols that are all alike stay in step all the same, and
    # a receiver that had lost the pilot would turn them into others.
    top, throttle = gr.top_block(), blocks.throttle(1, 200e3)
    throttle.set_max_noutput_items(999)
    top.connect(source(np.full(1, 2, np.uint8), repeat=True), throttle)
    sinks = unreferenced_loopback(top, throttle)
    top.start()
    try:
        for _ in range(3):
            before = [output.nitems_read(0) for output in sinks]
            until(
                lambda before=before: all(
                    s.nitems_read(0) > n for s, n in zip(sinks, before, strict=True)
                )
            )
            interrupt(top)
        until(lambda: all(output.nitems_read(0) > 8000 for output in sinks))
    finally:
        top.stop()
        wait(top)
    for output in sinks:
        assert len(output.data()) % 8 == 0
        assert set(output.data()) == {2}


def test_a_finished_flowgraph_runs_again_from_sample_0():
    y, sent, _ = frames(5)
    top, samples, block = gr.top_block(), source(y[:-2]), prox.jed(4, 8, vector_input=True)
    top.connect(samples, block)
    symbols = sink(top, block, np.uint8)
    run(top)
    samples.rewind()
    run(top)
    assert_array_equal(symbols.data(), np.tile(sent[:4].ravel(), 2))
    assert (block.dropped_frames, block.dropped_samples) == (1, 7)


class Live:
    """A flowgraph whose input comes when the test sends it."""

    def __init__(self, item_size):
        self._ours, theirs = socket.socketpair()
        self.top, self.source = (
            gr.top_block(),
            blocks.file_descriptor_source(item_size, theirs.detach()),
        )

    def __enter__(self):
        self.top.start()
        return self

    def send(self, items, output, total):
        self._ours.sendall(items.tobytes())
        until(lambda: output.nitems_read(0) >= total)

    def __exit__(self, *_):
        self._ours.close()
        wait(self.top)


def test_a_frame_leaves_as_soon_as_it_is_complete():
    y, sent, _ = frames(3)
    live, block = Live(32), prox.jed(4, 8, vector_input=True)
    live.top.connect(live.source, block)
    symbols = sink(live.top, block, np.uint8)
    with live:
        for index, frame in enumerate(y.reshape(3, 9, 4), 1):
            live.send(frame, symbols, 8 * index)
    assert_array_equal(symbols.data(), sent.ravel())


@pytest.mark.parametrize("in_steps", [False, True])
def test_iterations_change_while_running(in_steps):
    y, _, _ = frames(200, snr_db=0)
    live = Live(32)
    if in_steps:
        prepare, block = prox.preprocess(8), prox.iterate(8, iterations=1)
        live.top.connect(live.source, prox.gram(4, 8, vector_input=True), prepare, block)
        live.top.connect((prepare, 1), (block, 1))
    else:
        block = prox.jed(4, 8, iterations=1, vector_input=True)
        live.top.connect(live.source, block)
    symbols = sink(live.top, block, np.uint8)
    with live:
        live.send(y, symbols, 1600)
        block.set_iterations(9)
        with pytest.raises(ValueError, match="iterations is -1"):
            block.set_iterations(-1)
        live.send(y, symbols, 3200)
    few, many = (prox.Detector(4, 8, iterations=n)(y.reshape(-1, 9, 4)).symbols for n in (1, 9))
    assert (few != many).any()
    assert_array_equal(symbols.data(), np.concatenate([few, many]).ravel())


def test_the_snr_changes_while_running():
    live, block = Live(8), prox.simo_channel(1, snr_db=0)
    live.top.connect(live.source, block)
    noise, silence = sink(live.top, block), np.zeros(10_000, np.complex64)
    with live:
        live.send(silence, noise, 10_000)
        block.set_snr_db(20)
        live.send(silence, noise, 20_000)
    powers = np.mean(np.abs(noise.data()).reshape(2, -1) ** 2, axis=1)
    assert powers == pytest.approx([1, 0.01], rel=0.05)
