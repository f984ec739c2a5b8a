#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Holds the detectors' SNR for 1 % SER against the project's targets.

    .venv/bin/python bench/error_rates.py [table] [soft] [refined] [aprox] [qam] [--frames N]

Prints Markdown tables, and exits with 1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from itertools import product

from gnuradio.prox.sim import Experiment, simulate
from gnuradio.prox.sim.threshold import bracket, rough_snr

TARGET_SER = 0.01

# The SNR in dB that a NumPy model of PrOX needs at B = K = 16, which the core must match.
PROX_REFERENCE_DB = {
    ("bpsk", "rayleigh"): -4.97,
    ("qpsk", "rayleigh"): -1.71,
    ("qpsk", "los"): -2.43,
    ("8psk", "rayleigh"): 3.41,
}
MODULATIONS = ("bpsk", "qpsk", "8psk")
DIRECTED = ("mrc-dd:iterations=2", "mrc-dd", "mrc-soft")


class Bench:
    def __init__(self, frames: int, seed: int) -> None:
        self.frames, self.seed = frames, seed
        self.misses: list[str] = []

    def needed(self, system: tuple[int, int, str, str], *curves: str) -> list[float]:
        """Each curve's SNR for the target, all on the same frames."""
        experiment = Experiment(*system, curves, seed=self.seed)
        start = rough_snr(Experiment(*system, curves[0], seed=self.seed), TARGET_SER)
        result = bracket(experiment, start, TARGET_SER, self.frames)
        if exhausted := sum(point.exhausted for point in result.points):
            self.misses.append(f"{system}: ml was not exact on {exhausted} frames")
        snrs = (result.snr_for(curve, TARGET_SER) for curve in curves)
        return [float("nan") if snr is None else snr for snr in snrs]

    def gap(self, what: str, excess: float, limit: float) -> str:
        if not excess <= limit:
            self.misses.append(f"{what}: {excess:.3f} dB, and the target is {limit} dB")
        return f"{excess:+.3f}"


def table(bench: Bench) -> Iterator[list[str]]:
    """SNR for 1 % SER at B = K = 16. Targets: prox - model ≤ 0.15 dB, fixed - float ≤ 0.1 dB."""
    close = ["prox", "ml", "refined", "aprox"]
    yield [
        "dB",
        *close,
        "taser",
        "known",
        "mrc",
        *DIRECTED,
        "prox - model",
        "prox fixed",
        "aprox fixed",
    ]
    for (modulation, channel), reference in PROX_REFERENCE_DB.items():
        system, name = (16, 16, modulation, channel), f"{modulation}, {channel}"
        square = modulation != "8psk"
        fixed = ["prox:arithmetic=fixed", "aprox:arithmetic=fixed"] if square else []
        prox, ml, refined, aprox, *words = bench.needed(system, *close, *fixed)
        cells = [f"{snr:.2f}" for snr in (prox, ml, refined, aprox)]
        for curve in ("taser", "known", "mrc", *DIRECTED):
            cells.append(
                f"{bench.needed(system, curve)[0]:.2f}" if square or curve != "taser" else ""
            )
        cells.append(bench.gap(f"prox over the model, {name}", prox - reference, 0.15))
        for curve, word, real in zip(fixed, words, (prox, aprox), strict=False):
            cells.append(bench.gap(f"{curve} over float, {name}", word - real, 0.1))
        yield [name, *cells, *([] if square else ["", ""])]


def soft(bench: Bench) -> Iterator[list[str]]:
    """mrc-soft - prox in dB at 1 % SER and B = K = 16, by the rounds of mrc-soft."""
    rounds = (2, 4, 8, 16)
    yield ["", *(f"{count} rounds" for count in rounds)]
    for modulation in MODULATIONS:
        curves = (f"mrc-soft:iterations={count}" for count in rounds)
        prox, *others = bench.needed((16, 16, modulation, "rayleigh"), "prox", *curves)
        yield [modulation, *(f"{snr - prox:+.2f}" for snr in others)]


def refined(bench: Bench) -> Iterator[list[str]]:
    """refined - ml in dB at 1 % SER. Targets: 0.05 dB at B = K = 16, 0.1 dB at B = 128, K = 8."""
    yield ["", *MODULATIONS]
    sizes = ((16, 16, 0.05), (128, 8, 0.1))
    for (antennas, data_slots, limit), channel in product(sizes, ("rayleigh", "los")):
        row = [f"B = {antennas}, K = {data_slots}, {channel}"]
        for modulation in MODULATIONS:
            ours, best = bench.needed((antennas, data_slots, modulation, channel), "refined", "ml")
            row.append(bench.gap(f"refined over ml, {row[0]}, {modulation}", ours - best, limit))
        yield row


def aprox(bench: Bench) -> Iterator[list[str]]:
    """aprox - prox in dB at 1 % SER, Rayleigh fading, default parameters. Target: 0.4 dB."""
    lengths = (4, 8, 16, 32)
    yield ["", *(f"K = {data_slots}" for data_slots in lengths)]
    for modulation, antennas in product(MODULATIONS, (4, 16, 128)):
        row = [f"{modulation}, B = {antennas}"]
        for data_slots in lengths:
            exact, rough = bench.needed(
                (antennas, data_slots, modulation, "rayleigh"), "prox", "aprox"
            )
            row.append(
                bench.gap(f"aprox over prox, {row[0]}, K = {data_slots}", rough - exact, 0.4)
            )
        yield row


def qam(bench: Bench) -> Iterator[list[str]]:
    """16-QAM at B = K = 16. Targets: 1 % SER at 4.7 dB, and the LLRs' BER within 25 %."""
    curves = ("known", "refined", "mrc-soft", "mrc-dd", "mrc")
    yield [*curves, "refined - 4.7 dB", "predicted / measured BER"]
    snrs = [bench.needed((16, 16, "16qam", "rayleigh"), curve)[0] for curve in curves]
    result = simulate(
        16,
        16,
        "16qam",
        algorithms="refined",
        snr_db=snrs[1],
        soft=True,
        frames=bench.frames,
        errors=0,
    )
    ratio = result.points[0].predicted_ber / result.points[0].llr_ber
    if not 0.75 <= ratio <= 1.25:
        bench.misses.append(f"16-QAM's LLRs predict {ratio:.2f} of their errors")
    yield [*(f"{snr:.2f}" for snr in snrs), bench.gap("16-QAM", snrs[1] - 4.7, 0), f"{ratio:.2f}"]


PARTS: dict[str, Callable[[Bench], Iterator[list[str]]]] = {
    part.__name__: part for part in (table, soft, refined, aprox, qam)
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--frames", type=int, default=200_000, help="at each SNR")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    bench = Bench(args.frames, args.seed)
    for name in args.parts or PARTS:
        print(f"{PARTS[name].__doc__}\n")
        for number, row in enumerate(PARTS[name](bench)):
            print("|", " | ".join(row), "|", flush=True)
            if number == 0:
                print("| --- " * len(row) + "|")
        print()
    for miss in bench.misses:
        print("missed:", miss)
    return 1 if bench.misses else 0


if __name__ == "__main__":
    sys.exit(main())
