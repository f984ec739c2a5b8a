import contextlib
import json
import subprocess
import sys

import numpy as np
import pytest
from flowgraph_support import EXAMPLES, compile_grc, run_python, wait
from gnuradio import gr, prox
from gnuradio.prox import io
from gnuradio.prox.cli.main import main
from gnuradio.prox.sim.channels import FrameSource


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    return compile_grc(tmp_path_factory.mktemp("grc"), "zmq_receiver", "zmq_receiver_stock")


@pytest.fixture
def addresses(tmp_path_factory):
    folder = tmp_path_factory.mktemp("z")
    return f"ipc://{folder}/in", f"ipc://{folder}/out"


@pytest.fixture
def feed(addresses, capfd):
    """Runs the command, and returns its status, its JSON result and its messages."""

    def run(*arguments):
        ends = ["--send", addresses[0], "--receive", addresses[1]]
        status = main(["feed", *ends, *map(str, arguments), "--json"])
        output, messages = capfd.readouterr()
        return status, json.loads(output[output.index("{") :]) if status == 0 else None, messages

    return run


@contextlib.contextmanager
def example(script, addresses, pass_tags=0):
    flags = ["--samples-address", addresses[0], "--symbols-address", addresses[1]]
    flags += ["--pass-tags=1"] if pass_tags else []
    # Its log goes to a file, apart from the messages of the command under test.
    with (
        script.with_suffix(".log").open("a") as log,
        subprocess.Popen([sys.executable, script, *flags], stdout=log, stderr=log) as process,
    ):
        try:
            yield
            process.terminate()
            assert process.wait(30) == 0
        finally:
            process.kill()


@contextlib.contextmanager
def receiver(addresses, antennas=16, data_slots=16, pass_tags=False):
    top, jed = gr.top_block(), prox.jed(antennas, data_slots, "qpsk", vector_input=True)
    source = prox.zmq_source(addresses[0], antennas, pass_tags=pass_tags, vector_output=True)
    top.connect(
        source, jed, prox.zmq_sink(addresses[1], item="byte", pass_tags=pass_tags, patience=60)
    )
    top.start()
    try:
        yield
    finally:
        top.stop()
        wait(top)


def errors_of_the_array_api(frames, snr_db):
    samples, sent, _ = FrameSource(16, 16, "qpsk", snr_db).draw(frames)
    return np.count_nonzero(prox.Detector(16, 16, "qpsk")(samples).symbols != sent)


@pytest.mark.parametrize(
    ("name", "pass_tags"), [("zmq_receiver", 0), ("zmq_receiver", 1), ("zmq_receiver_stock", 0)]
)
def test_feed_counts_the_errors_of_each_example_run_after_run(
    name, pass_tags, scripts, addresses, feed
):
    with example(scripts[name], addresses, pass_tags):
        for frames in (5001, 1):
            status, result, messages = feed(
                "--frames", frames, "--snr=-2", *["--pass-tags"][:pass_tags]
            )
            assert (status, messages) == (0, "")
            assert result["symbols"] == 16 * frames
            assert result["errors"] == errors_of_the_array_api(frames, -2)


def test_the_client_example_needs_no_gnu_radio(scripts, addresses, tmp_path):
    script = (
        "import runpy, sys; sys.modules['gnuradio'] = None; "
        f"runpy.run_path({str(EXAMPLES / '2-recordings/zmq_client.py')!r})"
    )
    with example(scripts["zmq_receiver"], addresses):
        printed = run_python(tmp_path, "-c", script, *addresses)
    # Pilot-only MRC makes about 2 % errors at this SNR.
    assert 0 < float(printed.removeprefix("SER")) < 0.005


def test_symbols_left_from_an_interrupted_run_are_not_counted(addresses, feed):
    with receiver(addresses):
        with io.Sender(addresses[0], 16) as earlier:
            assert earlier.send(np.ones((3 * 17, 16)), timeout=60)
        _, result, messages = feed("--frames", 500, "--snr", 20)
    assert result["errors"] == 0
    assert "discarded 48 symbols" in messages


def test_feed_gives_up_when_no_flowgraph_comes(addresses, feed):
    status, _, messages = feed("--timeout", 0.2)
    assert status == 1
    assert f"no flowgraph came to {addresses[0]}" in messages


@pytest.mark.parametrize(
    "other", [{"antennas": 8}, {"antennas": 32}, {"data_slots": 8}, {"pass_tags": True}], ids=str
)
def test_a_flowgraph_set_up_otherwise_gives_a_message_and_no_error_rate(other, addresses, feed):
    with receiver(addresses, **other):
        status, _, messages = feed("--frames", 100, "--timeout", 2)
    assert status == 1
    assert "--antennas, --data-slots" in messages
