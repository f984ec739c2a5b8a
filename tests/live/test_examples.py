"""The radio examples run as they are, on the SoapySDR mock and on a mock KrakenSDR."""

import io
import socket

import numpy as np
import pytest
from flowgraph_support import compile_grc, run_window
from gnuradio.prox.link import Transmitter
from gnuradio.prox.receivers.burst import transfer
from gnuradio.prox.sim.psk import errors, noise, psk, shaped
from link_support import bursts
from live_support import RATE, soapy_environment, station
from mock_radios import MockKraken2


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    made = tmp_path_factory.mktemp("radio_examples")
    compile_grc(made, "combine_soapy", "combine_kraken", "psk_soapy", "link_rx_soapy")
    return made


@pytest.fixture
def on_soapy(monkeypatch, tmp_path):
    def play(samples, **options):
        for name, value in soapy_environment(tmp_path, samples, **options).items():
            monkeypatch.setenv(name, value)
        return "--driver", "proxmock"

    return play


def combine(folder, name, *flags):
    """The noise reduction, once the combiner has given 0.75 s."""
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        flags += "--port", listener.getsockname()[1], "--samp-rate", RATE, "--signal-width", 5000
        until = "top.datagrams.nitems_read(0) > 36_000"
        until += " and not print(top.combiner.report().noise_reduction_db)"
        printed = run_window(folder, name, *flags, until=until)
        assert len(listener.recv(9000)) == 1472
    return float(printed.split()[-1])


def test_the_soapy_combiner_cancels_local_noise_across_an_overflow(folder, on_soapy):
    driver = on_soapy(station(0, 3 * RATE)[0], overflow_at=30_000, lost=500, clock=1)
    assert combine(folder, "combine_soapy", *driver) > 12


def test_the_kraken_combiner_tunes_and_cancels_local_noise(folder):
    mock = MockKraken2(antennas=5)
    mock.script = [*mock.frames(station(1, 95_000, antennas=5)[0])]
    with mock:
        assert combine(folder, "combine_kraken", "--data-port", mock.port) > 12
    assert mock.frequency == 433_920_000


def test_the_soapy_demodulator_writes_the_sent_symbols(folder, on_soapy):
    random = np.random.default_rng(2)
    sent = psk(random, 20_000, "qpsk")
    wave = shaped(sent.real, 5, 100_000).real + 1j * shaped(sent.imag, 5, 100_000, 2.5).real
    driver = on_soapy(0.1 * (wave[:, None] * [1, 1j] + 0.3 * noise(random, len(wave), 2)))
    flags = "--samp-rate", RATE, "--baud", 9600, "--output", "symbols.cf32"
    run_window(folder, "psk_soapy", *driver, *flags, until="top.symbols.nitems_read(0) > 4000")
    got = np.fromfile(folder / "symbols.cf32", np.complex64)
    # Offset QPSK locks with either rail first.
    other = np.roll(sent.real, -1) * 1j - sent.imag
    assert min(errors(got, points[200:3000], "qpsk") for points in (sent, other, other.conj())) == 0


def test_the_soapy_burst_receiver_gets_its_file_across_an_overflow(folder, on_soapy):
    random = np.random.default_rng(3)
    file = io.BytesIO(data := random.bytes(3000))
    air = np.tile(bursts(Transmitter(), list(transfer.split(file, transfer.describe(file)))), 2)
    air = np.pad(air, 20_000)[:, None] * [1, -1]
    driver = on_soapy(air + 0.05 * noise(random, *air.shape), overflow_at=25_000, lost=999)
    run_window(folder, "link_rx_soapy", *driver, until="'received' in top.status_label")
    assert (folder / "received.bin").read_bytes() == data
