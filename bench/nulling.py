# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the figures of docs/interference.md.

.venv/bin/python bench/nulling.py [onset] [clean] [single] [rivals] [--trials N]
"""

import argparse
import json
from dataclasses import dataclass
from itertools import product

import numpy as np
from gnuradio import prox
from gnuradio.prox import sim
from gnuradio.prox.sim import mmse
from gnuradio.prox.sim.channels import FrameSource, noise_deviation
from gnuradio.prox.sim.interference import KINDS, Interferers

CORRELATIONS = {"new": 0.0, "slow": 0.999, "still": 1.0}
SETTLING, SCORED = 64, 64


@dataclass
class Case:
    antennas: int
    interferers: int
    power_db: float
    channel: str
    options: dict

    def error_rate(self, kind: str, snr_db: float, trials: int, nulling: bool) -> float:
        """From 64 frames after the interferers appear, at a random place in a clean stream."""
        options = {"algorithm": "refined", "modulation": "qpsk"} | self.options
        detector = prox.Detector(
            self.antennas, interference="null" if nulling else "ignore", **options
        )
        errors = []
        for trial in range(trials):
            others = Interferers(
                self.antennas,
                self.interferers,
                -200,
                kind,
                modulation=options["modulation"],
                seed=trial,
            )
            source = FrameSource(
                self.antennas,
                16,
                options["modulation"],
                snr_db,
                "rayleigh",
                CORRELATIONS[self.channel],
                trial,
                detector.signalling,
                others,
            )
            # Every fourth stream has them from its first frame.
            before = source.draw((16 + 7 * trial % 64) * (trial % 4 > 0)).y
            others.power_db = self.power_db
            frames = source.draw(SETTLING + SCORED)
            detector.reset()
            if nulling:
                detector(before)
            else:
                frames = mmse.whitened(
                    frames, mmse.whitening(others.covariance(noise_deviation(snr_db) ** 2))
                )
            errors.append(np.mean((detector(frames.y).symbols != frames.symbols)[SETTLING:]))
        return float(np.mean(errors))

    def losses(self, kinds: tuple[str, ...], trials: int) -> list[float]:
        """For each kind, the dB that nulling needs beyond the true covariance at 1 % SER.

        Nulling's SER is measured where the true covariance gives about 1 %, and converted by the
        slope of that curve.
        """
        snr_db, per_decade = {2: (18.0, 8.0), 5: (6.0, 4.0)}.get(self.antennas, (-1.0, 2.0))
        for _ in range(4):
            known = max(self.error_rate("noise", snr_db, trials, False), 1e-3)
            snr_db += 0.8 * per_decade * np.log10(known / 0.01)
        above, below = (
            self.error_rate("noise", snr_db + side * per_decade / 4, trials, False)
            for side in (-1, 1)
        )
        slope = np.log(above / below) / (per_decade / 2)
        rates = [
            [self.error_rate(kind, snr_db, trials, nulling) for nulling in (True, False)]
            for kind in kinds
        ]
        return [float(np.log(ours / known) / slope) for ours, known in rates]


def onset(trials: int, options: dict) -> None:
    print("dB lost to the true covariance; columns: noise, carrier, psk at 0, 10 and 30 dB up")
    for (antennas, count), channel in product(((2, 1), (5, 1), (16, 1), (16, 4)), CORRELATIONS):
        cases = (Case(antennas, count, db, channel, options) for db in (0, 10, 30))
        losses = [f"{loss:5.2f}" for case in cases for loss in case.losses(KINDS, trials)]
        print(f"B={antennas:<2} x{count} {channel:5}", *losses, flush=True)


def clean(trials: int, options: dict) -> None:
    print("dB lost with no interferer; columns:", ", ".join(CORRELATIONS))
    for antennas in (2, 5, 16):
        cases = (Case(antennas, 0, 0, channel, options) for channel in CORRELATIONS)
        losses = [f"{case.losses(KINDS[:1], 4 * trials)[0]:5.2f}" for case in cases]
        print(f"B={antennas:<2}", *losses, flush=True)


def single(trials: int, options: dict) -> None:
    print("B = 8, K = 32, 3 dB, a jammer 30 dB up")
    others = ("refined:interference=known", "mmse", "refined")
    cases = [(slots, "fading", 1) for slots in ("all", "pilot", "data")]
    for slots, channel, window in [*cases, ("pilot", "still", 64), ("data", "still", 64)]:
        curves = (f"refined:interference=null:window={window}", *others)
        result = sim.simulate(
            8,
            32,
            algorithms=curves,
            snr_db=3,
            frames=200 * trials,
            errors=0,
            workers=1,
            interferers=1,
            interferer_db=30,
            interferer_channel=channel,
            interferer_slots=slots,
        )
        rates = [point.ser for point in result.points]
        print(
            f"{slots:5} {channel:6}",
            *(f"{name} {ser:.2%}," for name, ser in zip(curves, rates, strict=True)),
            f"ratio {rates[0] / rates[1]:.2f}",
        )


def rivals(trials: int, options: dict) -> None:
    print("SNR for 1 % SER with one noise interferer 20 dB up")
    nulling = "interference=null"
    curves = (
        "mmse",
        f"refined:{nulling}",
        f"refined:{nulling}:track=yes",
        f"mrc-dd:{nulling}",
        "mmse-pilot",
    )
    for antennas, correlation in product((5, 16), (0.0, 0.99)):
        snrs = np.arange(3, 16, 1.5) if antennas == 5 else np.arange(-4, 4, 1.5)
        result = sim.simulate(
            antennas,
            algorithms=curves,
            snr_db=snrs,
            correlation=correlation,
            frames=200 * trials,
            errors=0,
            workers=1,
            interferers=1,
        )
        print(
            f"B={antennas:<2} correlation {correlation:4}",
            *(f"{name} {result.snr_for(name) or np.nan:.1f}," for name in curves),
            flush=True,
        )


PARTS = {"onset": onset, "clean": clean, "single": single, "rivals": rivals}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", choices=[[], *PARTS], help="all by default")
    parser.add_argument("--trials", type=int, default=200, help="streams for each case")
    parser.add_argument(
        "--options", type=json.loads, default={}, help="of the Detector in onset and clean, as JSON"
    )
    args = parser.parse_args()
    for part in args.parts or PARTS:
        print(f"\n== {part}")
        PARTS[part](args.trials, args.options)
