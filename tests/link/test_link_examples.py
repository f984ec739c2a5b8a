import ast
import re

import numpy as np
import pytest
import yaml
from flowgraph_support import EXAMPLES, compile_grc, example_path, run_python
from gnuradio.prox.link import Receiver, Transmitter
from gnuradio.prox.link.air import harsh
from link_support import bursts

STOCK = sorted(path.stem for path in EXAMPLES.glob("*/link_*.grc") if "kraken" not in path.stem)
RECEIVERS = {"link_rx_uhd": 2, "link_rx_soapy": 2, "link_rx_kraken": 5}


def with_stand_in(folder, name, block_id, **parameters):
    """Save a copy of an example with another block in the radio's place, and return its stem."""
    graph = yaml.safe_load(example_path(name).read_text())
    (radio,) = (block for block in graph["blocks"] if block["name"] == "radio")
    radio.update(id=block_id, parameters=parameters)
    graph["options"]["parameters"]["id"] = f"{name}_offline"
    (folder / f"{name}_offline.grc").write_text(yaml.safe_dump(graph))
    return str(folder / f"{name}_offline")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    made = tmp_path_factory.mktemp("link_examples")
    offline = [
        with_stand_in(made, name, "prox_recording_source", path="air.cf32", antennas=str(antennas))
        for name, antennas in RECEIVERS.items()
    ]
    offline.append(
        with_stand_in(made, "link_tx_uhd", "blocks_file_sink", file="air.cf32", unbuffered="True")
    )
    compile_grc(made, *STOCK, *offline)
    return made


@pytest.mark.parametrize("name", STOCK)
def test_an_example_of_stock_blocks_compiles_to_valid_python(folder, name):
    module = ast.parse((folder / f"{name}.py").read_text())
    assert name in [node.name for node in module.body if isinstance(node, ast.ClassDef)]


def test_the_loopback_delivers_every_packet(folder):
    assert "received 100 of 100 packets" in run_python(folder, "link_loopback.py")


def test_the_loopback_loses_packets_when_the_snr_is_too_low(folder):
    printed = run_python(folder, "link_loopback.py", "--snr", "0", "--packets", "10")
    assert "received 0 of 10 packets" in printed


def test_the_tdd_downlink_gets_the_array_gain_of_four_antennas(folder):
    printed = run_python(folder, "link_tdd.py")
    assert "uplink: 100 of 100" in printed
    snr_db = float(re.search(r"downlink: 100 packets at (\S+) dB", printed)[1])
    assert snr_db == pytest.approx(10 + 6, abs=0.5)


@pytest.mark.parametrize(("name", "antennas"), RECEIVERS.items())
def test_a_radio_receiver_works_on_a_recording(folder, name, antennas):
    rng = np.random.default_rng(0)
    payloads = [rng.bytes(size) for size in (1, 300, 40_000, 20)]
    harsh(rng, antennas, 18)(bursts(Transmitter(amplitude=1), payloads), rng).tofile(
        folder / "air.cf32"
    )
    run_python(folder, f"{name}_offline.py", "--output", f"{name}.bin")
    assert (folder / f"{name}.bin").read_bytes() == b"".join(payloads)


SEND_A_DATAGRAM = """
import os, socket, time
from link_tx_uhd_offline import link_tx_uhd_offline
with socket.socket(type=socket.SOCK_DGRAM) as probe:
    probe.bind(("127.0.0.1", 0))
    address = probe.getsockname()
top = link_tx_uhd_offline(port=address[1])
top.start()
socket.socket(type=socket.SOCK_DGRAM).sendto(b"hello", address)
while not os.path.getsize("air.cf32"):
    time.sleep(0.01)
top.stop()
top.wait()
"""


def test_the_radio_transmitter_turns_a_datagram_into_a_burst(folder):
    run_python(folder, "-c", SEND_A_DATAGRAM)
    (packet,) = Receiver(1)(np.fromfile(folder / "air.cf32", np.complex64))
    assert packet.payload == b"hello"
