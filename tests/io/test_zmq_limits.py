# SPDX-License-Identifier: GPL-3.0-or-later
"""Lock-step peers, the memory of queues, long tags, and the life of a socket."""

import struct
import threading

import numpy as np
import pmt
import pytest
import zmq
from flowgraph_support import run_python, sink, source, until, wait
from gnuradio import blocks, gr, prox
from gnuradio.prox import io
from gnuradio.prox.io import pmt_codec

ANY_PORT = "tcp://127.0.0.1:*"
RAMP = np.arange(100).astype(np.complex64)


@pytest.fixture
def peer():
    context = zmq.Context()

    def make(kind):
        made = context.socket(kind)
        made.sndtimeo = made.rcvtimeo = 60_000
        return made

    yield make
    context.destroy(0)


def test_a_rep_sink_gives_what_each_request_asks_for(peer):
    top, ours, asker = gr.top_block(), prox.zmq_sink(ANY_PORT, pattern="rep"), peer(zmq.REQ)
    top.connect(source(RAMP), ours)
    asker.connect(ours.address)
    top.start()
    replies = []
    for request in (struct.pack("I", 7), struct.pack("I", 0), struct.pack("I", 3), b"\x01"):
        asker.send(request)
        replies.append(np.frombuffer(asker.recv(), np.complex64).tolist())
    wait(top)
    assert replies == [part.tolist() for part in np.split(RAMP, [7, 7, 10])]


def test_a_req_receiver_asks_again_when_its_peer_leaves_without_answering(peer, tmp_path):
    address = f"ipc://{tmp_path}/s"
    with io.Receiver(address, pattern="req") as ours:
        for answers in (False, True):
            with peer(zmq.REP) as simulator:
                simulator.bind(address)
                until(lambda: not ours.ready(0.01) and simulator.poll(0))
                assert struct.unpack("I", simulator.recv())[0] >= len(RAMP)
                if answers:
                    simulator.send(RAMP.tobytes())
                    assert ours.receive(60).items.ravel().tolist() == RAMP.tolist()
            until(lambda: not ours.peers)


def test_a_rep_sender_spends_no_samples_on_a_peer_that_asked_and_left(peer):
    with io.Sender(ANY_PORT, pattern="rep") as ours:
        with peer(zmq.REQ) as first:
            first.connect(ours.address)
            first.send(b"\xff")
            assert ours.ready(60)
        until(lambda: not ours.peers)
        assert not ours.send(RAMP, timeout=0.05)
        with io.Receiver(ours.address, pattern="req") as second:
            until(lambda: not second.ready(0.01) and ours.ready(0))
            assert ours.send(RAMP, timeout=60)
            assert second.receive(60).items.ravel().tolist() == RAMP.tolist()


@pytest.mark.parametrize("patterns", ["push pull", "pub sub"])
def test_large_messages_to_a_stalled_receiver_take_bounded_memory(tmp_path, patterns):
    script = f"""
import resource, time, numpy as np
from gnuradio.prox import io
out, back = "{patterns}".split()
with io.Sender("ipc://s", pattern=out) as sender, io.Receiver("ipc://s", pattern=back) as receiver:
    while not sender.peers:
        time.sleep(0.01)
    time.sleep(0.3)
    items = np.ones(15_000_000 // 8, np.complex64)
    sender.send(items)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    for _ in range(40):
        if not sender.send(items, timeout=0.5):
            break
    print((resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) // 1024)
    print(len(receiver.receive(60).items))
"""
    grown_mb, received = map(int, run_python(tmp_path, "-c", script).split())
    assert grown_mb < 250 and received == 15_000_000 // 8


def pmt_list(length):
    made = pmt.PMT_NIL
    for number in range(length):
        made = pmt.cons(pmt.from_long(number), made)
    return made


@pytest.mark.parametrize("length", [1, 64, 65, 250, 4000])
def test_a_long_list_is_decoded_and_encoded_to_the_same_bytes(length):
    for value in (
        pmt_list(length),
        pmt.dict_add(pmt.make_dict(), pmt.intern("a"), pmt_list(length)),
    ):
        data = pmt.serialize_str(value)
        assert pmt_codec.encode(pmt_codec.Decoder(data).value()) == data


def test_no_list_costs_its_message(capfd):
    lengths = {"short": 250, "long": 4000, "too long for GNU Radio": 100_000}
    tags = [io.Tag(1, key, pmt_codec.LongList([True] * n)) for key, n in lengths.items()]
    tags.append(io.Tag(2, "dictionary", dict.fromkeys(range(100_000), True)))
    with io.Sender(ANY_PORT, pass_tags=True) as sender:
        top, ours = gr.top_block(), prox.zmq_source(sender.address, pass_tags=True)
        got = sink(top, ours)
        top.start()
        sender.send(RAMP, tags, timeout=60)
        until(lambda: got.nitems_read(0) == len(RAMP))
        top.stop()
        wait(top)
    assert [pmt.length(tag.value) for tag in got.tags()] == [250, 4000]
    assert ours.dropped_tags == 2 and "over 4,096 items" in capfd.readouterr().err


@pytest.mark.parametrize("cycle", [False, True])
def test_a_flowgraph_with_a_socket_in_a_hierarchical_block_can_be_built_again(cycle):
    class Out(gr.hier_block2):
        def __init__(self, address):
            super().__init__("out", gr.io_signature(1, 1, 8), gr.io_signature(0, 0, 0))
            self.sink = prox.zmq_sink(address, pattern="pub")
            self.connect(self, self.sink)

    address, addresses = ANY_PORT, set()
    for _ in range(3):
        top, out = gr.top_block(), Out(address)
        top.connect(blocks.null_source(8), blocks.head(8, 100), out)
        top.itself = top if cycle else None
        top.start()
        wait(top)
        addresses.add(address := out.sink.address)
        del top, out
    assert len(addresses) == 1


def test_peers_can_be_counted_from_other_threads_while_they_come_and_go():
    """As a Function Probe does beside a running block."""
    done = threading.Event()
    with io.Receiver("tcp://127.0.0.1:*", bind=True) as receiver, zmq.Context() as context:

        def watch():
            while not done.is_set():
                assert receiver.peers >= 0

        watchers = [threading.Thread(target=watch, daemon=True) for _ in range(3)]
        for watcher in watchers:
            watcher.start()
        try:
            for _ in range(20):
                with context.socket(zmq.PUSH) as sender:
                    sender.connect(receiver.address)
                    until(lambda: receiver.peers == 1, 10)
                until(lambda: receiver.peers == 0, 10)
        finally:
            done.set()
        for watcher in watchers:
            watcher.join(10)
        assert not any(watcher.is_alive() for watcher in watchers)
