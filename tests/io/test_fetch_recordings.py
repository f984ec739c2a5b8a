"""scripts/fetch-recordings, on a server and on folders that the tests make."""

import functools
import http.server
import importlib
import shutil
import sys
import threading
import zipfile
from pathlib import Path

import numpy as np
import pytest
import soundfile
from data_support import DataFolder
from gnuradio.prox import io

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts" / "recordings")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return importlib.import_module("fetch")


@pytest.fixture
def fetch(script, monkeypatch, capsys, tmp_path):
    """Runs it into tmp_path/out, and gives its status and what it printed."""

    def run(base, origin):
        arguments = [tmp_path / "out", "--from", base, "--only", origin]
        monkeypatch.setattr(sys, "argv", ["fetch", *map(str, arguments)])
        return script.main(), capsys.readouterr().out

    return run


@pytest.fixture
def server(tmp_path):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as running:
        threading.Thread(target=running.serve_forever, args=[0.01]).start()
        yield f"http://127.0.0.1:{running.server_port}"
        running.shutdown()


def test_only_a_download_with_the_right_checksum_is_kept(
    script, fetch, server, tmp_path, monkeypatch
):
    origin = script.ORIGINS["satellites"]
    (mirror := tmp_path / origin.repository / origin.commit).mkdir(parents=True)
    for name in ("gr01.wav", "mysat1.wav"):
        (mirror / name).write_bytes(b"abc")
    # The example in the standard of SHA-256.
    abc = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"
    monkeypatch.setitem(script.CHECKSUMS["files"], "satellites/gr01.wav", abc)
    status, said = fetch(server, "satellites")
    assert status == 1 and "public domain" in said
    assert f"mysat1.wav: FAILED: its SHA-256 is {abc}" in said and "404" in said
    assert [path.name for path in (tmp_path / "out").rglob("*.*")] == ["gr01.wav"]
    assert "gr01.wav: already there; checksum matches" in fetch(server, "satellites")[1]


def test_the_satellites_and_their_frames_are_made_from_the_originals(fetch, data, tmp_path):
    known = data / "satellites" / "frames.json"
    status, said = fetch(data, "satellites")
    assert status == 0, said
    assert (tmp_path / "out/satellites/frames.json").read_bytes() == known.read_bytes()


def test_powder_is_picked_out_of_an_archive_of_its_layout(script, fetch, data, tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "measurements.hdf5", "w") as file:
        for name in ("bes", "fm", "hospital"):
            words = np.fromfile(data / "powder" / f"{name}.sigmf-data", "<i2")
            sites = (words / np.float32(32767)).view(np.complex64).reshape(-1, 6).T
            for site, capture in enumerate(sites):
                place = f"saveiq_w_tx/0/{name}/27.0/30.0/{9 - site}/rxsamples"
                file[place] = [capture[::-1], capture]
    with zipfile.ZipFile(tmp_path / script.convert.POWDER_ZIP, "w") as archive:
        archive.write(tmp_path / "measurements.hdf5", "run/measurements.hdf5")
    status, said = fetch(tmp_path, "powder")
    assert status == 0 and said.count("checksum matches") == 4, said
    recording = io.open_recording(tmp_path / "out/powder/fm.sigmf-meta")
    assert (recording.antennas, recording.samples, recording.sample_rate) == (6, 8192, 250e3)


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
def test_inmarsat_is_cut_to_length_and_said_to_be_unchecked(fetch, tmp_path):
    for name in ("10.5k_sample.ogg", "600bps_sample.ogg"):
        soundfile.write(tmp_path / name, 0.5 * np.sin(np.arange(35 * 8000)), 8000)
    status, said = fetch(tmp_path, "inmarsat")
    assert status == 0 and said.count("no checksum is known") == 2
    for name, seconds in (("oqpsk-10500.ogg", 10), ("msk-600.flac", 30)):
        recording = io.open_recording(tmp_path / "out/inmarsat" / name, real=True)
        assert recording.samples / 8000 == pytest.approx(seconds, abs=0.1)


def test_a_test_that_needs_a_missing_file_is_skipped_with_its_name(tmp_path):
    (tmp_path / "powder").mkdir()
    with pytest.raises(pytest.skip.Exception, match=r"powder/symbols\.u8 is missing"):
        DataFolder(tmp_path) / "powder" / "symbols.u8"


def test_the_page_names_every_data_file(script, data):
    page = (ROOT / "docs" / "recordings.md").read_text()
    names = {path.name for path in data.rglob("*.*")} | set(script.CHECKSUMS["files"])
    stems = {Path(name).stem if ".sigmf" in name else Path(name).name for name in names}
    assert [s for s in stems if s not in page and "LICENSE" not in s and s != "README.md"] == []
