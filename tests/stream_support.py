"""Streams of frames made with NumPy alone, cut in known places, and what became of them."""

from types import SimpleNamespace

import numpy as np
from blocks_support import gaussian
from gnuradio import prox
from gnuradio.prox.stream.frame_keeper import FrameKeeper


def stream(count, antennas, data_slots, modulation, channel, snr_db, seed=0):
    """(T, B) samples and their (count, K) symbols.

    The channel is "fading", "still" with a carrier offset, or keeps its direction but has a new
    "phase" in every frame.
    """
    random, points = np.random.default_rng(seed), prox.constellation(modulation)
    sent = random.integers(len(points), size=(count, data_slots + 1), dtype=np.uint8)
    sent[:, 0] = 2 if modulation == "16qam" else 0
    turns = random.random(count) if channel == "phase" else 0.01 * np.arange(count)
    h = np.exp(2j * np.pi * (random.random(antennas) + turns[:, None]))
    y = (
        points[sent][..., None]
        * (gaussian(random, *h.shape) if channel == "fading" else h)[:, None]
    )
    y += 10 ** (-snr_db / 20) * gaussian(random, *y.shape)
    return y.reshape(-1, antennas).astype(np.complex64), sent[:, 1:]


def without(length, *spans):
    """The indices of the samples that are left when each (first, count) is lost."""
    kept = np.ones(length, bool)
    for first, count in spans:
        kept[first : first + count] = False
    return np.flatnonzero(kept)


def whole_frames(kept, length):
    """The numbers of the frames all of whose samples are among the kept indices."""
    numbers, counts = np.unique(kept // length, return_counts=True)
    return numbers[counts == length]


def decode(samples, detector, find_frames=True, piece=None, tags=()):
    """What a FrameKeeper makes of samples that come in pieces, with tags that count from 0."""
    piece, events = piece or len(samples), []
    keeper = FrameKeeper(detector, find_frames, events.append)
    pieces = (
        (
            samples[at : at + piece],
            [tag._replace(offset=tag.offset - at) for tag in tags if at <= tag.offset < at + piece],
        )
        for at in range(0, len(samples), piece)
    )
    symbols, firsts = [np.empty((0, detector.data_slots), np.uint8)], []
    for found, _ in keeper.detect_all(pieces):
        symbols.append(found.symbols)
        grid = keeper.grid
        firsts += range(grid.position - grid.hop * len(found.symbols), grid.position, grid.hop)
    return SimpleNamespace(
        symbols=np.concatenate(symbols), firsts=np.array(firsts), events=events, keeper=keeper
    )
