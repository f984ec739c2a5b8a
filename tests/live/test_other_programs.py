"""Programs that we did not write, on either side: rtl_433, gr-osmosdr and the stock sources.

Each is given the address or the name of our own server or mock, so none searches for devices.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import types
from importlib.util import find_spec

import numpy as np
import pytest
from gnuradio.prox.sim.psk import noise
from live_support import (
    RATE,
    ROOMY,
    TIMEOUT,
    command,
    json_lines,
    port_of,
    soapy_environment,
    started,
    station,
)
from mock_radios import MockKraken2, to_bytes


def thermometer(rate):
    """A Nexus sensor's keying: number 90, 21.5 °C, 40 %. A bit is the pause after a pulse."""
    bits = f"{90:08b}1000{215:012b}1111{40:08b}"
    pauses = [*((1, 2)[int(bit)] for bit in bits), 4] * 8
    return np.concatenate(
        [np.arange(round((0.5 + ms) * rate / 1000)) < rate / 2000 for ms in pauses]
    )


def rtl_433(*flags):
    return ["rtl_433", "-c", "/dev/null", "-R", "19", "-F", "json", *map(str, flags)]


@pytest.mark.skipif(not shutil.which("rtl_433"), reason="rtl_433 is not installed")
def test_rtl_433_decodes_a_sensor_that_no_single_antenna_gives_it(tmp_path):
    rate, random = 256_000, np.random.default_rng(0)
    keyed = np.pad(thermometer(rate), (rate, 2 * rate))
    sensor = 10 * keyed * np.exp(2j * np.pi * 30e3 / rate * np.arange(len(keyed)))
    quiet = sensor[:, None] * [1, 1j, -1] + noise(random, len(keyed), 3)
    samples = 0.01 * (quiet + 20 * noise(random, len(keyed), 1))

    def heard_in(antenna):
        to_bytes(antenna).tofile(tmp_path / "one.cu8")
        line = rtl_433("-s", rate, "-r", tmp_path / "one.cu8")
        return json_lines(subprocess.run(line, capture_output=True, text=True, check=True).stdout)

    assert heard_in(0.05 * quiet[:, 0]) and not any(heard_in(x) for x in samples.T)
    mock = MockKraken2(antennas=3, rate=rate, length=16384)
    first, *rest = mock.frames(samples)
    mock.script = [first, lambda: ("frequency", 433_920_000) in mock.commands, *rest]
    words = "combine", mock.url, "-o", "rtl_tcp://:0", "--sample-rate", rate, *ROOMY
    with mock, started(*words) as process:
        line = rtl_433("-d", f"rtl_tcp://127.0.0.1:{port_of(process)}", "-g", 29.7, "-E", "quit")
        done = subprocess.run(line, capture_output=True, text=True, timeout=TIMEOUT)
    (reading, *_) = json_lines(done.stdout)
    assert (reading["id"], reading["temperature_C"], reading["humidity"]) == (90, 21.5, 40)
    assert ("gain", 29.7) in mock.commands


OSMOSDR = """
import sys, osmosdr
from gnuradio import blocks, gr
radio, top = osmosdr.source(f"rtl_tcp=127.0.0.1:{sys.argv[1]}"), gr.top_block()
radio.set_sample_rate(250e3)
radio.set_gain(28.0)
radio.set_center_freq(145e6)
top.connect(radio, blocks.head(8, 100_000), sink := blocks.file_sink(8, sys.argv[2]))
top.run()
sink.close()
"""


@pytest.mark.skipif(not find_spec("osmosdr"), reason="gr-osmosdr is not installed")
def test_gr_osmosdr_tunes_the_radio_and_gets_its_own_rate(tmp_path):
    mock = MockKraken2(antennas=2)
    first, *rest = mock.frames(station(1, 3 * RATE, local_db=0)[0])
    wanted = {("frequency", 145_000_000), ("gain", 28.0)}
    mock.script = [first, lambda: wanted <= set(mock.commands), *rest]
    words = "combine", mock.url, "-o", "rtl_tcp://:0", "--sample-rate", RATE, *ROOMY
    with mock, started(*words, "--json") as process:
        line = [sys.executable, "-c", OSMOSDR, str(port_of(process)), tmp_path / "got.cf32"]
        subprocess.run(line, check=True, timeout=TIMEOUT, capture_output=True)
        process.send_signal(signal.SIGTERM)
        summary = json_lines(process.stdout.read().decode())[-1]
    powers = abs(np.fft.fft(np.fromfile(tmp_path / "got.cf32", np.complex64)[50_000:])) ** 4
    assert np.average(np.fft.fftfreq(50_000, 1 / 250e3), weights=powers) == pytest.approx(
        6000, abs=300
    )
    assert summary["frequency"] == 145e6 and summary["network"]["clients_served"] == 1


@pytest.mark.parametrize("clock", [1, 0])
def test_the_stock_soapy_source_is_set_up_and_its_overflow_noticed(clock, tmp_path):
    pytest.importorskip("gnuradio.soapy")
    samples = station(2, RATE, antennas=3)[0] * [0.1, 0.01, 1]
    variables = soapy_environment(tmp_path, samples, overflow_at=20_000, lost=777, clock=clock)
    flags = "--sample-rate", RATE, "--frequency", 7.1e6, "--gain", 12, "--antenna-port", "LNAW"
    words = "combine", "soapy:driver=proxmock", "--channels", "2,0", "-o", tmp_path / "out.npy"
    with started(
        *words, *flags, *ROOMY, "--duration", 0.75, "--json", env=os.environ | variables
    ) as process:
        out, said = process.communicate(timeout=TIMEOUT)
    assert process.returncode == 0, said
    result, output = json.loads(out.splitlines()[-1]), np.load(tmp_path / "out.npy")
    assert (result["lost_samples"], result["uncounted_losses"]) == ((777, 0) if clock else (0, 1))
    assert len(output) == 36_000 and output[20_000:20_777].any() != clock
    assert result["levels_db"][0] - result["levels_db"][1] == pytest.approx(20, abs=1)
    made = set((tmp_path / "soapy.log").read_text().splitlines())
    assert {"rate 2 48000", "frequency 2 7100000", "gain 0 12", "LNAW 2 0"} <= made


def test_a_uhd_source_is_driven_by_its_real_methods_and_opened_again(monkeypatch, capsys, tmp_path):
    """A stock vector source stands in for the device, which would be searched for."""
    real = pytest.importorskip("gnuradio.uhd")
    import gnuradio
    import pmt
    from flowgraph_support import source, tag
    from gnuradio import gr

    calls, samples = [], station(3, 9600)[0]

    def at(offset, index):
        time = pmt.make_tuple(pmt.from_uint64(7), pmt.from_double(index / RATE))
        return [tag(offset, "rx_time", time), tag(offset, "rx_rate", float(RATE))]

    class Device(gr.hier_block2):
        def __init__(self, address, stream):
            super().__init__("device", gr.io_signature(0, 0, 0), gr.io_signature(2, 2, 8))
            calls.append(("open", address, list(stream.channels)))
            for port in range(2):
                self.connect(
                    source(samples[:, port].copy(), at(0, 0) + at(4800, 4850)), (self, port)
                )

        def __getattr__(self, name):
            if (
                name not in vars(real.usrp_source) | vars(real.uhd_python.usrp_block)
                or name[0] == "_"
            ):
                return super().__getattr__(name)
            return lambda *values: calls.append((name, *values)) or (RATE if "rate" in name else 1)

    fake = types.SimpleNamespace(usrp_source=Device, stream_args=real.stream_args)
    monkeypatch.setattr(gnuradio, "uhd", fake)
    monkeypatch.setitem(sys.modules, "gnuradio.uhd", fake)
    flags = "--sample-rate", RATE, "--frequency", 1e9, "--gain", 30, "--duration", 0.3, "--json"
    flags += "--timeout", 0.5
    assert (
        command("combine", "uhd:serial=X", "--channels", "1,3", "-o", tmp_path / "out", *flags) == 0
    )
    printed = capsys.readouterr()
    result = json_lines(printed.out)[-1]
    assert result["lost_samples"] >= 50 and result["uncounted_losses"] >= 1
    assert "uhd:serial=X: stalled" in printed.err
    assert calls.count(("open", "serial=X", [1, 3])) >= 2
    assert ("set_center_freq", 1e9, 1) in calls and ("set_gain", 30, 0) in calls
    assert ("set_samp_rate", RATE) in calls
