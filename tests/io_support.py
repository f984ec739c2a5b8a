"""A capture in every form that can be read, each written by something other than gr-prox."""

import struct
import subprocess
import sys
import tarfile
import wave

import numpy as np
import pmt
import sigmf
from flowgraph_support import run, source
from gnuradio import blocks, gr
from gnuradio.prox import constellation, io

ANTENNAS, DATA_SLOTS, FRAMES = 4, 8, 60
RATE = 48000


def frames(count=FRAMES, antennas=ANTENNAS, data_slots=DATA_SLOTS, seed=1):
    """Noiseless QPSK frames as (samples, antennas) on an 8-bit grid, and the symbols sent."""
    rng = np.random.default_rng(seed)
    sent = rng.integers(4, size=(count, data_slots), dtype=np.uint8)
    points = constellation("qpsk")[np.pad(sent, ((0, 0), (1, 0)))]
    shape = (count, 1, antennas)
    channel = rng.uniform(0.2, 0.9, shape) * np.exp(2j * np.pi * rng.random(shape))
    samples = (points[..., None] * channel * 128).round() / 128
    return samples.reshape(-1, antennas).astype(np.complex64), sent.ravel()


def stored(samples, dtype):
    """I and Q side by side in dtype, with full scale at 1."""
    dtype, parts = np.dtype(dtype), np.ascontiguousarray(samples).view(np.float32).astype(float)
    if dtype.kind == "f":
        return parts.astype(dtype)
    return ((parts + (dtype.kind == "u")) * 2.0 ** (8 * dtype.itemsize - 1)).astype(dtype)


def raw(path, samples, dtype="<f4"):
    stored(samples, dtype).tofile(path)
    return path


def npy(path, array):
    np.save(path, array)
    return path


def sigmf_pair(base, samples, dtype="<f4", archive=False, **fields):
    """Written by the sigmf package. Returns the metadata file, or the archive."""
    dtype = np.dtype(dtype)
    order = {"<": "_le", ">": "_be", "|": ""}[dtype.str[0]]
    recording = sigmf.SigMFFile(
        data_file=raw(base.with_suffix(".sigmf-data"), samples, dtype),
        global_info={
            "core:datatype": f"c{dtype.kind}{8 * dtype.itemsize}{order}",
            "core:num_channels": samples.shape[1],
            "core:sample_rate": RATE,
            **fields,
        },
    )
    recording.add_capture(0)
    path = base.with_suffix(".sigmf" if archive else ".sigmf-meta")
    recording.tofile(path, toarchive=archive)
    return path


def collection(folder, samples):
    # Named so that the collection's order is not the alphabet's.
    columns = enumerate(np.hsplit(samples, samples.shape[1]))
    names = [sigmf_pair(folder / f"rx{9 - index}", column).name for index, column in columns]
    sigmf.SigMFCollection(names, base_path=folder).tofile(folder / "all.sigmf-collection")
    return folder / "all.sigmf-collection"


def tar(path, mode="w"):
    """An archive of all the other files in path's folder."""
    others = sorted(path.parent.iterdir())
    with tarfile.open(path, mode) as archive:
        for file in others:
            archive.add(file, f"capture/{file.name}")
    return path


def file_meta(path, samples, detached=False, tags=(), segment=100):
    """Written by the stock File Meta Sink."""
    sink = blocks.file_meta_sink(
        samples[0].nbytes, str(path), RATE, 1, blocks.GR_FILE_FLOAT, True, segment,
        pmt.make_dict(), detached,
    )  # fmt: skip
    top = gr.top_block()
    top.connect(source(samples, tags), sink)
    run(top)
    sink.close()
    return path


def integer_wav(path, samples, width=2):
    """Written by the standard library."""
    words = stored(samples, {1: "u1", 2: "<i2"}.get(width, "<i4"))
    with wave.open(str(path), "wb") as file:
        file.setparams((2 * samples.shape[1], width, RATE, 0, "NONE", ""))
        file.writeframes(words.view(np.uint8).reshape(-1, words.itemsize)[:, -width:].tobytes())
    return path


def stock_wav(path, samples, container, encoding):
    """Written by the stock WAV File Sink, through libsndfile."""
    parts = stored(samples, "f4")
    sink = blocks.wavfile_sink(str(path), parts.shape[1], RATE, container, encoding, False)
    top = gr.top_block()
    for port, part in enumerate(parts.T):
        top.connect(source(part), (sink, port))
    run(top)
    sink.close()
    return path


def read(*arguments, chunk=77, **options):
    """All of a recording's samples, and its warnings."""
    recording = io.open_recording(*arguments, **options)
    samples = np.concatenate(list(recording.chunks(chunk)))
    assert samples.dtype == np.complex64
    assert samples.shape == (recording.samples, recording.antennas)
    return samples, recording.warnings


def tag_header(offset, *tags, version=1, count=None):
    """gr-zeromq's header for (offset, key, value) tags, serialised by GNU Radio."""
    header = struct.pack("<HBQQ", 0x5FF0, version, offset, len(tags) if count is None else count)
    for at, key, value in tags:
        fields = (pmt.intern(key), pmt.to_pmt(value), pmt.PMT_F)
        header += struct.pack("<Q", at) + b"".join(map(pmt.serialize_str, fields))
    return header


def gr_prox(*arguments):
    command = [sys.executable, "-m", "gnuradio.prox", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert "Traceback" not in done.stderr
    return done
