# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole-band combiner beside its rivals, before an independent decoder, and its speed.

The rivals are the best antenna; one set of weights for the whole band, chosen with hindsight, which
is a manual phasing control at its best; and a least-mean-squares canceller that takes the other
antennas as its noise reference. Exits 1 if a target is missed.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from gnuradio import filter, prox
from gnuradio.prox.sim.band import SimulatedBand, local_noise, stations_across
from gnuradio.prox.sim.randomness import noise
from gnuradio.prox.sim.scenes.site import amplitude, direction
from gnuradio.prox.sim.scenes.waveforms import tone
from link_speed import combining, filters, run
from scipy import optimize, signal
from scipy.io import wavfile

RATE, SIGNAL_WIDTH, AUDIO_RATE = 192_000, 12_000, 24_000
SCENES = [(2, ()), (2, (20,)), (5, (20, 15))]
MOST_MEDIAN_LOSS_DB, MOST_USUAL_LOSS_DB, SPEED_TARGET = 0.5, 1.5, 0.5


def combined(samples: np.ndarray) -> np.ndarray:
    combiner = prox.Combiner(samples.shape[1], RATE, signal_width=SIGNAL_WIDTH)
    return np.concatenate([combiner(samples), combiner.flush()])


def hindsight_db(band: SimulatedBand) -> np.ndarray:
    """Each station's SNR with the one set of weights that has the best mean in dB."""
    pairs = list(zip(band.basebands(band.samples), band.sent(), strict=True))
    grams = np.array([x.conj().T @ x for x, _ in pairs])
    matches = np.array([(x.conj().T @ s)[:, 0] / np.linalg.norm(s) for x, s in pairs])

    def snrs_db(parts: np.ndarray) -> np.ndarray:
        weights = parts.view(complex)
        share = abs(matches.conj() @ weights) ** 2 / (grams @ weights @ weights.conj()).real
        return 10 * np.log10(share / (1 - share))

    # The search starts from each station's own best weights.
    starts = np.linalg.solve(grams, matches[..., None])[..., 0]
    starts /= np.linalg.norm(starts, axis=1, keepdims=True)
    fits = [optimize.minimize(lambda p: -snrs_db(p).mean(), w.view(float)) for w in starts]
    return snrs_db(min(fits, key=lambda fit: fit.fun).x)


def lms_cancelled(
    samples: np.ndarray, taps: int, block: int = 512, step: float = 0.1
) -> np.ndarray:
    """Antenna 0 less its prediction from the others, by block LMS on whitened references."""
    shifts = np.arange(taps) - taps // 2
    references = np.hstack([np.roll(samples[:, 1:], shift, axis=0) for shift in shifts])
    start = references[: 32 * block].astype(complex)
    whitening = np.linalg.inv(np.linalg.cholesky(start.conj().T @ start / len(start))).conj().T
    references = references @ whitening.astype(np.complex64)
    output, weights = samples[:, 0].copy(), np.zeros(references.shape[1], np.complex64)
    for first in range(0, len(output), block):
        x, error = references[first : first + block], output[first : first + block]
        error -= x @ weights
        weights += step / block * (error @ x.conj())
    return output


def quality(draws: int) -> bool:
    print("dB over each station's best antenna: the median, and the share over 1 dB below it")
    print(
        "| B | local noise, dB | one set of weights | LMS | combiner | best weights per station |"
    )
    met = True
    for antennas, local_db in SCENES:
        rows = []
        for seed in range(draws):
            random = np.random.default_rng([seed, antennas, len(local_db)])
            band = SimulatedBand(random, antennas, stations_across(random), local_db)
            lms = max((band.snrs_db(lms_cancelled(band.samples, n)) for n in (1, 5)), key=np.mean)
            ours, ideal = band.snrs_db(combined(band.samples)), band.snrs_db(band.samples)
            rows.append(np.array([hindsight_db(band), lms, ours, ideal]))
            rows[-1] -= band.antenna_snrs_db().max(axis=1)
        gains = np.hstack(rows)
        cells = [f"{np.median(row):.1f} ({np.mean(row < -1):.0%})" for row in gains]
        print("", antennas, " and ".join(map(str, local_db)) or "none", *cells, "", sep=" | ")
        median, usual = np.percentile(gains[3] - gains[2], [50, 90])
        met &= median <= MOST_MEDIAN_LOSS_DB and usual <= MOST_USUAL_LOSS_DB
    return met


def packet_audio(folder: Path, frames: int) -> np.ndarray:
    """AX.25 at 1,200 Bd from Dire Wolf's own modulator, within ±1."""
    lines = "".join(f"N0CALL>TEST:frame {n} of a station on a noisy band\n" for n in range(frames))
    command = ["gen_packets", "-r", str(AUDIO_RATE), "-o", "sent.wav", "-"]
    subprocess.run(command, input=lines, text=True, cwd=folder, check=True, capture_output=True)
    audio = wavfile.read(folder / "sent.wav")[1].astype(np.float32)
    return audio / abs(audio).max()


def decoded(folder: Path, stream: np.ndarray, centre: float) -> int:
    """The frames that Dire Wolf gets behind a plain FM receiver."""
    taps = signal.firwin(129, 5500, fs=RATE).astype(np.float32)
    channel = signal.upfirdn(
        taps, stream * tone(-centre / RATE, len(stream)), 1, RATE // AUDIO_RATE
    )
    audio = np.angle(channel[1:] * channel[:-1].conj())
    wavfile.write(folder / "heard.wav", AUDIO_RATE, (audio * 10_000).astype(np.int16))
    said = subprocess.run(["atest", "heard.wav"], cwd=folder, capture_output=True).stdout
    return len(set(re.findall(rb"frame (\d+) of a station", said)))


def decoder(frames: int = 10) -> bool:
    if not shutil.which("atest"):
        sys.exit("this needs Dire Wolf: apt install direwolf")
    random, snrs_db = np.random.default_rng(0), np.linspace(4, 32, 8)
    centres = (np.arange(len(snrs_db)) - 3.5) * 22_000
    print(f"AX.25 frames of {frames * len(centres)}, from stations at 4 to 32 dB on two antennas")
    print("| local noise, dB | each station's best antenna | LMS | combiner |")
    met = True
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        audio = signal.resample_poly(packet_audio(folder, frames), RATE // AUDIO_RATE, 1)
        wave = np.exp(2j * np.pi * 3000 / RATE * np.cumsum(audio, dtype=float)).astype(np.complex64)
        samples = noise(random, len(wave), 2)
        for centre, snr_db in zip(centres, random.permutation(snrs_db), strict=True):
            channel = direction(random, 2) * amplitude(snr_db) * (SIGNAL_WIDTH / RATE) ** 0.5
            samples += np.outer(wave * tone(centre / RATE, len(wave)), channel.astype(np.complex64))
        for local_db in (None, 20):
            if local_db:
                samples += local_noise(random, len(wave), 2, local_db)
            streams = [*samples.T, lms_cancelled(samples, 1), combined(samples)]
            counts = np.array([[decoded(folder, x, centre) for centre in centres] for x in streams])
            best, lms, ours = counts[:2].max(axis=0).sum(), *counts[2:].sum(axis=1)
            print(f"| {local_db or 'none'} | {best} | {lms} | {ours} |")
            met &= ours >= best
    return met


def speed(antennas: int = 5, repeats: int = 16, rounds: int = 3) -> bool:
    """The block's rate over that of a stock 33-tap FFT filter per antenna, in processor time."""
    random = np.random.default_rng(0)
    samples = SimulatedBand(random, antennas, stations_across(random), [20], seconds=1.5).samples

    cases = {
        "fft_filter_ccf": filters(filter.fft_filter_ccf, 4),
        "192 kS/s, signals of 12 kHz": combining(RATE, signal_width=SIGNAL_WIDTH),
        "2.4 MS/s, signals of 240 kHz": combining(2.4e6, signal_width=240e3),
    }
    rates = dict.fromkeys(cases, 0.0)
    for _ in range(rounds):
        for name, attach in cases.items():
            rates[name] = max(rates[name], run(samples, repeats, attach)[1])
    print(f"| B = {antennas} | MS/s in processor time | over the filters (target {SPEED_TARGET}) |")
    for name, rate in rates.items():
        print(f"| {name} | {rate / 1e6:.1f} | {rate / rates['fft_filter_ccf']:.2f} |")
    return min(rates.values()) >= SPEED_TARGET * rates["fft_filter_ccf"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["quality", "decoder", "speed"])
    parser.add_argument("--draws", type=int, default=3, help="bands of 12 stations in each row")
    args = parser.parse_args()
    parts = {"quality": lambda: quality(args.draws), "decoder": decoder, "speed": speed}
    results = [part() for name, part in parts.items() if args.only in (None, name)]
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
