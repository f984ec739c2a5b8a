import ast
import io
import socket

import numpy as np
import pytest
import yaml
from flowgraph_support import EXAMPLES, compile_grc, example_path, run_window
from gnuradio.prox.link import Receiver, Transmitter
from gnuradio.prox.receivers.burst import transfer
from gnuradio.prox.sim.air import harsh
from link_support import bursts

STOCK = sorted(path.stem for path in EXAMPLES.glob("*/link_*.grc"))
# Antennas, and samples per symbol at the example's default rate.
RECEIVERS = {"link_rx_uhd": (2, 4), "link_rx_soapy": (2, 4), "link_rx_kraken": (5, 9.6)}
FILE = np.random.default_rng(0).bytes(3000)


def with_stand_in(folder, name, block_id, **parameters):
    """Save a copy of an example with another block in the radio's place, and return its stem."""
    graph = yaml.safe_load(example_path(name).read_text())
    (radio,) = (block for block in graph["blocks"] if block["name"] == "radio")
    radio.update(id=block_id, parameters=parameters)
    graph["blocks"] = [block for block in graph["blocks"] if block["name"] != "second_rate"]
    graph["options"]["parameters"]["id"] = f"{name}_offline"
    (folder / f"{name}_offline.grc").write_text(yaml.safe_dump(graph))
    return str(folder / f"{name}_offline")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    made = tmp_path_factory.mktemp("link_examples")
    offline = [
        with_stand_in(made, name, "prox_recording_source", path="air.cf32", antennas=str(antennas))
        for name, (antennas, _) in RECEIVERS.items()
    ]
    offline.append(
        with_stand_in(made, "link_tx_uhd", "blocks_file_sink", file="sent.cf32", unbuffered="True")
    )
    compile_grc(made, *STOCK, *offline)
    return made


@pytest.mark.parametrize("name", STOCK)
def test_an_example_of_stock_blocks_compiles_to_valid_python(folder, name):
    module = ast.parse((folder / f"{name}.py").read_text())
    assert name in [node.name for node in module.body if isinstance(node, ast.ClassDef)]


def test_the_soapy_receiver_sets_both_channels_rates_and_takes_the_antennas_name(folder):
    script = (folder / "link_rx_soapy.py").read_text()
    assert "radio.set_sample_rate(0, samp_rate)" in script
    assert "radio.set_sample_rate(1, self.samp_rate)" in script
    assert "radio.set_antenna(1, antenna)" in script


def test_the_loopback_shows_that_every_packet_arrives(folder):
    printed = run_window(
        folder, "link_loopback", until="top.received >= 20 and not print(top.lost)"
    )
    assert printed.split()[0] == "0"


def test_the_loopback_shows_lost_packets_when_the_slider_is_lowered(folder):
    run_window(folder, "link_loopback", until="top.set_snr(-6) or top.lost >= 5")


def test_the_tdd_downlink_is_decoded_at_an_snr_that_one_antenna_alone_is_not(folder):
    until = "top.replies >= 20 and not print(top.terminal_rx.statistics['crc_errors'], top.snr)"
    assert run_window(folder, "link_tdd", until=until).split()[:2] == ["0", "0"]


@pytest.mark.parametrize("name", RECEIVERS)
def test_a_radio_receiver_reassembles_the_file_and_shows_its_progress(folder, name):
    (antennas, sps), rng, file = RECEIVERS[name], np.random.default_rng(0), io.BytesIO(FILE)
    packets = transfer.split(file, transfer.describe(file))
    air = harsh(rng, antennas, 6, sps)
    air.carrier_offset = 0.2
    sent = bursts(Transmitter(sps=sps, amplitude=1, code="1/2"), packets)
    air(np.pad(sent, 3000), rng).tofile(folder / "air.cf32")
    until = "'received' in top.status_label and top.progress.numberControl.value() == 100"
    run_window(folder, f"{name}_offline", "--output", f"{name}.bin", until=until)
    assert (folder / f"{name}.bin").read_bytes() == FILE


def test_the_radio_transmitter_turns_a_datagram_into_a_coded_burst(folder):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    send = f"__import__('socket').socket(type=2).sendto(b'hello', ('127.0.0.1', {port}))"
    run_window(folder, "link_tx_uhd_offline", "--port", port, until=f"{send} and top.sent > 1")
    packet = Receiver(1)(np.fromfile(folder / "sent.cf32", np.complex64))[0]
    assert (packet.payload, packet.code) == (b"hello", "1/2")
