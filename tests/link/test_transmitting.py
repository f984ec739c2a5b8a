"""burst_tx's tags as a UHD sink reads them, gr-prox transmit's outputs, and transfer_sink."""

import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pmt
import pytest
from flowgraph_support import run, sink, tags_of
from format_support import documented_burst
from gnuradio import blocks, gr, prox
from gnuradio.prox.cli.main import main
from gnuradio.prox.io import open_recording
from gnuradio.prox.link import Transmitter
from gnuradio.prox.receivers.burst import inbox, transfer

FILE = np.random.default_rng(0).bytes(3000)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sent").write_bytes(FILE)


def pdu(payload, **meta):
    entries = pmt.make_dict()
    for key, value in meta.items():
        value = value if isinstance(value, pmt.pmt_base) else pmt.to_pmt(value)
        entries = pmt.dict_add(entries, pmt.intern(key), value)
    return pmt.cons(entries, pmt.init_u8vector(len(payload), list(payload)))


def post(block, messages):
    for message in messages:
        block.gateway._post(pmt.intern("pdus"), message)
    block.gateway._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))


def send(messages, **options):
    top, transmitter = gr.top_block(), prox.burst_tx(**options)
    out = sink(top, transmitter)
    post(transmitter, messages)
    run(top)
    return transmitter, out


def packets_of(content, packet_bytes=1024):
    file = io.BytesIO(content)
    return list(transfer.split(file, transfer.describe(file, packet_bytes)))


def test_the_block_sends_coded_bursts_and_counts_their_padding_in_the_length_tag():
    _, out = send([pdu(b"one"), pdu(b"two")], amplitude=1, code="1/2", pad_to=4096)
    burst = documented_burst(b"two", code="1/2")
    np.testing.assert_allclose(out.data()[4096:], np.pad(burst, (0, 4096 - len(burst))), atol=1e-4)
    assert tags_of(out) == [(0, "packet_len", 4096), (4096, "packet_len", 4096)]


@pytest.mark.parametrize(
    ("given", "sent"),
    [
        ((7, 0.25), (7, 0.25)),
        ((7, 0), (7, 0.0)),
        ((7, 1.25), (8, 0.25)),
        ((7, -0.25), (6, 0.75)),
        (pmt.cons(pmt.from_uint64(2**60), pmt.from_double(0.5)), (2**60, 0.5)),
    ],
)
def test_tx_time_goes_out_in_the_one_form_that_uhd_reads(given, sent):
    (time,) = (
        t.value for t in send([pdu(b"", tx_time=given)])[1].tags() if str(t.key) == "tx_time"
    )
    assert pmt.is_tuple(time)
    assert pmt.is_uint64(pmt.tuple_ref(time, 0))
    assert pmt.is_real(pmt.tuple_ref(time, 1))
    assert pmt.to_python(time) == sent


def test_a_burst_whose_time_cannot_be_read_is_not_sent_at_another(capfd):
    wrong = [
        7.5,
        7,
        "now",
        (7,),
        (7, 0.5, 1),
        (7.5, 0.0),
        (-1, 0.5),
        (7, np.nan),
        (7, "x"),
        (7, 1e30),
    ]
    transmitter, out = send([*(pdu(b"", tx_time=time) for time in wrong), pdu(b"")])
    assert (transmitter.dropped, len(tags_of(out))) == (len(wrong), 1)
    assert capfd.readouterr().err.count("tx_time is no tuple") == 1


def test_an_untimed_burst_after_a_timed_one_is_warned_of_under_a_length_tag(capfd):
    transmitter, _ = send([pdu(b""), pdu(b"", tx_time=(7, 0.5)), pdu(b""), pdu(b"")])
    assert (transmitter.packets, transmitter.stale_times) == (4, 2)
    assert capfd.readouterr().err.count("follows a timed one") == 1


def test_without_a_length_tag_each_burst_starts_with_the_tag_that_clears_the_time(capfd):
    long = bytes(20_000)  # more than one call's output
    transmitter, out = send([pdu(long, tx_time=(7, 0.5)), pdu(b"")], length_tag="")
    second = len(Transmitter()(long))
    assert sorted(tags_of(out)) == [
        (0, "tx_sob", True),
        (0, "tx_time", (7, 0.5)),
        (second - 1, "tx_eob", True),
        (second, "tx_sob", True),
        (len(out.data()) - 1, "tx_eob", True),
    ]
    assert (transmitter.stale_times, capfd.readouterr().err) == (0, "")


def expected_samples(**options):
    return np.concatenate([Transmitter(**options)(packet) for packet in packets_of(FILE)])


@pytest.mark.parametrize(
    ("name", "error"),
    [
        ("a.cf32", 0),
        ("a.npy", 0),
        ("a.wav", 0),
        ("a.sigmf-meta", 0),
        ("a.sc16", 1e-4),
        ("a.cu8", 0.01),
    ],
)
def test_transmit_writes_the_format_that_the_suffix_names(name, error):
    assert main(["transmit", "sent", "--code", "3/4", name, "--sps", "2.5"]) == 0
    samples = np.concatenate(list(open_recording(name).chunks()))[:, 0]
    np.testing.assert_allclose(samples, expected_samples(code="3/4", sps=2.5), atol=error)


def test_transmit_pads_only_the_end_of_its_file(capsys):
    assert main(["transmit", "sent", "-o", "tx.cf32", "--pad-to", "32768", "--json"]) == 0
    samples, plain = np.fromfile("tx.cf32", np.complex64), expected_samples()
    assert json.loads(capsys.readouterr().out)["samples"] == len(samples) == 65536
    np.testing.assert_array_equal(samples, np.pad(plain, (0, 65536 - len(plain))))


def test_transmit_works_in_a_pipe():
    command = [sys.executable, "-m", "gnuradio.prox", "transmit", "-", "-"]
    done = subprocess.run(command, input=FILE, capture_output=True, timeout=60)
    assert done.stdout == expected_samples().tobytes()
    assert b"3000 bytes" in done.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "name one output"),
        ("a.cf32 --output b.cf32", "name one output"),
        ("a.csv", "cannot be written as .csv"),
        ("a.cf32 --modulation 16qam", "needs the code"),
        ("a.cf32 --pad-to -5", "pad_to is -5"),
        ("a.cf32 --sps nan", "sps is nan"),
    ],
)
def test_a_wrong_transmit_command_is_named_and_writes_nothing(flags, message, capsys):
    assert main(["transmit", "sent", *flags.split()]) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["sent"]


def collect(messages):
    top, files, progress = gr.top_block(), prox.transfer_sink("got.jpg"), blocks.message_debug()
    top.msg_connect(files, "progress", progress, "store")
    post(files, messages)
    run(top)
    return files, [
        pmt.to_python(progress.get_message(n))[1] for n in range(progress.num_messages())
    ]


def test_the_sink_reassembles_a_file_from_repeats_in_any_order_and_shows_its_progress():
    packets = packets_of(FILE, 750)
    files, percents = collect([pdu(packets[n], snr_db=3.0) for n in (3, 1, 1, 0, 2, 3, 0)])
    assert Path("got.jpg").read_bytes() == FILE
    assert (files.written, percents) == (["got.jpg"], [25, 50, 75, 100])
    assert files.status() == "received got.jpg, 3000 bytes; SNR 3.0 dB per antenna"


def test_the_sink_keeps_every_file_and_says_what_it_left_out(capfd):
    payloads = [*packets_of(b"first"), b"foreign", *packets_of(b""), *packets_of(b"first")]
    collect([*map(pdu, payloads), pmt.intern("text")])
    assert {p.name: p.read_bytes() for p in Path().glob("got*")} == {
        "got.jpg": b"first",
        "got.2.jpg": b"",
    }
    assert "2 message(s) were no part of a file" in capfd.readouterr().err


def test_an_incomplete_file_is_kept_apart_and_leaves_the_old_one(capfd):
    Path("got.jpg").write_bytes(b"old")
    collect(map(pdu, packets_of(FILE)[::2]))
    assert Path("got.jpg").read_bytes() == b"old"
    assert Path("got.jpg.partial").read_bytes() == FILE[:1024] + bytes(1024) + FILE[2048:]
    assert "2 of 3 packets" in capfd.readouterr().err


def test_a_file_that_completes_after_a_stop_replaces_its_partial_copy():
    box, packets = inbox.Inbox("got", print), packets_of(FILE)
    box.add(packets[0])
    box.keep_partial()
    for packet in packets[1:]:
        box.add(packet)
    assert [path.name for path in Path().glob("got*")] == ["got"]


def test_a_file_that_fails_its_crc_is_collected_afresh():
    said, (packet,) = [], packets_of(b"right")
    box = inbox.Inbox("got", said.append)
    box.add(packet.replace(b"right", b"wrong"))
    assert "fails its CRC" in said[0]
    assert not Path("got").exists()
    box.add(packet)
    assert Path("got").read_bytes() == b"right"


def test_endless_fragments_of_other_files_do_not_displace_the_one_that_is_arriving():
    said = []
    box = inbox.Inbox("got", said.append)
    for n, packet in enumerate(packets_of(FILE, 100)):
        box.add(packet)
        box.add(packets_of(bytes([n, n]), 1)[0])
    assert Path("got").read_bytes() == FILE
    assert sum("giving up" in line for line in said) == 30 - inbox.MAX_OPEN_FILES


def test_a_path_that_cannot_be_written_fails_before_anything_is_received():
    with pytest.raises(FileNotFoundError, match="nowhere/got"):
        prox.transfer_sink("nowhere/got")


def test_a_failed_write_is_reported_and_tried_again_when_a_packet_repeats(capfd):
    files, (packet,) = prox.transfer_sink("got"), packets_of(b"content")
    Path("got").mkdir()
    files.handle_pdu(pdu(packet))
    assert "cannot write" in files.status()
    assert "cannot write" in capfd.readouterr().err
    Path("got").rmdir()
    files.handle_pdu(pdu(packet))
    assert (Path("got").read_bytes(), files.error) == (b"content", None)
