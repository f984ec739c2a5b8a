import contextlib
import socket as net
import subprocess
import sys
import time

import numpy as np
import pytest
import zmq
from flowgraph_support import run, run_python, sink, source, tag, tags_of, until, wait
from gnuradio import blocks, gr, prox, zeromq
from gnuradio.prox import io
from io_support import ANTENNAS, DATA_SLOTS, frames, tag_header

ANY_PORT = "tcp://127.0.0.1:*"
SAMPLES, SENT = frames()
LENGTH = DATA_SLOTS + 1
TAGS = [(0, "frame_start", True), (17, "note", {"a": (1, 2.5)}), (539, "last", "word")]


@pytest.fixture
def ipc(tmp_path_factory):
    """An address that nobody else can take while its peer is away."""
    return f"ipc://{tmp_path_factory.mktemp('z')}/s"


@pytest.fixture
def peer():
    """Makes plain pyzmq sockets."""
    context = zmq.Context()

    def make(kind, address, bind=True):
        made = context.socket(kind)
        made.sndtimeo = made.rcvtimeo = 60_000
        made.bind(address) if bind else made.connect(address)
        return made

    yield make
    context.destroy(0)


@contextlib.contextmanager
def running(top):
    top.start()
    try:
        yield
    finally:
        top.stop()
        wait(top, 20)


def collecting(block):
    top = gr.top_block()
    return top, sink(top, block, length=ANTENNAS)


def samples_of(collected):
    return np.reshape(collected.data(), (-1, ANTENNAS))


def until_all(collected, samples=SAMPLES):
    until(lambda: collected.nitems_read(0) >= len(samples))


def settle(end):
    """A subscription follows the connection, and PUB drops what it sends before that."""
    until(lambda: end.peers)
    time.sleep(0.5)


STOCK_CASES = [("push", False, ""), ("push", True, ""), ("pub", False, ""), ("pub", True, "rx")]
STOCK_CASES += [("rep", False, ""), ("rep", True, "")]
READERS = {"push": "pull", "pub": "sub", "rep": "req"}


@pytest.mark.parametrize(("pattern", "pass_tags", "key"), STOCK_CASES)
def test_zmq_source_reads_the_stock_sinks(pattern, pass_tags, key):
    make = getattr(zeromq, f"{pattern}_sink")
    stock = make(8, ANTENNAS, ANY_PORT, 100, pass_tags, -1, *([key] if key else []))
    options = {"pattern": READERS[pattern], "pass_tags": pass_tags}
    ours = prox.zmq_source(stock.last_endpoint(), ANTENNAS, key=key, **options)
    top, sending = gr.top_block(), gr.top_block()
    ports = [sink(top, (ours, port)) for port in range(ANTENNAS)]
    sending.connect(source(SAMPLES, [tag(*each) for each in TAGS]), stock)
    settle(ours.receiver)
    with running(top):
        run(sending)
        for port in ports:
            until_all(port)
    assert np.array_equal(np.transpose([port.data() for port in ports]), SAMPLES)
    assert tags_of(ports[0]) == tags_of(ports[-1]) == (TAGS if pass_tags else [])


@pytest.mark.parametrize(("pattern", "pass_tags", "key"), STOCK_CASES)
def test_the_stock_sources_read_zmq_sink(pattern, pass_tags, key):
    ours = prox.zmq_sink(ANY_PORT, ANTENNAS, pattern=pattern, pass_tags=pass_tags, key=key)
    make = getattr(zeromq, f"{READERS[pattern]}_source")
    top, collected = collecting(
        make(8, ANTENNAS, ours.address, 100, pass_tags, -1, *([key] if key else []))
    )
    sending = gr.top_block()
    for port in range(ANTENNAS):
        sending.connect(source(SAMPLES[:, port], [tag(*each) for each in TAGS]), (ours, port))
    with running(top):
        settle(ours.sender)
        run(sending)
        until_all(collected)
    assert np.array_equal(samples_of(collected), SAMPLES)
    assert tags_of(collected) == (TAGS if pass_tags else [])


@pytest.mark.parametrize(("out", "back"), [("push", "pull"), ("pub", "sub")])
def test_the_source_can_bind_and_the_sink_connect(out, back):
    ours = prox.zmq_source(ANY_PORT, ANTENNAS, pattern=back, bind=True, vector_output=True)
    top, collected = collecting(ours)
    sender = prox.zmq_sink(ours.address, ANTENNAS, pattern=out, bind=False, vector_input=True)
    sending = gr.top_block()
    sending.connect(source(SAMPLES), sender)
    with running(top):
        settle(sender.sender)
        run(sending)
        until_all(collected)
    assert np.array_equal(samples_of(collected), SAMPLES)


BODY = SAMPLES[:3].tobytes()


@pytest.mark.parametrize(
    ("pass_tags", "parts", "cause"),
    [
        (False, [BODY[:-8]], "no multiple of 32"),
        (False, [tag_header(0) + BODY], "pass_tags is off here, but on at the sender"),
        (False, [b"key", BODY], "is a key set at one end"),
        (False, [bytes(2**24 + 32)], "the limit is 16 MiB"),
        (False, [bytes(2**26 + 32)], "over 64 MiB"),
        (True, [BODY], "pass_tags is on here, but seems off at the sender"),
        (True, [tag_header(0)[:9]], "header is cut short"),
        (True, [tag_header(0, version=2) + BODY], "version 2"),
        (True, [tag_header(0, count=2**60) + BODY], "more than the message can hold"),
        (True, [tag_header(0, (3, "late", 1)) + BODY], "outside the message"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_message_is_counted_and_logged_and_the_stream_goes_on(
    pass_tags, parts, cause, peer, capfd
):
    push = peer(zmq.PUSH, ANY_PORT)
    address = push.last_endpoint.decode()
    ours = prox.zmq_source(address, ANTENNAS, pass_tags=pass_tags, vector_output=True)
    top, collected = collecting(ours)
    with running(top):
        push.send_multipart(parts)
        until(lambda: ours.receiver.malformed)
        until(lambda: ours.receiver.peers)
        push.send((tag_header(0) if pass_tags else b"") + SAMPLES.tobytes())
        until_all(collected)
    assert np.array_equal(samples_of(collected), SAMPLES)
    assert (ours.receiver.malformed, ours.receiver.messages) == (1, 1)
    assert cause in "".join(capfd.readouterr())


def test_a_bound_receiver_outlives_a_sender_that_it_cut_off(peer):
    warnings = []
    with io.Receiver(ANY_PORT, ANTENNAS, bind=True, warn=warnings.append) as receiver:
        push = peer(zmq.PUSH, receiver.address, bind=False)
        push.send(bytes(2**26 + 32))
        until(lambda: receiver.receive(0) or warnings)
        until(lambda: receiver.peers)
        push.send(BODY)
        assert receiver.receive(60).items.tobytes() == BODY
    assert "cut off for a message over 64 MiB" in warnings[0]


def receiver_flowgraph(address, **options):
    ours = prox.zmq_source(address, ANTENNAS, pass_tags=True, vector_output=True, **options)
    top, jed = gr.top_block(), prox.jed(ANTENNAS, DATA_SLOTS, "qpsk", vector_input=True)
    top.connect(ours, jed)
    return top, ours, sink(top, jed, np.uint8)


@pytest.mark.parametrize("frame_length", [0, LENGTH])
def test_a_jump_in_the_offset_is_reported_and_framing_recovers(frame_length, ipc, peer, capfd):
    top, ours, symbols = receiver_flowgraph(ipc, frame_length=frame_length)
    push = peer(zmq.PUSH, ipc)
    # Samples 97 to 109 are lost, which hits frames 10 to 12.
    before, after = SENT[: 10 * DATA_SLOTS].tolist(), SENT[13 * DATA_SLOTS :].tolist()
    count = len(before + after) if frame_length else len(SENT)
    with running(top):
        push.send(tag_header(0) + SAMPLES[:97].tobytes())
        push.send(tag_header(110) + SAMPLES[110:].tobytes())
        until(lambda: len(symbols.data()) >= count)
    found = symbols.data()
    assert (len(found), found[: len(before)], found[-len(after) :]) == (count, before, after)
    assert (ours.receiver.gaps, ours.receiver.lost_items) == (1, 13)
    assert "13 samples were lost" in "".join(capfd.readouterr())


def test_a_sender_that_starts_late_dies_in_mid_frame_and_comes_back_is_decoded(ipc):
    top, ours, symbols = receiver_flowgraph(ipc)
    with running(top):
        time.sleep(0.2)
        for count, samples in (
            (2 * DATA_SLOTS, SAMPLES[:22]),
            (2 * DATA_SLOTS + len(SENT), SAMPLES),
        ):
            with io.Sender(ipc, ANTENNAS, pass_tags=True) as sender:
                assert sender.send(samples, timeout=60)
            until(lambda count=count: len(symbols.data()) >= count)
        # Long enough for a sender that merely left to be mistaken for one that was cut off.
        time.sleep(1.3)
    assert symbols.data() == SENT[: 2 * DATA_SLOTS].tolist() + SENT.tolist()
    assert (ours.receiver.gaps, ours.receiver.malformed) == (1, 0)


@pytest.mark.parametrize("bind", [True, False])
def test_a_receiver_that_starts_late_loses_nothing(bind, ipc):
    top, ours = gr.top_block(), prox.zmq_sink(ipc, item="byte", bind=bind, patience=60)
    top.connect(source(SENT), ours)
    top.start()
    time.sleep(0.2)
    with io.Receiver(ipc, item="byte", bind=not bind) as receiver:
        assert receiver.receive(60).items.ravel().tolist() == SENT.tolist()
    wait(top)


def test_with_no_receiver_a_finite_flowgraph_ends_and_counts_what_it_dropped(ipc, capfd):
    top, ours = gr.top_block(), prox.zmq_sink(ipc, item="byte", patience=0.1)
    top.connect(source(SENT), ours)
    run(top)
    assert ours.dropped_items == len(SENT)
    assert "no peer is connected" in "".join(capfd.readouterr())


def test_a_receiver_that_dies_and_comes_back_gets_the_stream_again_after_a_gap(ipc):
    top, ours = gr.top_block(), prox.zmq_sink(ipc, item="byte", pass_tags=True, patience=0.1)
    top.connect(source(SENT, repeat=True), blocks.throttle(1, 1e6), ours)
    with running(top):
        with io.Receiver(ipc, item="byte", pass_tags=True) as receiver:
            first = receiver.receive(60)
        dropped = ours.dropped_items
        until(lambda: ours.dropped_items > dropped)
        with io.Receiver(ipc, item="byte", pass_tags=True) as receiver:
            again = receiver.receive(60)
    assert again.offset > first.offset + len(first.items)
    assert np.array_equal(
        again.items[:, 0], SENT[(again.offset + np.arange(len(again.items))) % 480]
    )


def test_a_receiver_that_never_reads_holds_the_flowgraph_back_but_not_its_shutdown(ipc):
    top, ours = gr.top_block(), prox.zmq_sink(ipc, patience=0)
    top.connect(blocks.null_source(8), ours)
    with io.Receiver(ipc):
        until(lambda: ours.sender.peers)
        with running(top):
            until(lambda: ours.sender.offset)
            time.sleep(0.5)
    assert ours.dropped_items == 0


def test_python_exits_with_messages_queued_for_a_peer_that_is_gone(ipc, tmp_path):
    script = f"""
import sys, numpy
from gnuradio.prox import io
sender, receiver = io.Sender({ipc!r}, bind=False), io.Receiver({ipc!r}, bind=True)
assert sender.send(numpy.zeros(2**14), timeout=30)
while sender.send(numpy.zeros(2**14), timeout=0.1):
    pass
receiver.close()
print("gnuradio.gr" in sys.modules)
"""
    assert run_python(tmp_path, "-c", script) == "False\n"


def test_what_a_finished_flowgraph_queued_is_delivered_before_python_exits(ipc):
    script = f"""
from gnuradio import blocks, gr, prox
top = gr.top_block()
top.connect(blocks.null_source(8), blocks.head(8, 10**6), prox.zmq_sink({ipc!r}, patience=60))
top.run()
"""
    with subprocess.Popen([sys.executable, "-c", script]), io.Receiver(ipc) as receiver:
        count = 0
        while count < 10**6:
            count += len(receiver.receive(60).items)
    assert count == 10**6


def test_a_message_sent_while_the_flowgraph_is_locked_is_kept(ipc, peer):
    push = peer(zmq.PUSH, ipc)
    top, collected = collecting(prox.zmq_source(ipc, ANTENNAS, vector_output=True))
    with running(top):
        for count, part in enumerate(np.split(SAMPLES, 4), 1):
            top.lock()
            time.sleep(0.2)
            push.send(part.tobytes())
            top.unlock()
            # GNU Radio itself empties its buffers at an unlock.
            until(lambda sent=count * part.size: len(collected.data()) >= sent)
    assert np.array_equal(samples_of(collected), SAMPLES)


def test_a_million_frames_over_push_pull_arrive_with_none_lost(tmp_path):
    # A prime period, so that a lost or repeated message cannot go unseen.
    samples, sent = frames(1009)
    count = 10**6
    out = prox.zmq_sink(ANY_PORT, ANTENNAS, pass_tags=True, vector_input=True, patience=60)
    into = prox.zmq_source(out.address, ANTENNAS, pass_tags=True, vector_output=True)
    back = prox.zmq_sink(ANY_PORT, item="byte", patience=60)
    top, jed = gr.top_block(), prox.jed(ANTENNAS, DATA_SLOTS, "qpsk", vector_input=True)
    top.connect(source(samples, repeat=True), blocks.head(8 * ANTENNAS, count * LENGTH), out)
    top.connect(into, jed, back)
    found = bytearray()
    with running(top), io.Receiver(back.address, item="byte") as receiver:
        while len(found) < count * DATA_SLOTS:
            found += receiver.receive(60).items.tobytes()
    assert found == np.resize(sent, count * DATA_SLOTS).tobytes()
    assert (into.receiver.gaps, into.receiver.malformed, out.dropped_items) == (0, 0, 0)


def test_a_bare_port_means_the_loopback_interface():
    with io.Sender(ANY_PORT) as sender, io.Receiver(int(sender.address.split(":")[-1])) as receiver:
        assert receiver.address == sender.address
        assert sender.send([1j], timeout=60)
        assert receiver.receive(60).items.tolist() == [[1j]]


@pytest.mark.parametrize("address", ["", "127.0.0.1:5", "tcp://127.0.0.1", "tcp://127.0.0.1:65536"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(ValueError, match="it must be tcp://HOST:PORT"):
        prox.zmq_source(address)


def test_an_address_in_use_is_named():
    with net.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(OSError, match=f"cannot bind tcp://127.0.0.1:{port}: .*in use"):
            prox.zmq_sink(port)


def test_binding_an_ipc_path_never_deletes_a_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("z") / "notes"
    path.write_text("kept")
    with pytest.raises(OSError, match="File exists"):
        io.Sender(f"ipc://{path}")
    assert path.read_text() == "kept"
