"""The demodulator's example flowgraphs, run as a user would."""

import re

import pytest

pytest.importorskip("gnuradio.qtgui")
from flowgraph_support import compile_grc, run_window


def test_the_psk_receiver_locks_through_its_interferer(tmp_path):
    compile_grc(tmp_path, "psk_receiver")
    printed = run_window(tmp_path, "psk_receiver", until="'swapped' in top.antennas_label")
    baud, carrier, snr_db, inr_db = map(float, re.findall(r"[\d.]+", printed.splitlines()[-1]))
    assert (baud, carrier) == pytest.approx((9600, 3000), abs=2)
    assert snr_db > 13 and inr_db > 15


def satellite_frames(folder, *arguments):
    """What the example prints of its frames, in hexadecimal."""
    pytest.importorskip("satellites", reason="the example needs gr-satellites")
    compile_grc(folder, "satellite_frames")
    until = "top.demodulator.worker.nitems_written(0) > 15000"
    printed = run_window(folder, "satellite_frames", *arguments, until=until)
    return "".join(re.findall(r"^[0-9a-f]{4}: (.*)$", printed, re.MULTILINE)).replace(" ", "")


def test_the_satellite_example_prints_frames_without_being_given_a_recording(tmp_path):
    dumped = bytes.fromhex(satellite_frames(tmp_path))
    assert set(re.findall(rb"frame (\d) of 8", dumped)) == {b"%d" % n for n in range(1, 9)}


def test_gr_satellites_deframes_what_psk_demod_gives_it(tmp_path, data):
    dumped = satellite_frames(tmp_path, "--wav", data / "picsat_9k6.wav")
    listed = [line[:-4] for line in (data / "picsat_9k6.frames.hex").read_text().split()]
    assert sum(frame in dumped for frame in listed) >= 10
