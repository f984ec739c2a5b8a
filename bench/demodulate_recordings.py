#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-prox demodulate, with default settings, on recordings of other people's transmitters.

The satellites' audio is also copied to four antennas at random phases, with noise. There the rival
is gr-satellites' bpsk_demodulator block, with the true phases and the best of several loop settings
for each recording. Its baud and its one mean carrier are our own estimates from the clean
recording. PicSat supplies 57 of the 64 frames, so read the rows and not only the total.
Exits 1 if a target is missed.
"""

import argparse
import contextlib
import io
import json
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr, prox
from gnuradio.prox.cli.main import main as gr_prox
from gnuradio.prox.io import open_recording
from gnuradio.prox.io.ax25 import Ax25Deframer
from gnuradio.prox.sim.psk import errors, noise, phases, psk, shaped
from scipy import ndimage, signal
from scipy.io import wavfile

RATE, ANTENNAS = 48000, 4
# Es/N0 per antenna in dB, at which about half of the frames survive.
NOISY = {"picsat_9k6": 3, "shaonian_xing": 1, "gr01": 6, "sat_3cat_2": 3, "mysat1": 1}
TUNINGS = [""] + [
    f"--rrc_alpha {rolloff} --clk_bw 0.01 {carrier}"
    for rolloff in (0.35, 0.7)
    for carrier in ("--disable_fll", "--disable_fll --costas_bw 20", "--fll_bw 10")
]
POWDER_RATE, POWDER_BAUD = 250_000, 31_250


def demodulate(recording: Path | np.ndarray, *flags: object) -> tuple[dict[str, Any], np.ndarray]:
    """The command's JSON and symbols."""
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(recording, np.ndarray):
            np.save(f"{folder}/in.npy", recording.astype(np.complex64))
            recording = Path(folder, "in.npy")
        out, printed = Path(folder, "out.cf32"), io.StringIO()
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(io.StringIO()):
            gr_prox(["demodulate", *map(str, (recording, *flags, "--symbols", out, "--json"))])
        symbols = np.fromfile(out, np.complex64) if out.exists() else np.zeros(0, np.complex64)
    return json.loads(printed.getvalue()), symbols


def gr_satellites(samples: np.ndarray, baud: float, carrier: float, options: str) -> np.ndarray:
    from satellites.components.demodulators import bpsk_demodulator

    top, sink = gr.top_block(), blocks.vector_sink_f()
    demodulator = bpsk_demodulator(baud, RATE, True, f_offset=carrier, options=options)
    top.connect(blocks.vector_source_c(np.pad(samples, (0, RATE // 4))), demodulator, sink)
    top.run()
    return np.array(sink.data())


class Satellite:
    def __init__(self, path: Path, nominal: int, framing: str, frames: list[str]) -> None:
        self.name, self.frames, self.scrambled = path.stem, frames, framing == "g3ruh"
        self.flags = "--baud", nominal, "--framing", "ax25-g3ruh" if self.scrambled else "ax25"
        self.clean, _ = demodulate(path, *self.flags)
        self.audio = signal.hilbert(wavfile.read(path)[1].astype(float))
        self.sps = RATE / nominal
        spans = [self.audio[int(lock["start"]) : int(lock["end"])] for lock in self.clean["locks"]]
        self.power = np.mean(abs(np.concatenate(spans)) ** 2)

    def known(self, frames: list[str]) -> int:
        return (Counter(frames) & Counter(self.frames)).total()

    def at_antennas(self, random: np.random.Generator, snr_db: float) -> tuple[np.ndarray, ...]:
        """The samples, and the true channel."""
        channel, deviation = phases(random, ANTENNAS), (self.power * self.sps) ** 0.5
        added = noise(random, len(self.audio), ANTENNAS) * deviation * 10 ** (-snr_db / 20)
        return np.outer(self.audio, channel) + added, channel

    def ours(self, samples: np.ndarray) -> int:
        return self.known(demodulate(samples, "--sample-rate", RATE, *self.flags)[0]["frames"])

    def rival(self, samples: np.ndarray, options: str) -> int:
        symbols = gr_satellites(samples, self.clean["baud"], self.clean["carrier"], options)
        return self.known([frame.hex() for frame in Ax25Deframer(self.scrambled)(symbols)])

    def interferer(self, random: np.random.Generator, kind: int) -> np.ndarray:
        """20 dB up at each antenna, on the same carrier: noise, a carrier, or QPSK at 0.7 baud."""
        length = len(self.audio)
        time = np.arange(length) / RATE
        wave = np.exp(2j * np.pi * (self.clean["carrier"] + 0.1 * self.clean["baud"]) * time)
        if kind != 1:
            points = psk(random, length, "qpsk") if kind else noise(random, length)
            wave *= shaped(points, self.sps / (0.7 if kind else 1.3), length)
        return np.outer(wave, phases(random, ANTENNAS)) * 10 * self.power**0.5


def satellites(folder: Path) -> list[Satellite]:
    frames = [line[:-4] for line in (folder / "picsat_9k6.frames.hex").read_text().split()]
    others = json.loads((folder / "satellites" / "frames.json").read_text())
    return [Satellite(folder / "picsat_9k6.wav", 9600, "g3ruh", frames)] + [
        Satellite(folder / "satellites" / f"{name}.wav", **about) for name, about in others.items()
    ]


def frames_table(all_satellites: list[Satellite], draws: int) -> bool:
    print("recording       as recorded | Es/N0    of  ours  gr-satellites | 9 dB  with interferer")
    totals = np.zeros(7, int)
    for satellite in all_satellites:
        random, count = np.random.default_rng(0), len(satellite.frames)
        ours, rival, free, jammed = 0, np.zeros(len(TUNINGS), int), 0, 0
        for draw in range(draws):
            samples, channel = satellite.at_antennas(random, NOISY[satellite.name])
            ours += satellite.ours(samples)
            rival += [satellite.rival(samples @ channel.conj(), tuning) for tuning in TUNINGS]
            samples, _ = satellite.at_antennas(random, 9)
            free += satellite.ours(samples)
            jammed += satellite.ours(samples + satellite.interferer(random, draw % 3))
        clean = satellite.known(satellite.clean["frames"])
        row = clean, count, count * draws, ours, rival.max(), free, jammed
        totals += row
        layout = "{:14} {:6} of {:2} | {:>5} {:5} {:5} {:14} | {:4} {:16}"
        print(layout.format(satellite.name, *row[:2], f"{NOISY[satellite.name]} dB", *row[2:]))
    print(layout.format("total", *totals[:2], "", *totals[2:]))
    print("targets: every frame as recorded; ours at least gr-satellites; 90 % with the interferer")
    return bool(totals[0] == totals[1] and totals[3] >= totals[4] and totals[6] >= 0.9 * totals[5])


def site_levels(samples: np.ndarray, sent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each site's Es and N0, from the known burst where it fits best."""
    sps = POWDER_RATE // POWDER_BAUD
    taps = shaped(np.ones(1), sps, 16 * sps + 1, 8 * sps, 0.5).real / sps**0.5
    found = []
    for column in ndimage.convolve1d(samples, taps, axis=0).T:
        windows = np.lib.stride_tricks.sliding_window_view(column, len(sent) * sps)[:, ::sps]
        best = windows[np.argmax(abs(windows @ sent.conj()))] * sent.conj()
        found.append((abs(best.mean()) ** 2, best.var()))
    energy, density = np.transpose(found)
    return energy, density


def powder_table(folder: Path, draws: int) -> bool:
    sent = prox.constellation("qpsk")[np.fromfile(folder / "symbols.u8", np.uint8)]
    flags = "--sample-rate", POWDER_RATE, "--baud", POWDER_BAUD, "--modulation", "qpsk"
    print("\nPOWDER      errors | no site above 3 dB: SER   best site alone")
    clean, rates = [], []
    for name in ("bes", "fm", "hospital"):
        random, path = np.random.default_rng(0), folder / f"{name}.sigmf-meta"
        clean.append(errors(demodulate(path, *flags)[1], sent, "qpsk"))
        samples = np.concatenate(list(open_recording(path).chunks()))
        energy, density = site_levels(samples, sent)
        deviation = np.maximum(energy / 10**0.3 - density, 0) ** 0.5
        wrong = np.zeros(2)
        for _ in range(draws):
            noisy = samples + noise(random, *samples.shape) * deviation
            alone = noisy[:, [np.argmax(energy / density)]]
            wrong += [errors(demodulate(x, *flags)[1], sent, "qpsk") for x in (noisy, alone)]
        rates.append(100 * wrong / draws / len(sent))
        print(f"{name:10} {clean[-1]:7} | {rates[-1][0]:21.2f} % {rates[-1][1]:15.1f} %")
    print("targets: no error; 0.3 %")
    return not any(clean) and max(rate[0] for rate in rates) <= 0.3


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds picsat_9k6.*, satellites/ and powder/")
    parser.add_argument("--draws", type=int, default=10, help="of the phases and the noise")
    parser.add_argument("--only", choices=("satellites", "powder"))
    args = parser.parse_args()
    met = args.only == "powder" or frames_table(satellites(args.folder), args.draws)
    met &= args.only == "satellites" or powder_table(args.folder / "powder", 5 * args.draws)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
