import json

import numpy as np
import pytest
from gnuradio.prox.cli.main import main
from gnuradio.prox.link import Transmitter
from gnuradio.prox.sim.air import gaussian, interference, plain, turned
from scipy.signal import resample_poly

FILE = np.random.default_rng(0).bytes(3000)


@pytest.fixture
def rng():
    return np.random.default_rng(5)


@pytest.fixture
def sent(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sent").write_bytes(FILE)
    assert main(["transmit", "sent", "tx.cf32", "--amplitude", "1", "--packet-bytes", "300"]) == 0
    return np.pad(np.fromfile("tx.cf32", np.complex64), 2000)


def receive(capsys, samples, *flags):
    np.save("rx.npy", samples.astype(np.complex64).reshape(len(samples), -1))
    capsys.readouterr()
    status = main(["receive", "rx.npy", "--output", "got", *flags])
    return status, "".join(capsys.readouterr())


def test_every_fault_at_once_is_corrected_by_default_and_named(sent, rng, capsys, tmp_path):
    samples = plain(rng, 4, 16, carrier_offset=-0.28)(sent, rng)
    samples += 3 * interference(rng, "noise", len(samples))[:, None] * [1, -1, 1j, 1]
    samples[:, 2] = np.roll(samples[:, 2], 1500).conj()
    status, said = receive(capsys, samples)
    assert status == 0
    assert (tmp_path / "got").read_bytes() == FILE
    for finding in "carrier -28.00 %", "nulled interference", " 1500.0, ", "antenna(s) 2,":
        assert finding in said
    found = json.loads(receive(capsys, samples, "--json")[1].splitlines()[0])
    assert (found["swapped"], found["code"], found["complete"]) == ([2], "none", True)
    assert found["delays"] == pytest.approx([0, 0, 1500, 0], abs=0.1)


def test_a_signal_at_another_rate_gets_the_sps_that_receives_it(sent, rng, capsys):
    samples = plain(rng, 2, 15, sps=9.6)(resample_poly(sent, 12, 5), rng)
    status, said = receive(capsys, samples)
    assert status == 1
    assert "a signal at another rate" in said
    assert receive(capsys, samples, "--sps", said.split("try --sps ")[1].strip())[0] == 0


def without_headers(sent, rng):
    preamble = Transmitter(amplitude=1)(b"")[: 4 * 127]
    return np.tile(np.r_[preamble, gaussian(rng, 5000)], 3)


CASES = {
    "every sample is zero": lambda sent, rng: 0 * sent,
    "no signal stands above the noise": lambda sent, rng: (
        gaussian(rng, 60_000) + 3 + turned(1, 0.1 * np.arange(60_000))
    ),
    "shows no symbol rate": lambda sent, rng: np.convolve(gaussian(rng, 60_000), np.hanning(9)),
    "try gr-prox demodulate": lambda sent, rng: (
        interference(rng, "psk", 60_000) + 0.1 * gaussian(rng, 60_000)
    ),
    "carrier is +1.20 symbol rates off": lambda sent, rng: plain(rng, 1, 20, carrier_offset=1.2)(
        sent, rng
    ),
    "3 preamble(s) were found, but no header": without_headers,
    "none could be decoded; the last had an SNR of": lambda sent, rng: plain(rng, 1, 4)(sent, rng),
    "cut off; record for longer": lambda sent, rng: sent[:4000],
    "clipped, so lower": lambda sent, rng: (
        gaussian(rng, 60_000).view("f").clip(-0.7, 0.7).view("F")
    ),
}


@pytest.mark.parametrize("message", CASES)
def test_a_recording_that_gives_nothing_says_what_was_seen(sent, rng, capsys, message):
    status, said = receive(capsys, CASES[message](sent, rng))
    assert status == 1
    assert message in said
