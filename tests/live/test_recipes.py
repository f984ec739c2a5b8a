"""The recipes' files, read as the other programs' sources read them."""

import numpy as np
from gnuradio.prox.sim.psk import noise, psk, shaped
from live_support import command


def demodulated(folder, wave, name, *flags):
    random = np.random.default_rng(0)
    wave = wave * np.exp(0.05j * np.arange(len(wave)))
    np.save(folder / "in.npy", wave[:, None] * [1, 1j] + 0.1 * noise(random, len(wave), 2))
    assert command("demodulate", folder / "in.npy", *flags, "--symbols", folder / name) == 0
    return np.fromfile(folder / name, "<f4" if name.endswith("f32") else np.int8)


def matches(values, pattern):
    """How often the signs hold the pattern or its negative."""
    return np.sum(abs(np.correlate(np.sign(values), np.sign(pattern) * 1.0)) == len(pattern))


def test_a_meteor_file_has_both_rails_without_their_stagger(tmp_path):
    sent, sps = psk(np.random.default_rng(1), 3000, "qpsk"), 1e6 / 72e3
    rails = (
        shaped(x, sps, 41_000, at, 0.5).real for x, at in ((sent.real, 0), (sent.imag, sps / 2))
    )
    flags = "--sample-rate", 1e6, "--baud", 72e3, "--modulation", "oqpsk", "--rolloff", 0.5
    soft = demodulated(tmp_path, next(rails) + 1j * next(rails), "pass.s", *flags)
    assert 65 < np.median(abs(soft)) < 75
    # The carrier's rotation may exchange the rails, and negate either.
    stream = sent[500:2500].astype(np.complex64).view(np.float32)
    assert matches(soft, stream) + matches(soft * (-1) ** np.arange(len(soft)), stream) == 1


def test_a_goes_file_has_one_byte_per_symbol(tmp_path):
    sent = psk(np.random.default_rng(2), 5000, "bpsk")
    flags = "--sample-rate", 2.4e6, "--baud", 927e3, "--rolloff", 0.5
    soft = demodulated(tmp_path, shaped(sent, 2400 / 927, 12_900, 0, 0.5), "goes.soft", *flags)
    assert matches(soft, sent[500:4500].real) == 1 and 47 < np.median(abs(soft)) < 53


def test_a_tetra_file_has_the_steps_that_were_sent(tmp_path):
    steps = np.random.default_rng(3).choice([-3, -1, 1, 3], 3000)
    wave = shaped(np.exp(0.25j * np.pi * np.cumsum(steps)), 4, 12_000)
    flags = "--sample-rate", 72e3, "--baud", 18e3, "--modulation", "pi4-dqpsk", "--differential"
    sliced = 2 * np.floor(demodulated(tmp_path, wave, "steps.f32", *flags) / 2) + 1
    assert steps[100:2900].astype("i1").tobytes() in sliced.astype("i1").tobytes()


def test_the_real_inmarsat_file_has_every_unique_word_on_both_rails(data, tmp_path):
    flags = "--modulation", "oqpsk", "--baud", 5250, "--rolloff", 1, "-o", tmp_path / "aero.soft"
    assert command("demodulate", data / "inmarsat" / "oqpsk-10500.ogg", *flags) == 0
    soft, word = (
        np.fromfile(tmp_path / "aero.soft", np.int8),
        [int(b) - 0.5 for b in f"{0xE15AE893:b}"],
    )
    assert [matches(soft[rail::2], word) for rail in range(2)] == [20, 20]
