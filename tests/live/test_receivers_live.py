"""gr-prox demodulate and receive on mock radios, their outputs, and the Kraken source block."""

import json
import os
import signal
import threading
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.prox.io.ax25 import Ax25Deframer, kiss
from gnuradio.prox.io.symbols import symbol_writer
from gnuradio.prox.sim.psk import errors, noise, psk, received, shaped
from hypothesis import given
from hypothesis import strategies as st
from live_support import RATE, ROOMY, TIMEOUT, ax25_symbols, command, json_lines, started, until
from mock_radios import CALIBRATE, DISCONNECT, DROP, MockKraken, MockKraken2, MockRtlTcp, quantised

BAUD = 9600
KEYS = ("lost_samples", "rx_rate", "rx_freq")
FRAMES = [bytes([number, 0xC0, 0xDB, 0xFF, 0xFF, 0x7E]) * 5 for number in range(8)]


@given(st.lists(st.binary(min_size=15, max_size=60), max_size=3), st.lists(st.integers(0, 900)))
def test_a_frame_comes_out_with_its_closing_flag_however_the_symbols_are_cut(frames, cuts):
    deframer, pieces = Ax25Deframer(False), np.split(ax25_symbols(frames, 2), sorted(cuts))
    assert [frame for piece in pieces for frame in deframer(piece)] == frames


def test_a_damaged_frame_is_left_out():
    symbols = ax25_symbols(FRAMES[:2], 2)
    symbols[100] *= -1
    assert Ax25Deframer(False)(symbols) == FRAMES[1:2]


@pytest.fixture
def satellites(monkeypatch):
    """Only its blocks are used, since its command can submit telemetry."""
    gr, blocks = (pytest.importorskip(f"gnuradio.{name}") for name in ("gr", "blocks"))
    # Version 4.4 looks for this where GNU Radio 3.9 had it.
    monkeypatch.setattr(blocks, "byte_t", gr.types.byte_t, raising=False)
    return pytest.importorskip("satellites")


def test_gr_satellites_reads_our_kiss(satellites):
    import pmt
    from flowgraph_support import run, source
    from gnuradio import blocks, gr

    reader = satellites.kiss_to_pdu(True)
    top, kept = gr.top_block(), blocks.message_debug()
    top.connect(source(np.frombuffer(b"".join(map(kiss, FRAMES)), np.uint8)), reader)
    top.msg_connect(reader, "out", kept, "store")
    run(top)
    got = [pmt.u8vector_elements(pmt.cdr(kept.get_message(n))) for n in range(kept.num_messages())]
    assert list(map(bytes, got)) == FRAMES


@pytest.mark.parametrize(
    ("name", "modulation", "differential", "kind", "expected"),
    [
        ("a.soft", "oqpsk", False, "i1", [70, -70, 70, 70, -127, 10]),
        ("a.s", "qpsk", False, "i1", [70, -70, 70, 70, -127, 10]),
        ("a.soft", "bpsk", False, "i1", [35, 35, -127]),
        ("a.f32", "msk", False, "<f4", [0.7, 0.7, -3]),
        ("a.f32", "bpsk", True, "<f4", [0, 0, -2.03]),
        ("a.f32", "pi4-dqpsk", True, "<f4", [0, 3, 3.958]),
        ("a.cf32", "qpsk", True, "<c8", [0, 0.98j, -2.03 + 2.17j]),
    ],
)
def test_symbols_have_each_decoders_scale(name, modulation, differential, kind, expected, tmp_path):
    with symbol_writer(str(tmp_path / name), None, modulation, 1, differential, print) as write:
        write(np.array([0.7 - 0.7j], np.complex64))
        write(np.array([0.7 + 0.7j, -3 + 0.1j], np.complex64))
    assert np.fromfile(tmp_path / name, kind) == pytest.approx(expected, abs=1e-3)


def on_the_air(random, points, antennas):
    wave = shaped(points, 5, 5 * len(points)) * np.exp(0.3j * np.arange(5 * len(points)))
    return 0.1 * (
        wave[:, None] * np.exp(1j * np.arange(antennas)) + noise(random, len(wave), antennas) / 2
    )


def test_frames_are_printed_and_written_while_the_radio_runs(tmp_path):
    random, mock = np.random.default_rng(0), MockRtlTcp()
    points = np.r_[psk(random, 1000, "bpsk"), ax25_symbols(FRAMES, 2), psk(random, 30_000, "bpsk")]
    mock.script = mock.frames(on_the_air(random, points, 1))
    flags = "--sample-rate", RATE, "--baud", BAUD, "--framing", "ax25", "--kiss", tmp_path / "out"
    with mock, started("demodulate", mock.url, *flags, *ROOMY) as process:
        assert [bytes.fromhex(process.stdout.readline().decode()) for _ in FRAMES] == FRAMES
        process.send_signal(signal.SIGINT)
        assert process.wait(TIMEOUT) == 0
    assert (tmp_path / "out").read_bytes() == b"".join(map(kiss, FRAMES))
    assert mock.commands[0] == ("sample_rate", RATE)


def test_the_demodulator_is_back_at_once_after_a_calibration(capsys, tmp_path):
    random, mock = np.random.default_rng(1), MockKraken2(antennas=3, length=4000)
    parts = [received(random, 3, symbols=4000, sps=5, carrier=c, quiet=0) for c in (0.5, -1)]
    before, after = (mock.frames(0.1 * samples) for samples, _ in parts)
    mock.script, pipe, got = [*before, CALIBRATE, CALIBRATE, *after], tmp_path / "pipe.soft", []
    os.mkfifo(pipe)
    (reader := threading.Thread(target=lambda: got.append(pipe.read_bytes()))).start()
    flags = "--baud", BAUD, "--modulation", "qpsk", "--duration", 1, "--symbols", pipe, "--json"
    with mock:
        assert command("demodulate", mock.url, "--sample-rate", RATE, *flags, *ROOMY) == 0
    reader.join()
    *lines, status, summary = json_lines(capsys.readouterr().out)
    symbols = np.frombuffer(got[0], np.int8).astype(np.float32).view(np.complex64)
    assert np.mean(abs(symbols)) == pytest.approx(100, abs=5)
    assert all(errors(symbols, sent[50:-50], "qpsk") == 0 for _, sent in parts)
    assert [lock["start"] for lock in summary["locks"]] == pytest.approx([0, 28_000], abs=250)
    assert status["calibration_samples"] == 8000
    assert sum(line["symbols"] for line in lines if line["type"] == "report") == len(symbols)


def test_receive_listens_until_the_file_is_complete(capsys, tmp_path):
    sent, random = tmp_path / "sent", np.random.default_rng(2)
    sent.write_bytes(random.bytes(900))
    assert command("transmit", sent, tmp_path / "air.cf32", "--packet-bytes", 300) == 0
    air = np.pad(np.fromfile(tmp_path / "air.cf32", np.complex64), 3000)
    mock = MockKraken(antennas=2, length=2048)
    frames = mock.frames(air[:, None] * [1, 1j] + 0.05 * noise(random, len(air), 2))
    mock.script = [*frames[:4], DROP, CALIBRATE, *frames[6:], DISCONNECT, *frames]
    with mock:
        assert command("receive", mock.url, "-o", tmp_path / "got", "--json", *ROOMY) == 0
    result = json.loads(capsys.readouterr().out.splitlines()[-1])
    assert (tmp_path / "got").read_bytes() == sent.read_bytes()
    assert (result["calibration_samples"], result["uncounted_losses"]) == (4096, 1)


def test_the_kraken_block_tags_rate_frequency_and_every_loss():
    gr = pytest.importorskip("gnuradio.gr")
    from flowgraph_support import sink, tags_of, wait
    from gnuradio import prox

    samples = quantised(0.2 * noise(np.random.default_rng(3), 5000, 3))
    mock = MockKraken(antennas=3, length=1000)
    a, b, c, d, e = mock.frames(samples)
    mock.script = [
        a,
        DROP,
        b,
        CALIBRATE,
        CALIBRATE,
        c,
        DISCONNECT,
        d,
        lambda: mock.frequency > 1e8,
        e,
    ]
    top, block = gr.top_block(), prox.kraken_source(port=mock.port, antennas=2, version=1, gain=30)
    block.radio.settings = replace(block.radio.settings, timeout=TIMEOUT)
    sinks = [sink(top, (block, port)) for port in range(2)]
    with mock:
        top.start()
        until(lambda: len(sinks[1].data()) == 4000)
        block.set_frequency(2e8)
        until(lambda: all(len(each.data()) == 5000 for each in sinks))
        top.stop()
        wait(top)
    assert np.array_equal(np.array([each.data() for each in sinks]).T, samples[:, :2])
    values = {key: {at: v for at, _, v in tags_of(sinks[1], key)} for key in KEYS}
    assert values["lost_samples"] == {1000: 1000, 2000: 2000, 3000: None}
    assert values["rx_rate"] == dict.fromkeys(range(0, 5000, 1000), RATE)
    assert (values["rx_freq"][0], values["rx_freq"][4000]) == (1e8, 2e8)
    assert ("gain", 29.7) in mock.commands


def test_the_differential_output_gives_ao_73s_deframer_its_frame(satellites, tmp_path):
    import pmt
    from flowgraph_support import source, wait
    from gnuradio import blocks, gr
    from satellites.components.deframers import ao40_fec_deframer
    from satellites.components.deframers.ao40_fec_deframer import _syncword

    def first_message(top, block):
        top.msg_connect(block, "out", kept := blocks.message_debug(), "store")
        top.start()
        until(kept.num_messages)
        top.stop()
        wait(top)
        return pmt.u8vector_elements(pmt.cdr(kept.get_message(0)))

    random, top = np.random.default_rng(4), gr.top_block()
    frame, encoder = list(random.bytes(256)), satellites.encode_rs(False, 2)
    once = blocks.message_strobe(pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(256, frame)), 10)
    top.msg_connect(once, "strobe", encoder, "in")
    bits = np.unpackbits(np.array(first_message(top, encoder), np.uint8))
    # CCSDS's randomiser and convolutional code, and AO-40's interleaver behind its sync word.
    pattern = [1] * 8
    while len(pattern) < len(bits):
        pattern.append(pattern[-1] ^ pattern[-3] ^ pattern[-5] ^ pattern[-8])
    rails = [
        np.convolve(bits ^ pattern, list(map(int, taps))) % 2 for taps in ("1111001", "1011011")
    ]
    coded = np.r_[list(map(int, _syncword)), np.c_[rails[0], 1 - rails[1]].ravel(), 0, 0, 0]
    steps = np.r_[psk(random, 500, "bpsk"), 2 * coded.reshape(80, 65).T.ravel() - 1]
    points = np.cumprod(np.r_[steps, psk(random, 500, "bpsk")])
    np.save(tmp_path / "in.npy", on_the_air(random, points, 2).astype(np.complex64))
    flags = "--sample-rate", 6000, "--baud", 1200, "--differential"
    assert command("demodulate", tmp_path / "in.npy", *flags, "-o", tmp_path / "out.f32") == 0
    top, deframer = gr.top_block(), ao40_fec_deframer(syncword_threshold=8)
    top.connect(source(np.fromfile(tmp_path / "out.f32", np.float32), repeat=True), deframer)
    assert first_message(top, deframer) == frame
