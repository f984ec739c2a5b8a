import contextlib
import gzip
import json
import os
import tarfile
import wave

import io_support as make
import numpy as np
import pmt
import pytest
from flowgraph_support import run, sink, source
from gnuradio import blocks, gr, prox
from gnuradio.prox import io
from gnuradio.prox.errors import DataError
from gnuradio.prox.sim.channels import FrameSource
from hypothesis import given
from hypothesis import strategies as st
from io_support import ANTENNAS, read

SAMPLES, _ = make.frames()

# Each writes one recording and returns the file that holds its samples.
WRITERS = {
    "raw": lambda d: make.raw(d / "a.cf32", SAMPLES),
    "sigmf": lambda d: make.sigmf_pair(d / "a", SAMPLES).with_suffix(".sigmf-data"),
    "meta": lambda d: make.file_meta(d / "a.dat", SAMPLES),
    "detached": lambda d: make.file_meta(d / "b.dat", SAMPLES, True),
    "npy": lambda d: make.npy(d / "a.npy", SAMPLES),
    "wav": lambda d: make.integer_wav(d / "a.wav", SAMPLES),
}


def cut(path, size):
    os.truncate(path, path.stat().st_size - size)
    return path


def with_fields(path, **fields):
    meta = json.loads(path.read_text())
    meta["global"].update({f"core:{key}": value for key, value in fields.items()})
    path.write_text(json.dumps(meta))
    return path


@pytest.mark.parametrize("form", WRITERS)
def test_a_file_cut_in_mid_sample_yields_its_whole_samples_and_a_warning(form, tmp_path):
    samples, warnings = read(cut(WRITERS[form](tmp_path), 3), ANTENNAS)
    assert np.array_equal(samples, SAMPLES[:-1])
    assert "cut in mid-sample" in warnings[0]


@pytest.mark.parametrize("form", ["sigmf", "meta", "detached", "npy", "wav"])
def test_a_cut_between_samples_is_noticed_where_a_header_can_tell(form, tmp_path):
    samples, (warning,) = read(cut(WRITERS[form](tmp_path), 32))
    assert np.array_equal(samples, SAMPLES[: -2 if form == "wav" else -1])
    assert ("core:sha512" if form == "sigmf" else "cut short") in warning


@pytest.mark.parametrize("form", ["meta", "detached", "wav"])
def test_a_recorder_killed_before_it_wrote_the_length_loses_nothing(form, tmp_path):
    path = WRITERS[form](tmp_path)
    header = path.with_suffix(".dat.hdr") if form == "detached" else path
    data = bytearray(header.read_bytes())
    at, size = (40, 4) if form == "wav" else (data.rindex(b"bytes") + 6, 8)
    data[at : at + size] = bytes(size)
    header.write_bytes(data)
    assert np.array_equal(read(path)[0], SAMPLES)


@pytest.mark.parametrize("form", ["sigmf", "meta", "npy", "wav"])
def test_an_antenna_count_that_the_header_contradicts_is_refused(form, tmp_path):
    with pytest.raises(DataError, match=r"holds 4 antenna.*count given is 3"):
        io.open_recording(WRITERS[form](tmp_path), 3)


@pytest.mark.parametrize("correlation", [0, 1])
@pytest.mark.parametrize("antennas", [None, 2, 3, 4, 5, 16])
def test_a_wrong_antenna_count_for_a_raw_file_is_found_in_its_samples(
    antennas, correlation, tmp_path
):
    samples = FrameSource(8, 16, "qpsk", 3, correlation=correlation).draw(240)[0]
    assert "seems to hold 8" in read(make.raw(tmp_path / "a", samples), antennas)[1][0]


@pytest.mark.parametrize("antennas", [1, 2, 5, 16, 128])
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_a_sound_raw_file_draws_no_warning(antennas, modulation, tmp_path):
    cases = [("rayleigh", 0), ("rayleigh", 1), ("los", 0), ("los", 1)] * 3
    for seed, (model, correlation) in enumerate(cases):
        snr_db, amplitude = [(-20, 1e9), (5, 1), (np.inf, 1e-9)][seed % 3]
        sender = FrameSource(antennas, 16, modulation, snr_db, model, correlation, seed)
        path = make.raw(tmp_path / "a", sender.draw(40)[0] * np.float32(amplitude))
        assert io.open_recording(path, antennas).warnings == []


def test_symbols_that_repeat_do_not_pass_for_more_antennas(tmp_path):
    assert read(make.raw(tmp_path / "a", np.tile(SAMPLES[:9], (200, 1))), ANTENNAS)[1] == []


def test_dead_antennas_and_silence_are_not_taken_for_integers(tmp_path):
    samples = SAMPLES.copy()
    samples[:, 0], samples[:, 1], samples[:200] = complex(np.nan, np.inf), 0, 0
    assert read(make.raw(tmp_path / "a", samples), ANTENNAS)[1] == []


@pytest.mark.parametrize(
    ("dtype", "scale"),
    [("i2", 1), ("i2", 2**-4), ("i2", 2**-10), ("i1", 1), ("u1", 1), ("u1", 0.1)],
)
def test_integers_read_as_floats_are_refused(dtype, scale, tmp_path):
    with pytest.raises(DataError, match=r"seems to hold integers.*sc16"):
        io.open_recording(make.raw(tmp_path / "a.bin", SAMPLES * scale, dtype), ANTENNAS)


def test_floats_read_as_integers_draw_a_warning(tmp_path):
    assert "seems to hold floats" in read(WRITERS["raw"](tmp_path), ANTENNAS, "sc16")[1][0]


def test_a_format_that_the_header_contradicts_is_refused(tmp_path):
    with pytest.raises(DataError, match="holds sc16 samples, but the format given is cf32"):
        io.open_recording(WRITERS["wav"](tmp_path), format="cf32")


def test_files_of_unequal_length_are_refused_unless_trimmed(tmp_path):
    paths = [make.raw(tmp_path / "a", SAMPLES[:, :1]), make.raw(tmp_path / "b", SAMPLES[:99, 1:2])]
    with pytest.raises(DataError, match=r"unequal length: \S+b has 99 samples and \S+a has 540"):
        io.open_recording(paths)
    samples, (warning,) = read(paths, trim=True)
    assert np.array_equal(samples, SAMPLES[:99, :2])
    assert "unequal length" in warning


def test_one_antenna_file_cut_in_mid_sample_shortens_them_all(tmp_path):
    paths = [make.raw(tmp_path / str(index), SAMPLES[:, [index]]) for index in range(2)]
    cut(paths[1], 803)
    assert np.array_equal(read(paths)[0], SAMPLES[:-101, :2])


def real_file_meta(path, array, kind):
    top = gr.top_block()
    writer = blocks.file_meta_sink(
        array[0].nbytes, str(path), 1, 1, kind, False, 99, pmt.make_dict()
    )
    top.connect(source(array), writer)
    run(top)
    writer.close()
    return path


def mono_wav(path):
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, 8000, 0, "NONE", ""))
        file.writeframes(bytes(64))
    return path


@pytest.mark.parametrize(
    "write",
    [
        lambda d: with_fields(make.sigmf_pair(d / "a", SAMPLES), datatype="rf32_le"),
        lambda d: make.npy(d / "a.npy", SAMPLES.real),
        lambda d: mono_wav(d / "a.wav"),
        lambda d: real_file_meta(d / "a", SAMPLES.real, blocks.GR_FILE_FLOAT),
    ],
)
def test_real_valued_samples_are_refused(write, tmp_path):
    with pytest.raises(DataError, match="real-valued"):
        io.open_recording(write(tmp_path))


def test_file_meta_integers_count_as_pairs_once_their_format_is_given(tmp_path):
    pairs = make.stored(SAMPLES, "i1").view(np.uint8)
    path = real_file_meta(tmp_path / "a", pairs, blocks.GR_FILE_BYTE)
    with pytest.raises(DataError, match="give the format sc8"):
        io.open_recording(path)
    assert np.array_equal(read(path, format="sc8")[0], SAMPLES)


@pytest.mark.parametrize(
    ("named", "removed", "message"),
    [
        ("a.sigmf-meta", "a.sigmf-data", r"data file \S+a.sigmf-data is missing"),
        ("a.sigmf-data", "a.sigmf-meta", r"metadata file \S+a.sigmf-meta is missing"),
        ("b.dat.hdr", "b.dat", r"data file \S+b.dat is missing"),
        ("b.dat", "b.dat", "b.dat does not exist"),
    ],
)
def test_a_missing_file_is_named(named, removed, message, tmp_path):
    WRITERS["sigmf"](tmp_path), WRITERS["detached"](tmp_path)
    (tmp_path / removed).unlink()
    with pytest.raises(DataError, match=message):
        io.open_recording(tmp_path / named)


def test_a_folder_a_pipe_and_an_empty_file_are_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "empty").touch()
    for name, message in ((".", "a folder"), ("pipe", "a pipe"), ("empty", "no whole sample")):
        with pytest.raises(DataError, match=message):
            io.open_recording(tmp_path / name)


def test_a_npy_file_of_objects_is_refused_unread(tmp_path):
    with pytest.raises(DataError, match="holds object"):
        io.open_recording(make.npy(tmp_path / "a.npy", np.array([1j, None])))


def test_a_file_that_shrinks_while_it_plays_ends_the_flowgraph_with_the_cause(tmp_path):
    path, top = WRITERS["npy"](tmp_path), gr.top_block()
    sink(top, prox.recording_source(path, vector_output=True), length=ANTENNAS)
    cut(path, 64)
    with pytest.raises(DataError, match="ended early"):
        run(top)


def test_oversized_metadata_is_refused(tmp_path):
    path = make.sigmf_pair(tmp_path / "a", SAMPLES)
    os.truncate(path, 2**24 + 1)
    with pytest.raises(DataError, match="metadata over 16 MiB"):
        io.open_recording(path)


def member(name, size=0, kind=tarfile.REGTYPE):
    entry = tarfile.TarInfo(name)
    entry.size, entry.type = size, kind
    return entry.tobuf(tarfile.GNU_FORMAT)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        # Each holds only headers, so a refusal shows that the claimed size was never read.
        (member("a.sigmf-data", 2**32 + 1), "over 4 GiB"),
        (member("long-name", 2**31, tarfile.GNUTYPE_LONGNAME), "over 16 MiB of headers"),
        (member("a") * 4097, "over 4096 members"),
        (member("../escaped.sigmf-data"), "outside its own folder"),
        (member("a.sigmf-data", kind=tarfile.SYMTYPE), "is a link"),
        (b"no archive" * 99, "is no archive"),
    ],
    ids=["size", "header", "members", "path", "link", "junk"],
)
def test_a_bad_archive_is_refused_and_writes_nothing(content, message, tmp_path):
    path = tmp_path / "inner" / "a.sigmf.gz"
    path.parent.mkdir()
    path.write_bytes(gzip.compress(content + bytes(1024)))
    with pytest.raises(DataError, match=message):
        io.open_recording(path)
    assert sorted(tmp_path.rglob("*")) == [path.parent, path]


@pytest.mark.parametrize("mode", ["w", "w:gz"])
def test_an_archive_that_is_cut_short_is_refused(mode, tmp_path):
    make.sigmf_pair(tmp_path / "a", SAMPLES)
    path = make.tar(tmp_path / "b.sigmf", mode)
    os.truncate(path, 3000)
    with pytest.raises(DataError, match=r"cut short|damaged"):
        io.open_recording(path)


def test_metadata_cannot_name_a_file_outside_its_folder(tmp_path):
    (tmp_path / "inner").mkdir()
    outside = make.raw(tmp_path / "outside", SAMPLES)
    path = make.sigmf_pair(tmp_path / "inner" / "a", SAMPLES)
    for name in ("../outside", str(outside)):
        with pytest.raises(DataError, match="no file in its own folder"):
            io.open_recording(with_fields(path, dataset=name))


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """Small files of each form that has a header, with the folder that they are in."""
    folder = tmp_path_factory.mktemp("originals")
    few = SAMPLES[:12]
    make.sigmf_pair(folder / "a", few)
    make.tar(folder / "b.sigmf.gz", "w:gz")
    make.sigmf_pair(folder / "c", few, archive=True)
    make.file_meta(folder / "d", few, segment=4)
    make.file_meta(folder / "e", few, True, segment=4)
    make.npy(folder / "f.npy", few)
    make.integer_wav(folder / "g.wav", few)
    return folder, {path.name: path.read_bytes() for path in folder.iterdir()}


def reads_or_names_the_cause(path):
    with contextlib.suppress(DataError):
        assert len(read(path)[0]) > 0


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name", ["a.sigmf-meta", "b.sigmf.gz", "c.sigmf", "d", "e.hdr", "f.npy", "g.wav"]
)
@given(
    edits=st.lists(st.tuples(st.integers(0, 400), st.binary(min_size=1, max_size=3)), max_size=3),
    keep=st.none() | st.integers(0, 2000),
)
def test_a_damaged_header_is_read_or_refused_and_raises_nothing_else(originals, name, edits, keep):
    folder, contents = originals
    data = bytearray(contents[name])
    for at, edit in edits:
        data[at : at + len(edit)] = edit
    (folder / name).write_bytes(data[:keep])
    reads_or_names_the_cause(folder / name)


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=3,
)
GLOBAL_KEYS = "datatype num_channels sample_rate dataset offset trailing_bytes sha512"
CAPTURE_KEYS = "sample_start header_bytes global_index"


def core_fields(keys):
    names = st.sampled_from([f"core:{key}" for key in keys.split()])
    return st.dictionaries(names, st.integers(0, 20) | JSON, max_size=2)


@given(core_fields(GLOBAL_KEYS), st.lists(core_fields(CAPTURE_KEYS), max_size=3) | JSON)
def test_any_sigmf_field_values_are_read_or_refused(originals, fields, captures):
    folder, contents = originals
    meta = {"global": json.loads(contents["a.sigmf-meta"])["global"] | fields, "captures": captures}
    (folder / "a.sigmf-meta").write_text(json.dumps(meta))
    reads_or_names_the_cause(folder / "a.sigmf-meta")


@given(st.integers(1, 5), st.integers(1, 60), st.integers(1, 70), st.integers(0, 3))
def test_chunks_join_up_to_the_file_whatever_their_size(originals, antennas, length, chunk, extra):
    expected = SAMPLES.ravel()[: antennas * length].reshape(length, antennas)
    path = originals[0] / "h.sc16"
    path.write_bytes(make.stored(expected, "<i2").tobytes() + bytes(extra))
    samples, warnings = read(path, antennas, chunk=chunk)
    assert np.array_equal(samples, expected)
    assert any("mid-sample" in warning for warning in warnings) == bool(extra)
