"""The commands on receivers that share no clock."""

import numpy as np
import pytest
from gnuradio.prox.io.live.several import SeveralPipes
from gnuradio.prox.io.live.source import Chunk, Source
from gnuradio.prox.sim.psk import noise, psk, shaped, snr_of
from live_support import ROOMY, command, json_lines
from mock_radios import DISCONNECT, MockRtlTcp

RATE, BAUD, SNR_DB = 24_000, 4800, 8
OFFSET_HZ, PPM = 700, 80
SENT = psk(np.random.default_rng(0), 7 * BAUD, "qpsk")
SIGNAL = "--sample-rate", RATE, "--baud", BAUD, "--modulation", "qpsk"
# While both receivers run, and some time after the later has started.
SHARED = SENT[3 * BAUD : 5 * BAUD]


def dongle(seed, late, seconds, offset_hz=0, ppm=0):
    sps, count = RATE / BAUD * (1 + ppm * 1e-6), round(seconds * RATE)
    wave = shaped(SENT, sps, count, -late * RATE) * 10 ** (SNR_DB / 20) / sps**0.5
    wave = wave * np.exp(2j * np.pi * (1000 + offset_hz) / RATE * np.arange(count))
    return (0.1 * (wave + noise(np.random.default_rng(seed), count))).astype(np.complex64)


FIRST, SECOND = dongle(1, 0, 6.5), dongle(2, 1, 4.3, OFFSET_HZ, PPM)


def test_recordings_a_second_apart_and_of_unequal_length_are_combined(capsys, tmp_path):
    paths, out = [tmp_path / "a.cf32", tmp_path / "b.cf32"], tmp_path / "out.cf32"
    FIRST.tofile(paths[0])
    SECOND.tofile(paths[1])
    assert command("combine", *paths, "--sample-rate", RATE, "--separate-clocks", "-o", out) == 0
    text = capsys.readouterr().out
    assert "Hz" in text and "ppm" in text and out.stat().st_size == FIRST.nbytes
    assert command("demodulate", out, *SIGNAL, "-o", tmp_path / "symbols") == 0
    symbols = np.fromfile(tmp_path / "symbols", np.complex64)
    assert snr_of(symbols, SHARED, "qpsk") > SNR_DB + 2
    assert snr_of(symbols, SENT[-7000:-3000], "qpsk") > SNR_DB - 0.5


def test_two_rtl_tcp_servers_imply_separate_clocks_and_one_may_leave(capsys, tmp_path):
    mocks, out = [MockRtlTcp(rate=RATE), MockRtlTcp(rate=RATE)], tmp_path / "out.cf32"
    for mock, samples in zip(mocks, (FIRST, SECOND), strict=True):
        mock.script = [*mock.frames(samples), DISCONNECT]
    flags = "--duration", 5.5, "-o", out, "--json", "--frequency", 145e6
    with mocks[0], mocks[1]:
        assert command("demodulate", *(mock.url for mock in mocks), *SIGNAL, *flags, *ROOMY) == 0
    *_, status, summary = json_lines(capsys.readouterr().out)
    assert snr_of(np.fromfile(out, np.complex64), SHARED, "qpsk") > SNR_DB + 2
    assert status["absent_samples"][1] > 0
    assert all(("frequency", 145_000_000) in mock.commands for mock in mocks)
    assert np.diff(summary["carrier_offsets"]) == pytest.approx([OFFSET_HZ], abs=2)
    assert abs(np.diff(summary["clock_offsets_ppm"])) == pytest.approx([PPM], abs=5)


class Counting(Source):
    """Gives the numbers 0, 1, 2 and so on."""

    def __init__(self):
        super().__init__("numbers")
        self.antennas = 1

    def _next(self, timeout):
        return Chunk(np.arange(self.samples, self.samples + 50_000, dtype=np.complex64)[:, None])


def test_a_fast_clock_is_drawn_on_so_that_nothing_piles_up_or_is_skipped():
    both, given = SeveralPipes([Counting(), Counting()], True, print), np.zeros(2, int)
    # A receiver that uses the second input 1 % faster than the first.
    both.backlog = lambda: given - (min(given / [1, 1.01]) * np.array([1, 1.01])).astype(int)
    while given[0] < 3_000_000:
        chunk = both.read(0)
        for antenna, more in enumerate(chunk.surplus or [[], []]):
            run = np.r_[chunk.samples[:, antenna], more].real
            assert np.array_equal(run, given[antenna] + np.arange(len(run)))
            given[antenna] += len(run)
        assert both.backlog().max() < 3000
