import json
import tracemalloc
import zipfile

import io_support as make
import numpy as np
import pmt
import pytest
import sigmf
from flowgraph_support import run, sink, tag, tags_of
from gnuradio import blocks, gr, prox
from gnuradio.prox import io
from io_support import ANTENNAS, DATA_SLOTS, RATE, read

SAMPLES, SENT = make.frames()


def each_antenna(write):
    return [write(index, column) for index, column in enumerate(np.hsplit(SAMPLES, ANTENNAS))]


def with_text(path, encoding):
    path.write_text(path.read_text().replace("\n", "\r\n"), encoding=encoding)
    return path


def zipped(folder):
    make.sigmf_pair(folder / "a", SAMPLES)
    files = list(folder.iterdir())
    with zipfile.ZipFile(folder / "a.sigmf.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.write(file, f"a/{file.name}")
    return folder / "a.sigmf.zip"


def archived(folder, name, mode):
    make.collection(folder, SAMPLES)
    return make.tar(folder / name, mode)


RAW = {"cf32": "<f4", "sc16": "<i2", "sc8": "i1", "cu8": "u1", "cf64": "<f8"}
SIGMF = ["i1", "u1"] + [o + t for o in "<>" for t in ("f4", "f8", "i2", "u2", "i4", "u4")]
FORMS = {
    **{f"raw {k}": lambda d, k=k: make.raw(d / f"a.{k}", SAMPLES, RAW[k]) for k in RAW},
    **{
        f"{k} an antenna": lambda d, k=k: each_antenna(
            lambda i, y: make.raw(d / f"{i}.{k}", y, RAW[k])
        )
        for k in RAW
    },
    **{f"sigmf {t}": lambda d, t=t: make.sigmf_pair(d / "a", SAMPLES, t) for t in SIGMF},
    "sigmf by data": lambda d: make.sigmf_pair(d / "a", SAMPLES).with_suffix(".sigmf-data"),
    "sigmf by stem": lambda d: make.sigmf_pair(d / "a", SAMPLES).with_suffix(""),
    "sigmf by both": lambda d: [make.sigmf_pair(d / "a", SAMPLES), d / "a.sigmf-data"],
    "sigmf utf-8 bom": lambda d: with_text(make.sigmf_pair(d / "a", SAMPLES), "utf-8-sig"),
    "sigmf utf-16": lambda d: with_text(make.sigmf_pair(d / "a", SAMPLES), "utf-16"),
    "sigmf archive": lambda d: make.sigmf_pair(d / "a", SAMPLES, archive=True),
    "sigmf zip": zipped,
    "collection": lambda d: make.collection(d, SAMPLES),
    "collection tar": lambda d: archived(d, "all.sigmf", "w"),
    "collection gz": lambda d: archived(d, "all.sigmf.gz", "w:gz"),
    "collection xz": lambda d: archived(d, "all.sigmf.xz", "w:xz"),
    "meta inline": lambda d: make.file_meta(d / "a.dat", SAMPLES),
    "meta full segments": lambda d: make.file_meta(d / "a.dat", SAMPLES, segment=90),
    "meta detached": lambda d: make.file_meta(d / "a.dat", SAMPLES, True),
    "meta by header": lambda d: f"{make.file_meta(d / 'a.dat', SAMPLES, True)}.hdr",
    "meta an antenna": lambda d: each_antenna(lambda i, y: make.file_meta(d / f"{i}.dat", y)),
    "npy": lambda d: make.npy(d / "a.npy", SAMPLES),
    "npy big double": lambda d: make.npy(d / "a.npy", SAMPLES.astype(">c16")),
    "npy frames": lambda d: make.npy(d / "a.npy", SAMPLES.reshape(-1, DATA_SLOTS + 1, ANTENNAS)),
    "npy fortran": lambda d: make.npy(d / "a.npy", np.asfortranarray(SAMPLES)),
    "npy antennas first": lambda d: make.npy(d / "a.npy", SAMPLES.T.copy()),
    "npy transposed": lambda d: make.npy(d / "a.npy", SAMPLES.T),
    "npy an antenna": lambda d: each_antenna(lambda i, y: make.npy(d / f"{i}.npy", y[:, 0])),
    **{
        f"wav {8 * w}": lambda d, w=w: make.integer_wav(d / "a.wav", SAMPLES, w)
        for w in (1, 2, 3, 4)
    },
    "wav float": lambda d: make.stock_wav(
        d / "a.wav", SAMPLES, blocks.FORMAT_WAV, blocks.FORMAT_FLOAT
    ),
    "rf64": lambda d: make.stock_wav(
        d / "a.wav", SAMPLES, blocks.FORMAT_RF64, blocks.FORMAT_DOUBLE
    ),
    "wav an antenna": lambda d: each_antenna(lambda i, y: make.integer_wav(d / f"{i}.wav", y)),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_same_capture_in_each_form_gives_the_same_samples_and_symbols(form, tmp_path):
    paths = FORMS[form](tmp_path)
    samples, warnings = read(paths, ANTENNAS)
    assert warnings == []
    # Unsigned integers are centred half a step below what was added to store them.
    step = 2**-8 if form.endswith(("u1", "cu8", "cu8 an antenna", "wav 8")) else 2**-16
    assert abs((samples - SAMPLES).view(np.float32)).max() <= step
    top, jed = gr.top_block(), prox.jed(ANTENNAS, DATA_SLOTS, "qpsk", vector_input=True)
    top.connect(prox.recording_source(paths, ANTENNAS, vector_output=True), jed)
    symbols = sink(top, jed, np.uint8)
    run(top)
    assert symbols.data() == SENT.tolist()


@pytest.mark.parametrize("form", ["sigmf <f4", "collection gz", "meta inline", "wav 16"])
def test_a_header_gives_the_antennas_and_the_sample_rate(form, tmp_path):
    recording = io.open_recording(FORMS[form](tmp_path))
    assert (recording.antennas, recording.sample_rate) == (ANTENNAS, RATE)


def test_a_given_format_overrides_the_suffix(tmp_path):
    path = make.raw(tmp_path / "a.cf32", SAMPLES, "<i2")
    assert np.array_equal(read(path, ANTENNAS, "sc16")[0], SAMPLES)


def test_sigmf_header_and_trailing_bytes_are_not_taken_for_samples(tmp_path):
    data = b"H" * 5 + SAMPLES[:100].tobytes() + b"H" * 3 + SAMPLES[100:].tobytes() + b"T" * 7
    (tmp_path / "other.bin").write_bytes(data)
    fields = {"datatype": "cf32_le", "num_channels": 4, "dataset": "other.bin", "trailing_bytes": 7}
    captures = [{"core:sample_start": s, "core:header_bytes": n} for s, n in ((0, 5), (100, 3))]
    meta = {"global": {f"core:{key}": value for key, value in fields.items()}, "captures": captures}
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(meta))
    samples, warnings = read(tmp_path / "a.sigmf-meta")
    assert np.array_equal(samples, SAMPLES)
    assert warnings == []


def decoded(path):
    top, jed = gr.top_block(), prox.jed(ANTENNAS, DATA_SLOTS, "qpsk")
    source = prox.recording_source(path)
    for port in range(ANTENNAS):
        top.connect((source, port), (jed, port))
    symbols = sink(top, jed, np.uint8)
    run(top)
    return symbols.data(), jed.gaps


# Samples 94 to 111 are lost, and with them frames 10 to 12.
WITH_GAP = np.delete(SAMPLES, np.s_[94:112], axis=0)
AROUND_GAP = np.delete(SENT.reshape(-1, DATA_SLOTS), np.s_[10:13], axis=0).ravel().tolist()


def test_an_overflow_in_a_file_meta_recording_costs_only_the_frames_it_hit(tmp_path):
    def time(offset, sample):
        value = pmt.make_tuple(pmt.from_uint64(7), pmt.from_double(sample / RATE))
        return tag(offset, "rx_time", value)

    path = make.file_meta(
        tmp_path / "a.dat", WITH_GAP, tags=[time(0, 0), time(94, 112)], segment=40
    )
    assert decoded(path) == (AROUND_GAP, 1)


def test_an_overflow_in_a_sigmf_recording_costs_only_the_frames_it_hit(tmp_path):
    path = make.sigmf_pair(tmp_path / "a", WITH_GAP)
    captures = [{"core:sample_start": s, "core:global_index": i} for s, i in ((0, 0), (94, 112))]
    path.write_text(json.dumps(json.loads(path.read_text()) | {"captures": captures}))
    assert decoded(path) == (AROUND_GAP, 1)
    assert "samples were lost" in read(path)[1][0]


def test_a_file_meta_tag_is_played_once_though_every_later_header_repeats_it(tmp_path):
    path = make.file_meta(tmp_path / "a.dat", SAMPLES, tags=[tag(13, "frame_start")])
    top = gr.top_block()
    played = sink(top, prox.recording_source(path, vector_output=True), length=ANTENNAS)
    run(top)
    assert tags_of(played, "frame_start") == [(13, "frame_start", True)]


def test_repeat_plays_the_recording_again_under_a_frame_start_tag(tmp_path):
    top, head = gr.top_block(), blocks.head(8, 25)
    top.connect(
        prox.recording_source(make.raw(tmp_path / "a", SAMPLES[:10, :1]), repeat=True), head
    )
    played = sink(top, head)
    run(top)
    assert played.data() == np.resize(SAMPLES[:10, 0], 25).tolist()
    assert [offset for offset, *_ in tags_of(played, "frame_start")] == [10, 20]


def test_a_recording_longer_than_the_buffers_reaches_every_port_unchanged(tmp_path):
    samples = np.random.default_rng(0).random((400_001, 6), np.float32).view(np.complex64)
    top, source = gr.top_block(), prox.recording_source(make.npy(tmp_path / "a.npy", samples))
    ports = [sink(top, (source, port)) for port in range(3)]
    run(top)
    assert np.array_equal(np.transpose([port.data() for port in ports]), samples)


@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.sigmf.gz"])
def test_reading_never_holds_the_whole_recording(name, tmp_path):
    make.sigmf_pair(tmp_path / "a", np.zeros((2**20, 4), np.complex64))
    if name.endswith("gz"):
        make.tar(tmp_path / name, "w:gz")
    recording = io.open_recording(tmp_path / name)
    tracemalloc.start()
    total = sum(chunk.nbytes for chunk in recording.chunks())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == 2**25
    assert peak < total / 3


def test_the_sigmf_package_validates_and_reads_what_the_writer_wrote(tmp_path):
    with io.SigmfWriter(tmp_path / "run.1", ANTENNAS, RATE, 'a "quoted" déjà vu') as writer:
        writer.write(SAMPLES[:90].reshape(10, 9, ANTENNAS))
        writer.write(SAMPLES[90:])
    written = sigmf.sigmffile.fromfile(tmp_path / "run.1.sigmf-meta")
    written.validate()
    assert np.array_equal(written.read_samples(), SAMPLES)
    assert written.get_global_field("core:description") == 'a "quoted" déjà vu'


def test_a_failed_write_leaves_the_earlier_recording_as_it_was(tmp_path):
    make.sigmf_pair(tmp_path / "a", SAMPLES)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ValueError, match="must end in 4"), io.SigmfWriter(tmp_path / "a", 4) as out:
        out.write(SAMPLES[:5])
        out.write(SAMPLES[:, :3])
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
