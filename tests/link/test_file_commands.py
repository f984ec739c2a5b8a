import io
import json
import subprocess
import sys

import numpy as np
import pytest
from gnuradio.prox.cli.main import main
from gnuradio.prox.errors import DataError
from gnuradio.prox.link import Transmitter
from gnuradio.prox.receivers.burst import transfer
from gnuradio.prox.sim.air import gaussian, harsh
from hypothesis import given
from hypothesis import strategies as st
from link_support import bursts

FILE = np.random.default_rng(0).bytes(10_000)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def transmit(folder, content, *flags):
    (folder / "sent").write_bytes(content)
    assert main(["transmit", "sent", "tx.cf32", *flags]) == 0
    return np.fromfile("tx.cf32", np.complex64)


def receive(samples, *flags):
    samples.astype(np.complex64).tofile("rx.cf32")
    return main(["receive", "rx.cf32", "--output", "got", *flags])


def packets_of(content, packet_bytes):
    file = io.BytesIO(content)
    return list(transfer.split(file, transfer.describe(file, packet_bytes)))


@pytest.mark.parametrize("size", [0, 1, 1024, 10_000])
@pytest.mark.parametrize(("modulation", "sps"), [("bpsk", 2), ("qpsk", 4), ("8psk", 5)])
def test_a_file_arrives_identical_through_every_impairment(tmp_path, size, modulation, sps):
    flags = "--modulation", modulation, "--sps", str(sps)
    rng = np.random.default_rng(size)
    samples = harsh(rng, 5, 16, sps)(2 * transmit(tmp_path, FILE[:size], *flags), rng)
    assert receive(samples, "--antennas", "5", *flags) == 0
    assert (tmp_path / "got").read_bytes() == FILE[:size]


def test_one_file_an_antenna_in_sc16_is_received(tmp_path):
    samples = transmit(tmp_path, FILE)
    for name, gain in ("a", 900), ("b", -700j):
        (samples * gain).astype(np.complex64).view(np.float32).astype("<i2").tofile(name)
    assert main(["receive", "a", "b", "--format", "sc16", "--output", "got"]) == 0
    assert (tmp_path / "got").read_bytes() == FILE


def test_missing_packets_are_named_and_the_rest_is_kept_apart(tmp_path, capsys):
    samples = transmit(tmp_path, FILE, "--packet-bytes", "1000").reshape(10, -1)
    samples[[0, 4, 5, 9], 2000:] = 0
    (tmp_path / "got").write_bytes(b"an earlier file")
    capsys.readouterr()
    assert receive(samples, "--json") == 1
    out, err = capsys.readouterr()
    assert "missing packet(s) 0, 4-5, 9," in err
    assert "got.partial" in err
    assert json.loads(out)["missing"] == [[0, 0], [4, 5], [9, 9]]
    expected = np.frombuffer(FILE, np.uint8).reshape(10, -1).copy()
    expected[[0, 4, 5, 9]] = 0
    assert (tmp_path / "got.partial").read_bytes() == expected.tobytes()
    assert (tmp_path / "got").read_bytes() == b"an earlier file"


def test_a_repeated_transmission_fills_in_what_each_pass_lacks(tmp_path):
    samples = transmit(tmp_path, FILE)
    middle = len(samples) // 2
    assert receive(np.append(samples[middle:], samples[: middle + 20_000])) == 0
    assert (tmp_path / "got").read_bytes() == FILE


def test_the_packets_of_other_files_and_programs_are_reported_and_left_out(tmp_path, capsys):
    payloads = [*packets_of(FILE, 500)[1:], b"chatter", *packets_of(b"wanted", 4)]
    assert receive(bursts(Transmitter("bpsk"), payloads), "--modulation", "qpsk") == 0
    assert (tmp_path / "got").read_bytes() == b"wanted"
    err = capsys.readouterr().err
    assert "19 packet(s) of 1 other file(s)" in err
    assert "1 packet(s) are no part of a file" in err
    assert "bursts in bpsk, not qpsk" in err


def test_a_file_that_fails_its_own_crc_is_not_passed_as_good(tmp_path, capsys):
    (payload,) = packets_of(b"right", 100)
    assert receive(Transmitter()(payload.replace(b"right", b"wrong"))) == 1
    assert "fails its CRC" in capsys.readouterr().err
    assert not (tmp_path / "got").exists()


def test_a_packet_that_announces_an_impossible_size_gives_a_message(tmp_path, capsys):
    payload = b"PF\x01" + b"\x00\x01" + bytes(4) + b"\xff" * 8 + bytes(8) + b"x"
    assert receive(Transmitter()(payload)) == 1
    assert "cannot hold" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["rx.cf32"]


@pytest.mark.parametrize("case", ["noise", "wrong sps"])
def test_a_recording_without_bursts_leaves_no_file_and_says_what_to_check(tmp_path, capsys, case):
    sent = transmit(tmp_path, FILE, "--sps", "8")
    assert receive(gaussian(np.random.default_rng(0), 50_000) if case == "noise" else sent) == 1
    assert "check --sps" in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["rx.cf32", "sent", "tx.cf32"]


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("transmit absent out", 1, "absent: No such file"),
        ("transmit . out", 1, "Is a directory"),
        ("transmit sent sent", 2, "is the payload"),
        ("transmit sent tx.cf32 --sps 1", 2, "sps is 1"),
        ("transmit sent tx.cf32 --packet-bytes 0", 2, "packet_bytes is 0"),
        ("receive tx.cf32 --output tx.cf32", 2, "part of the recording"),
        ("receive tx.cf32 --output sent --sps 65", 2, "sps is 65"),
        ("receive tx.cf32 --output nowhere/got", 1, "nowhere/got: No such file"),
    ],
)
def test_a_wrong_command_names_its_fault_and_changes_no_file(
    tmp_path, capsys, command, status, message
):
    transmit(tmp_path, b"content")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(command.split()) == status
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_pipes_carry_only_the_data(tmp_path):
    def piped(*arguments, data=b""):
        command = [sys.executable, "-m", "gnuradio.prox", *arguments]
        return subprocess.run(command, input=data, capture_output=True, check=True, timeout=60)

    sent = piped("transmit", "/dev/stdin", "/dev/stdout", data=FILE)
    (tmp_path / "tx.cf32").write_bytes(sent.stdout)
    assert piped("receive", "tx.cf32", "--output", "/dev/stdout").stdout == FILE


def test_a_file_that_changes_while_it_is_sent_is_refused():
    described = transfer.describe(io.BytesIO(b"before"))
    with pytest.raises(DataError, match="changed"):
        list(transfer.split(io.BytesIO(b"after!"), described))


@given(st.binary(max_size=200), st.integers(1, 50), st.data())
def test_packets_in_any_order_give_back_what_arrived_and_name_the_rest(content, size, data):
    packets = packets_of(content, size)
    arrived = data.draw(st.lists(st.sampled_from(range(len(packets))), min_size=1))
    collector = transfer.Collector(io.BytesIO())
    for number in arrived:
        collector.add(packets[number])
        collector.add(packets[number][:-1])
    (sent,) = collector.transfers()
    missing = {n for first, last in collector.missing(sent) for n in range(first, last + 1)}
    assert missing == set(range(len(packets))) - set(arrived)
    assert collector.intact(sent) == (not missing)
    assert all(content[at : at + size] == piece for at, piece in collector.pieces(sent))
