# SPDX-License-Identifier: GPL-3.0-or-later
"""prox.combiner's loss against the best possible weights, and its speed.

The rival is what a user would write instead: the principal eigenvector of the antennas' covariance
in the wanted band, over blocks of 4,096 samples. It is told the true delays, and gets the better of
two scalings, as received or each antenna at unit power. Exits 1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from gnuradio import filter, prox
from gnuradio.prox.sim.air import gaussian
from gnuradio.prox.sim.baselines import block_eigenvector
from link_speed import combining, filters, run
from scipy import fft

SAMPLES, EDGE, BLOCK, STRETCH = 1 << 17, 2048, 4096, 256
MOST_LOSS_DB, SPEED_TARGET = 0.5, 0.5
TIME = np.arange(SAMPLES)


def in_band(samples: np.ndarray, low: float, high: float) -> np.ndarray:
    frequencies = fft.fftfreq(SAMPLES)
    return fft.ifft(fft.fft(samples.T) * ((low <= frequencies) & (frequencies <= high))).T


def unit(samples: np.ndarray) -> np.ndarray:
    return samples / samples.std()


def waveform(name: str, rng: np.random.Generator) -> tuple[np.ndarray, tuple[float, float]]:
    """Samples at unit power, and their band in cycles per sample."""
    if name == "FM":
        audio = unit(in_band(gaussian(rng, SAMPLES), -0.015, 0.015).real)
        return np.exp(2j * np.pi * np.cumsum(0.1 + 0.014 * audio)), (0.03, 0.17)
    if name == "GMSK":
        pulse = np.exp(-0.5 * (np.arange(-8, 9) / 1.5) ** 2)
        steps = np.convolve(
            rng.choice([-1, 1], SAMPLES // 4).repeat(4), pulse / pulse.sum(), "same"
        )
        return np.exp(1j * np.pi / 8 * np.cumsum(steps)), (-0.15, 0.15)
    syllables = abs(in_band(gaussian(rng, SAMPLES), -2e-4, 2e-4).real)
    return unit(in_band(gaussian(rng, SAMPLES), 0.006, 0.06) * syllables), (0.005, 0.061)


class Scene(NamedTuple):
    name: str
    antennas: int
    snr_db: float = 6  # summed over the antennas, in the whole sampled band
    spread_db: float = 10  # between the antennas' SNRs
    doppler: float = 0  # in cycles per sample
    interferer: tuple[float, float] | None = None  # its band; it is 20 dB up
    wave: str = "FM"


def scenes() -> Iterator[Scene]:
    for wave in ("FM", "GMSK", "SSB"):
        for antennas in (2, 5, 16):
            yield Scene(wave, antennas, wave=wave)
    yield Scene("FM, 30 dB", 5, snr_db=30)
    yield Scene("FM, fading", 5, snr_db=10, doppler=1e-4)
    yield Scene("FM, wideband jammer", 5, snr_db=10, interferer=(-0.5, 0.5))
    yield Scene("FM, neighbour half in the band", 5, snr_db=10, interferer=(0.12, 0.22))
    yield Scene("FM, interferer wholly in the band", 5, snr_db=10, interferer=(0.08, 0.12))


def output_snr(output: np.ndarray, wanted: np.ndarray, still: bool) -> float:
    """In dB. A still channel is allowed one gain, and a fading one a parabola per stretch."""
    stretch = SAMPLES - 2 * EDGE if still else STRETCH
    output, wanted = (x[EDGE:-EDGE].reshape(-1, stretch, 1) for x in (output, wanted))
    basis = wanted * np.linspace(-1, 1, stretch)[:, None] ** np.arange(1 if still else 3)
    fitted = basis @ (np.linalg.pinv(basis) @ output)
    noise = np.sum(abs(output - fitted) ** 2, axis=1) * stretch / (stretch - basis.shape[2])
    return 10 * np.log10(np.mean(np.sum(abs(fitted) ** 2, axis=1) / noise))


def losses(scene: Scene, rng: np.random.Generator) -> list[float]:
    """In dB: the best antenna, the eigenvector, and the combiner without and with the band."""
    wanted, band = waveform(scene.wave, rng)
    snrs = np.logspace(0, -scene.spread_db / 10, scene.antennas)
    snrs *= 10 ** (scene.snr_db / 10) / snrs.sum()
    channel = np.exp(2j * np.pi * rng.random((1, scene.antennas))) * snrs**0.5
    if scene.doppler:
        paths = in_band(gaussian(rng, SAMPLES, scene.antennas), -scene.doppler, scene.doppler)
        channel = channel * paths / paths.std(axis=0)
    samples = wanted[:, None] * channel + gaussian(rng, SAMPLES, scene.antennas)
    covariance = np.eye(scene.antennas)
    if scene.interferer:
        heard = np.exp(2j * np.pi * rng.random(scene.antennas)) * 10 * snrs.mean() ** 0.5
        samples += unit(in_band(gaussian(rng, SAMPLES), *scene.interferer))[:, None] * heard
        covariance = covariance + np.outer(heard, heard.conj())
    best = np.mean(np.sum(channel.conj() * np.linalg.solve(covariance, channel.T).T, axis=1)).real

    samples *= 10 ** rng.uniform(-0.5, 0.5, scene.antennas)
    delays = np.r_[0, rng.integers(-1000, 1000, scene.antennas - 1)]
    late = np.stack([np.roll(x, delay) for x, delay in zip(samples.T, delays, strict=True)], 1)
    candidates = [
        samples.T,
        [
            block_eigenvector(x, in_band(x, *band), BLOCK)
            for x in (samples, samples / samples.std(axis=0))
        ],
    ]
    for combiner in (prox.Combiner(scene.antennas, band=given) for given in (None, band)):
        candidates.append([np.concatenate([combiner(late), combiner.flush()])])
    reached = [max(output_snr(y, wanted, not scene.doppler) for y in ys) for ys in candidates]
    return [10 * np.log10(best) - snr for snr in reached]


def quality() -> bool:
    print(f"loss in dB against the best weights (target {MOST_LOSS_DB})")
    print("| | B | best antenna | eigenvector | combiner | combiner, given the band |")
    met = True
    for seed, scene in enumerate(scenes()):
        row = losses(scene, np.random.default_rng(seed))
        print(f"| {scene.name} | {scene.antennas} | " + " | ".join(f"{x:.2f}" for x in row) + " |")
        met &= bool(scene.interferer) or max(row[2:]) <= MOST_LOSS_DB
    return met


def speed_ratios(antennas: int = 5, repeats: int = 60, rounds: int = 3) -> dict[str, float]:
    """The block's rate over that of a stock 33-tap FFT filter per antenna, in processor time."""
    rng = np.random.default_rng(0)
    wanted, band = waveform("FM", rng)
    channel = np.exp(2j * np.pi * rng.random(antennas))
    signal = (wanted[:, None] * channel + gaussian(rng, SAMPLES, antennas)).astype(np.complex64)

    cases = {
        "fft_filter_ccf": filters(filter.fft_filter_ccf, 4),
        "combiner": combining(),
        "combiner, given the band": combining(band=band),
    }
    rates = dict.fromkeys(cases, 0.0)
    for _ in range(rounds):
        for name, attach in cases.items():
            _, rate, block = run(signal, repeats, attach)
            if block is not None and not block.found():
                sys.exit(f"{name} did not find the signal")
            rates[name] = max(rates[name], rate)
    print(f"B = {antennas} | MS/s in processor time | over the filters (target {SPEED_TARGET}) |")
    for name, rate in rates.items():
        print(f"| {name} | {rate / 1e6:.1f} | {rate / rates['fft_filter_ccf']:.2f} |")
    baseline = rates.pop("fft_filter_ccf")
    return {name: rate / baseline for name, rate in rates.items()}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["quality", "speed"])
    parser.add_argument("--antennas", type=int, default=5, help="for the speed")
    args = parser.parse_args()
    met = args.only == "speed" or quality()
    if args.only != "quality":
        met &= min(speed_ratios(args.antennas).values()) >= SPEED_TARGET
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
