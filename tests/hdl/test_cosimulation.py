"""The Verilog array against stages.fixed_loop. scripts/cosimulate runs the long form."""

import os
from collections import Counter

import numpy as np
import pytest
from gnuradio.prox import stages
from gnuradio.prox.io.vectors import Vectors, decisions, run_loop
from gnuradio.prox.sim.channels import FrameSource
from hdl_support import ARRAYS, MAX_FRAMES, MUTANTS, Design, cosimulate, simulator

# Frames for each array and each kind of input.
FRAMES = int(os.environ.get("GR_PROX_COSIM_FRAMES", 200))
ROUGH = {"stalls": 40, "resets": 5}

pytestmark = pytest.mark.timeout(900 + FRAMES // 10)


@pytest.fixture(scope="module")
def program():
    return simulator()


def random_words(design, frames, rng):
    """Short runs of frames, each with its own word size, shift and iteration count."""
    for first in range(0, frames, 4):
        count, n = min(4, frames - first), design.n
        shift, bits = int(rng.integers(1, 12)), int(rng.integers(1, 13))
        if rng.random() < 0.5:
            # Small enough for the projection to stay in its linear part.
            bits = max(1, 11 - shift)
        ghat = rng.integers(-(1 << bits - 1), 1 << bits - 1, (count, n, n, 2))
        start = rng.integers(-32, 32, (count, n, 2))
        if rng.random() < 0.3:
            # The products' sum wraps only for -2048 * -32 twice over, which chance does not find.
            ghat = np.where(
                rng.random(ghat.shape) < 0.7, rng.choice([-2048, 2047], ghat.shape), ghat
            )
            start = np.where(
                rng.random(start.shape) < 0.7, rng.choice([-32, 31], start.shape), start
            )
        iterations = int(rng.integers(1, 7))
        yield run_loop(
            ghat.astype(np.int16), start.astype(np.int8), shift, iterations, design.modulation
        )


def received_frames(design, frames, rng):
    """Noisy frames through the preprocessing stage, for PrOX and APrOX."""
    for first in range(0, frames, 25):
        snr_db, seed = rng.uniform(-8, 4), int(rng.integers(2**31))
        source = FrameSource(16, design.n - 1, design.modulation, snr_db, seed=seed)
        algorithm, shift = ("prox", "aprox")[first // 25 % 2], int(rng.integers(1, 4))
        gram = stages.gram(source.draw(min(25, frames - first)).y)
        words = stages.quantise(
            *stages.preprocess(gram, design.modulation, algorithm, antennas=16), design.modulation
        )
        yield run_loop(*words, shift, 5, design.modulation)


@pytest.mark.parametrize("inputs", [random_words, received_frames])
@pytest.mark.parametrize("design", ARRAYS, ids=str)
def test_every_iterate_matches_under_back_pressure_and_resets(program, design, inputs, tmp_path):
    rng, total, iterates = np.random.default_rng(design.n), Counter(), 0
    for first in range(0, FRAMES, MAX_FRAMES):
        batches = list(inputs(design, min(MAX_FRAMES, FRAMES - first), rng))
        iterates += sum(len(batch.iterates) for batch in batches)
        total.update(cosimulate(program, design, batches, tmp_path, seed=first + 1, **ROUGH))
    shown = ("frames", "iterates", "held_results", "iterating_resets", "mismatches")
    print(f"\n{design} {inputs.__name__}:", *(f"{name}={total[name]}" for name in shown))

    assert total["mismatches"] == 0
    assert total["frames"] == FRAMES
    assert total["iterates"] >= iterates
    assert min(total["held_results"], total["loading_resets"], total["iterating_resets"]) > 0


@pytest.mark.parametrize(
    ("modulation", "n", "shift"), [("bpsk", 5, 1), ("qpsk", 5, 3), ("bpsk", 17, 2), ("qpsk", 17, 1)]
)
def test_array_gives_the_reference_vectors(program, data, modulation, n, shift, tmp_path):
    with np.load(data / "fixed-loop-vectors.npz") as file:
        ghat, start, after1, after3 = (
            file[f"{modulation}_n{n}_shift{shift}_{name}"]
            for name in ("ghat", "start", "after1", "after3")
        )
    # The file has no second iterate.
    after2 = stages.fixed_loop(ghat, start, shift, 2, modulation)
    vectors = Vectors(
        np.tile([shift, 3], (len(start), 1)),
        ghat,
        start,
        np.stack([after1, after2, after3], axis=1).reshape(-1, n, 2),
        decisions(after3, modulation),
    )
    counts = cosimulate(program, Design(n, modulation), [vectors], tmp_path, **ROUGH)
    assert (counts["frames"], counts["mismatches"]) == (len(start), 0)


@pytest.mark.parametrize("design", ARRAYS, ids=str)
def test_an_iteration_takes_k_plus_4_cycles_and_loading_hides_behind_it(program, design, tmp_path):
    data_slots, frames = design.n - 1, 20
    batches = list(random_words(design, frames, np.random.default_rng(1)))
    counts = cosimulate(program, design, batches, tmp_path)

    assert counts["mismatches"] == 0
    assert counts["shortest_iteration"] == counts["longest_iteration"] == data_slots + 4
    # The bench's reset, the first frame's load and its hand-over; then one cycle a result.
    lead_in = 1 + design.n + 1
    assert counts["cycles"] == lead_in + counts["iterates"] * (data_slots + 4) + frames


def test_limits_of_the_run_time_inputs_behave_as_documented(program, tmp_path):
    design, rng = Design(5, "qpsk"), np.random.default_rng(2)
    ghat = rng.integers(-900, 900, (8, 5, 5, 2)).astype(np.int16)
    start = rng.integers(-8, 9, (8, 5, 2)).astype(np.int8)

    def sent_as(vectors, shift, iterations):
        return vectors._replace(settings=np.tile([shift, iterations], (8, 1)))

    batches = [
        run_loop(ghat, start, 1, 255, "qpsk"),
        sent_as(run_loop(ghat, start, 1, 2, "qpsk"), 0, 2),
        sent_as(run_loop(ghat >> 9, start, 11, 2, "qpsk"), 15, 2),
        sent_as(Vectors(None, ghat, start, start[:0], decisions(start, "qpsk")), 1, 0),
    ]
    counts = cosimulate(program, design, batches, tmp_path, stalls=40)
    assert (counts["frames"], counts["mismatches"]) == (32, 0)


@pytest.mark.parametrize("mutant", MUTANTS, ids=str)
def test_cosimulation_fails_when_a_rule_is_changed(program, mutant, tmp_path):
    batches = list(random_words(mutant, MAX_FRAMES, np.random.default_rng(mutant.n)))
    sound = mutant._replace(mutation="")
    assert cosimulate(program, sound, batches, tmp_path, **ROUGH)["mismatches"] == 0
    assert cosimulate(program, mutant, batches, tmp_path, **ROUGH)["mismatches"] > 0
