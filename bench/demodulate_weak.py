#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""prox.Demodulator on weak signals beside GNU Radio's stock loops, and on a Meteor-like pass.

The stock loops are Symbol Sync and the Costas loop. They are given the carrier, the baud and the
true beam, and the best of several bandwidths. They have no way to receive offset QPSK. The pass is
decoded by GNU Radio's own Viterbi decoder. Exits 1 if a target is missed.
"""

import argparse
import sys
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from gnuradio import blocks, digital, fec, filter, gr, prox
from gnuradio.prox.sim.psk import fading, noise, phases
from gnuradio.prox.sim.scenes import waveforms
from scipy import signal

SPS, ANTENNAS, PIECE = 4, 4, 500
WEAK = [
    ("bpsk", -2),
    ("qpsk", 1.5),
    ("oqpsk", 1.5),
    ("oqpsk", 3),
    ("pi4-dqpsk", 3),
    ("msk", 3),
    ("8psk", 9),
]
BANDWIDTHS = 0.0005, 0.002, 0.008
METEOR_RATE, METEOR_BAUD = 140_000, 72_000
FRAME_BITS, CCSDS = 2048, (79, 109)


class Score(NamedTuple):
    """Of the pieces that came out: their loss against known-channel MRC, and their share."""

    loss_db: float
    slips: int
    share: float


def readings(sent: np.ndarray, kind: str) -> list[np.ndarray]:
    """Either of two staggered rails may lead."""
    return [sent, sent.imag - 1j * np.roll(sent.real, -1)] if kind == "oqpsk" else [sent]


def score(symbols: np.ndarray, sent: np.ndarray, kind: str, snr_db: float) -> Score:
    """Each piece is lined up on its own, so a slip is counted and costs no SNR."""
    order, snrs, matches = len(waveforms.points_of(kind)), [], []
    size = 1 << (len(sent) + PIECE).bit_length()
    spectra = np.fft.fft(readings(sent, kind), size)
    for first in range(PIECE // 10, len(symbols) - PIECE - PIECE // 10, PIECE):
        piece = symbols[first : first + PIECE]
        gains = np.fft.ifft(spectra * np.fft.fft(piece, size).conj()) / PIECE
        reading, place = np.unravel_index(np.argmax(abs(gains)), gains.shape)
        rotation = round(np.angle(gains[reading, place]) * order / (2 * np.pi))
        gain = (gains[reading, place] * np.exp(-2j * np.pi * rotation / order)).real
        # MSK's symbols are real, and so have half of the noise.
        snrs.append(gain**2 / (np.mean(abs(piece) ** 2) - gain**2) / (1 + (kind == "msk")))
        matches.append((reading, place - first, rotation % order))
    slips = sum(a != b for a, b in pairwise(matches))
    loss_db = snr_db - 10 * np.log10(np.mean(snrs)) if snrs else np.inf
    return Score(float(loss_db), slips, len(symbols) / len(sent))


def through(source: Any, *chain: Any) -> np.ndarray:
    top = gr.top_block()
    top.connect(source, *chain)
    top.run()
    return np.array(chain[-1].data())


def stock_loops(samples: np.ndarray, kind: str, bandwidth: float) -> np.ndarray:
    taps = filter.firdes.root_raised_cosine(1, SPS, 1, 0.35, 11 * SPS)
    filtered = signal.fftconvolve(samples, taps, "same")
    order = len(waveforms.points_of(kind))
    clock = digital.symbol_sync_cc(digital.TED_GARDNER, SPS, bandwidth / 4, 1, 1, 0.001)
    source = blocks.vector_source_c(filtered / filtered.std())
    return through(source, clock, digital.costas_loop_cc(bandwidth, order), blocks.vector_sink_c())


def demodulated(samples: np.ndarray, rate: float, baud: float, kind: str) -> np.ndarray:
    demodulator = prox.Demodulator(samples.shape[1], rate, baud, kind)
    return np.concatenate([demodulator(samples).soft_symbols, demodulator.flush().soft_symbols])


def weak_signal(
    kind: str, snr_db: float, count: int, seed: int, rival: bool = False
) -> list[Score]:
    """Our score, and those of the stock loops at each bandwidth."""
    random, length = np.random.default_rng(seed), SPS * count
    sent, channel = random.choice(waveforms.points_of(kind), count), phases(random, ANTENNAS)
    carrier = waveforms.tone(random.uniform(-0.1, 0.1), length)
    wave = waveforms.modulated(sent, kind, length, 0.35) * carrier
    amplitude = (10 ** (snr_db / 10) / SPS / ANTENNAS) ** 0.5
    samples = np.outer(wave, amplitude * channel) + noise(random, length, ANTENNAS)
    outputs = [demodulated(samples, SPS * 9600, 9610, kind)]
    if rival and kind in ("bpsk", "qpsk"):
        beam = samples @ channel.conj() * carrier.conj()
        outputs += [stock_loops(beam, kind, bandwidth) for bandwidth in BANDWIDTHS]
    return [score(symbols, sent, kind, snr_db) for symbols in outputs]


def weak_table(count: int, draws: int) -> bool:
    print("kind       SNR |  loss  slips  symbols | stock loops: loss  slips")
    met = True
    for kind, snr_db in WEAK:
        scores = np.array([weak_signal(kind, snr_db, count, seed, True) for seed in range(draws)])
        (loss, slips, share), *rivals = scores.mean(axis=0) * [1, draws, 1]
        line = f"{kind:9} {snr_db:4} | {loss:5.2f} {slips:6.0f} {share:8.1%} |"
        if rivals:
            rival = min(rivals, key=lambda row: (row[1], row[0]))
            line += f" {rival[0]:17.2f} {rival[1]:6.0f}"
        print(line, flush=True)
        met &= loss < 0.5 and slips == 0 and share > 0.97
    print("targets: a loss under 0.5 dB, no slip, 97 % of the symbols")
    return bool(met)


def viterbi(soft: np.ndarray) -> np.ndarray:
    """GNU Radio's decoder takes bytes, with 128 for no information."""
    decoder = fec.cc_decoder.make(FRAME_BITS, 7, 2, list(CCSDS), 0, -1, fec.CC_STREAMING, False)
    source = blocks.vector_source_b(np.clip(128 + 48 * soft, 0, 255).astype(np.uint8))
    return through(source, fec.decoder(decoder, 1, 1), blocks.vector_sink_b())


def frames_decoded(symbols: np.ndarray, frames: np.ndarray) -> int:
    """The frames that arrive without an error, under any of offset QPSK's ambiguities."""
    found = set()
    for reading in readings(symbols, "oqpsk") if len(symbols) else ():
        soft = np.column_stack([reading.real, reading.imag]).ravel()
        # The code is transparent, so a half turn only inverts the bits.
        bits = viterbi(soft).astype(np.uint8)
        for text in (bits.tobytes(), (1 - bits).tobytes()):
            found |= {index for index, frame in enumerate(frames) if frame.tobytes() in text}
    return len(found)


def meteor_pass(frame_count: int, seed: int, snr_db: float = 4) -> tuple[int, int]:
    """The frames from two fading antennas, each at that mean SNR, and from the better one alone.

    The Doppler shift falls by 40 Hz a second, as overhead at 137 MHz, and fades come at 4 Hz.
    """
    random = np.random.default_rng(seed)
    frames = random.integers(2, size=(frame_count, FRAME_BITS), dtype=np.uint8)
    encoder = fec.cc_encoder_make(FRAME_BITS, 7, 2, list(CCSDS), 0, fec.CC_STREAMING, False)
    coded = through(
        blocks.vector_source_b(frames.ravel()), fec.encoder(encoder, 1, 1), blocks.vector_sink_b()
    )
    points = (2.0 * coded.reshape(-1, 2) - 1) @ [1, 1j] / 2**0.5
    length = round(len(points) * METEOR_RATE / METEOR_BAUD)
    time = (np.arange(length) - length / 2) / METEOR_RATE
    wave = waveforms.modulated(points, "oqpsk", length, 0.6)
    wave = wave * np.exp(2j * np.pi * (1500 * time - 20 * time**2))
    amplitude = (10 ** (snr_db / 10) * METEOR_BAUD / METEOR_RATE) ** 0.5
    samples = wave[:, None] * amplitude * fading(random, length, 2, 4 / METEOR_RATE)
    samples += noise(random, length, 2)
    both, *alone = (
        frames_decoded(demodulated(part, METEOR_RATE, METEOR_BAUD, "oqpsk"), frames)
        for part in (samples, samples[:, :1], samples[:, 1:])
    )
    return both, max(alone)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--symbols", type=int, default=50_000, help="of each weak signal")
    parser.add_argument("--draws", type=int, default=3)
    parser.add_argument("--frames", type=int, default=100, help="of each pass")
    parser.add_argument("--only", choices=("weak", "meteor"))
    args = parser.parse_args()
    met = args.only == "meteor" or weak_table(args.symbols, args.draws)
    if args.only != "weak":
        both, alone = np.sum([meteor_pass(args.frames, seed) for seed in range(args.draws)], axis=0)
        total = args.frames * args.draws
        print(
            f"Meteor-like pass: {both} of {total} frames, and {alone} from the best antenna alone"
        )
        met &= both > alone
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
