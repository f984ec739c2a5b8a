"""What the tests of live inputs and outputs share.

None depends on the machine's speed: the mocks send a short stream as fast as it is taken, every
buffer holds all of it, and a command ends after a count of samples.
"""

import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from gnuradio.prox.cli.main import main
from gnuradio.prox.io.live.address import parse_address
from gnuradio.prox.io.live.kraken import Kraken
from gnuradio.prox.io.live.kraken2 import Kraken2
from gnuradio.prox.io.live.rtl_tcp import RtlTcp
from gnuradio.prox.io.live.settings import Settings
from gnuradio.prox.sim.psk import noise, phases

TESTS = Path(__file__).resolve().parent
RATE, TIMEOUT = 48_000, 120
ROOMY = ("--buffer", 600, "--timeout", 600)


def until(condition):
    deadline = time.monotonic() + TIMEOUT
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return result


def command(*words):
    return main(list(map(str, words)))


def json_lines(text):
    return [json.loads(line) for line in text.splitlines() if line.startswith("{")]


@contextmanager
def started(*words, **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    line = [sys.executable, "-m", "gnuradio.prox", *map(str, words)]
    with subprocess.Popen(line, **streams) as process:
        try:
            yield process
        finally:
            process.kill()


def port_of(process):
    """That of the server which a started command announces."""
    for line in process.stderr:
        if match := re.search(rb"serving rtl_tcp://127.0.0.1:(\d+)", line):
            return int(match[1])
    raise AssertionError("no server started")


def radio_for(mock, warnings=None, **settings):
    kind = {"kraken": Kraken, "kraken2": Kraken2, "rtl_tcp": RtlTcp}[mock.scheme]
    settings = {"sample_rate": mock.rate, "buffer": 600, "timeout": TIMEOUT} | settings
    warn = (warnings if warnings is not None else []).append
    return kind(parse_address(mock.url), Settings(**settings), warn)


def read(source, samples):
    """The chunks up to that many samples from the source's start."""
    chunks = []
    until(lambda: chunks.append(source.read(0.05)) or source.samples >= samples)
    return [chunk for chunk in chunks if chunk]


def rows_of(chunks):
    return np.concatenate([chunk.samples for chunk in chunks])


def station(seed, samples, antennas=2, local_db=20):
    """FM at +6 kHz of 48, 20 dB over the receivers' noise in its band, under local noise.

    Returns the antennas' samples, which fit a byte, and the station's own waveform.
    """
    random = np.random.default_rng(seed)
    voice = np.convolve(random.standard_normal(samples), np.hanning(48), "same")
    wave = np.exp(2j * np.pi * np.cumsum(6000 + 400 * voice / voice.std()) / RATE)
    local = phases(random, antennas)
    own = local * np.exp(2j * np.pi * np.arange(antennas) / antennas)
    heard = 2.5 * wave[:, None] * own + 10 ** (local_db / 20) * noise(random, samples, 1) * local
    return (0.02 * (heard + noise(random, samples, antennas))).astype(np.complex64), wave


def station_snr_db(samples, wave):
    """Within 1.5 kHz of the station, with one gain for all the samples."""
    inside = abs(np.fft.fftfreq(len(wave), 1 / RATE) - 6000) < 1500
    got, sent = (np.fft.fft(x * np.hanning(len(x)))[inside] for x in (samples, wave))
    fit = abs(np.vdot(sent, got)) ** 2 / (np.vdot(sent, sent).real * np.vdot(got, got).real)
    return 10 * np.log10(fit / (1 - fit))


def ax25_symbols(frames, flags=40):
    """NRZI over HDLC, written bit by bit from the standard."""
    bits = "01111110" * flags
    for frame in frames:
        check = 0xFFFF
        for byte in frame:
            for place in range(8):
                check = check >> 1 ^ 0x8408 * ((check ^ byte >> place) & 1)
        whole = frame + (check ^ 0xFFFF).to_bytes(2, "little")
        bits += "".join(f"{byte:08b}"[::-1] for byte in whole).replace("11111", "111110")
        bits += "01111110"
    return np.cumprod([1 if bit == "1" else -1 for bit in "0" + bits]).astype(np.complex64)


def soapy_environment(folder, samples, **options):
    """Variables under which SoapySDR loads no driver but our mock, which plays the samples."""
    source = TESTS / "live" / "soapy_mock.cc"
    digest = hashlib.sha256(source.read_bytes()).hexdigest()[:12]
    modules = TESTS.parent / "build" / f"soapy-{digest}"
    if not (modules / "mock.so").exists():
        if not (shutil.which("c++") and Path("/usr/include/SoapySDR").is_dir()):
            pytest.skip("the SoapySDR mock needs a compiler and libsoapysdr-dev")
        modules.mkdir(parents=True, exist_ok=True)
        made = modules / f"{os.getpid()}.part"
        flags = ["-std=c++17", "-shared", "-fPIC", "-o", made, source, "-lSoapySDR"]
        subprocess.run(["c++", *flags], check=True)
        made.replace(modules / "mock.so")
    samples.astype(np.complex64).tofile(folder / "soapy.cf32")
    options |= {"file": folder / "soapy.cf32", "log": folder / "soapy.log"}
    options["channels"] = samples.shape[1]
    return {
        # The system's drivers are looked for under the root, and this one has none.
        "SOAPY_SDR_ROOT": str(modules),
        "SOAPY_SDR_PLUGIN_PATH": str(modules),
        "PROX_MOCK_SOAPY": ",".join(f"{key}={value}" for key, value in options.items()),
    }
