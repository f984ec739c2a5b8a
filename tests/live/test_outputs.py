"""The rtl_tcp server with its resampler and its scaling, and the datagrams."""

import socket

import numpy as np
import pytest
from gnuradio.prox._core import live
from gnuradio.prox.errors import DataError
from gnuradio.prox.io.live.address import parse_address
from gnuradio.prox.io.live.eight_bits import EightBits
from gnuradio.prox.io.live.outputs import UdpOutput
from gnuradio.prox.io.live.server import RtlTcpServer
from gnuradio.prox.sim.psk import noise
from live_support import until
from mock_radios import RtlTcpClient, from_bytes


def tone(cycles, count):
    return np.exp(2j * np.pi * cycles * np.arange(count)).astype(np.complex64)


def db(samples):
    return 10 * np.log10(np.mean(abs(samples) ** 2))


@pytest.mark.parametrize("rate", [250_000, 1_024_000, 2_048_000, 2_399_999, 3_200_000])
def test_the_resampler_passes_its_band_and_stops_aliases_however_the_stream_is_cut(rate):
    def resampled(hertz, cuts=()):
        resampler = live.Resampler(2_400_000, rate, 12)
        pieces = np.split(tone(hertz / 2.4e6, 24_000), cuts)
        return np.concatenate([resampler.push(piece) for piece in pieces])

    edge = min(rate, 2.4e6) / 2
    out = resampled(-0.84 * edge)
    assert rate / 100 - 20 <= len(out) <= rate / 100
    assert db((out - tone(-0.84 * edge / rate, len(out)))[20:]) < -50
    assert np.array_equal(out, resampled(-0.84 * edge, [1, 2, 700, 701, 9999]))
    assert rate > 2.048e6 or db(resampled(1.16 * edge)[20:]) < -55


def through_bytes(samples):
    """The samples as a client gets them, with the scale taken back, and the scales."""
    scaler, got, scales = EightBits(8192), [], []
    for piece in samples.astype(np.complex64).reshape(-1, 4096):
        got.append(from_bytes(scaler(piece)) * 128 / scaler.scale)
        scales.append(scaler.scale)
    return np.concatenate(got), scales, scaler


@pytest.mark.parametrize("amplitude", [1e-9, 1, 1e9])
@pytest.mark.parametrize(("peak_db", "fits"), [(0, True), (33, True), (55, False)])
def test_eight_bits_keep_the_floor_and_the_peaks_or_say_that_they_cannot(amplitude, peak_db, fits):
    floor = noise(np.random.default_rng(0), 1 << 17)
    keyed = np.repeat(np.arange(32) % 8 == 3, 4096) | (not fits)
    samples = amplitude * (floor + keyed * 10 ** (peak_db / 20) * tone(0.2137, len(floor)))
    got, scales, scaler = through_bytes(samples)
    assert (scaler.fits, scaler.clipped) == (fits, 0)
    assert not fits or db((got - samples) / amplitude) < -10
    assert len(set(scales[4:])) == 1


def test_a_click_is_clipped_and_the_scale_comes_back_after_a_strong_signal():
    samples = noise(np.random.default_rng(1), 1 << 17)
    samples[5000] = 1e4
    got, scales, scaler = through_bytes(samples)
    assert scaler.fits and scaler.clipped == 1 and db((got - samples)[5001:]) < -10
    assert scales[-1] == pytest.approx(scales[0], rel=0.1) and min(scales) < scales[0] / 4


@pytest.fixture
def server():
    tunings, warnings = [], []
    address = parse_address("rtl_tcp://:0")
    made = RtlTcpServer(address, 1e6, 1, lambda *both: tunings.append(both), warnings.append)
    made.tunings, made.warnings = tunings, warnings
    yield made
    made.close(drain=False)


def joined(server, rate, **options):
    """A client whose rate has been taken, as a later command shows."""
    client, before = RtlTcpClient(server.port, **options), len(server.tunings)
    client.ask(2, rate)
    client.ask(1, 10**8)
    until(lambda: len(server.tunings) > before)
    return client


def test_it_listens_on_loopback_greets_as_a_dongle_and_passes_tuning_on(server):
    assert server.name == f"rtl_tcp://127.0.0.1:{server.port}"
    with RtlTcpClient(server.port) as client:
        assert client.greeting == b"RTL0\0\0\0\5\0\0\0\x1d"
        commands = (1, 2**32 - 1), (3, 0), (4, 297), (4, 2**32 - 10), (4, 10**6), (13, 28), (13, 29)
        for code, value in (*commands, (2, 0), (2, 2**32 - 1), (255, 7), (1, 5)):
            client.ask(code, value)
        until(lambda: (5, None) in server.tunings)
    assert server.tunings[:-1] == [(2**32 - 1, None), (None, 29.7), (None, -1), (None, 49.6)]
    assert len(server.warnings) == 1 and "sample rate outside" in server.warnings[0]
    with pytest.raises(DataError, match="another port"):
        RtlTcpServer(parse_address(server.name), 1e6, 1, print, print)


def test_each_client_gets_its_own_rate(server):
    samples = tone(0.05, 100_000) + 0.1 * noise(np.random.default_rng(2), 100_000)
    with joined(server, 250_000) as slow, joined(server, 2_048_000) as fast:
        server.write(samples.astype(np.complex64))
        for client, rate in ((slow, 250_000), (fast, 2_048_000)):
            spectrum = abs(np.fft.fft(client.read(rate // 20)))
            assert np.argmax(spectrum) * 20 == 50_000


def test_a_client_that_does_not_read_loses_only_its_own_samples_and_may_leave(server):
    piece = noise(np.random.default_rng(3), 1 << 17).astype(np.complex64)
    with joined(server, 10**6) as reader:
        with joined(server, 10**6, receive_buffer=4096):
            for _ in range(60):
                server.write(piece)
                assert abs(np.corrcoef(reader.read(len(piece)), piece)[0, 1]) > 0.99
            assert server.status()["dropped_samples"] >= 10**6 - len(piece)
        until(lambda: server.write(piece[:0]) or server.status()["clients"] == 1)
    assert sum("too slow" in warning for warning in server.warnings) == 1


def test_any_bytes_from_a_client_leave_the_server_serving(server):
    random = np.random.default_rng(4)
    commands = random.integers(0, 256, (300, 5), np.uint8) >> random.integers(
        0, 9, (300, 5), np.uint8
    )
    piece = noise(random, 500).astype(np.complex64)
    with RtlTcpClient(server.port) as client:
        for command in commands:
            client.socket.sendall(command.tobytes())
            server.write(piece)
        client.socket.sendall(b"\1\2")
    with joined(server, 10**6) as client:
        server.write(piece)
        assert len(client.read(500)) == 500


def test_datagrams_are_whole_samples_in_order():
    samples = tone(0.01, 5000)
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        address = parse_address(f"udp://:{listener.getsockname()[1]}")
        with UdpOutput(address, 1e6, 1) as output:
            for piece in np.split(samples, [7, 1000]):
                output.write(piece)
        datagrams = [listener.recv(9000) for _ in range(28)]
    assert {len(datagram) for datagram in datagrams[:-1]} == {1472}
    assert b"".join(datagrams) == samples.tobytes()
