# SPDX-License-Identifier: GPL-3.0-or-later
"""The SNR for 10 % packet loss with every impairment on, beside perfect synchronisation.

Packets are 256 bytes of QPSK. The perfectly synchronised receiver runs the same detector on the
same channels, at one sample a symbol, and knows each antenna's noise floor. Exits 1 if PrOX loses
more than 0.7 dB.
"""

import argparse
import sys
from collections.abc import Callable
from functools import cache

import numpy as np
from gnuradio import prox
from gnuradio.prox.link import Receiver, Transmitter
from gnuradio.prox.link.air import harsh

PAYLOAD_BYTES, FRAMES, DATA_SLOTS = 256, 65, 16
LOSS, ALLOWED_DB = 0.1, 0.7
ALGORITHMS = ("prox", "mrc")


def losses(args: argparse.Namespace, antennas: int, snr_db: float) -> dict[tuple[str, str], float]:
    """The share of packets lost, by algorithm and by "link" or "perfect"."""
    transmitter = Transmitter(sps=args.sps, amplitude=1)
    receivers = {name: Receiver(antennas, args.sps, name) for name in ALGORITHMS}
    detectors = {name: prox.Detector(antennas, DATA_SLOTS, "qpsk", name) for name in ALGORITHMS}
    lost = {(name, sync): 0 for name in ALGORITHMS for sync in ("link", "perfect")}
    rng = np.random.default_rng(args.seed)
    for _ in range(args.packets):
        air = harsh(rng, antennas, snr_db, args.sps, args.fading)
        payload = rng.bytes(PAYLOAD_BYTES)
        samples = air(transmitter(payload), rng)
        sent = np.insert(rng.integers(4, size=(FRAMES, DATA_SLOTS)), 0, 0, axis=1)
        frames = air.synchronised(prox.constellation("qpsk")[sent], rng)
        for name in ALGORITHMS:
            lost[name, "link"] += [p.payload for p in receivers[name](samples)] != [payload]
            lost[name, "perfect"] += (detectors[name](frames).symbols != sent[:, 1:]).any()
    return {key: count / args.packets for key, count in lost.items()}


def crossing(loss_at: Callable[[int], float], snr_db: int) -> float:
    """Walk in whole decibels until LOSS is bracketed, and interpolate the logarithm."""
    while loss_at(snr_db) < LOSS:
        snr_db -= 1
    while loss_at(snr_db + 1) >= LOSS:
        snr_db += 1
        if snr_db > 40:
            return np.inf
    above, below = loss_at(snr_db), max(loss_at(snr_db + 1), 1e-4)
    return snr_db + np.log(above / LOSS) / np.log(above / below)


def needed_snrs(args: argparse.Namespace, antennas: int) -> dict[tuple[str, str], float]:
    measured = cache(lambda snr_db: losses(args, antennas, snr_db))
    needed, guess = {}, int(12.3 - 10 * np.log10(antennas))
    for key in measured(guess):
        needed[key] = crossing(lambda snr_db, key=key: measured(snr_db)[key], guess)
    return needed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--antennas", type=int, nargs="+", default=[2, 5, 16])
    parser.add_argument("--packets", type=int, default=2000, help="for each SNR")
    parser.add_argument("--sps", type=int, default=4)
    parser.add_argument("--fading", action="store_true", help="let each burst's SNR fade")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()

    print("Es/N0 an antenna in dB for 10 % packet loss")
    print("| B | PrOX, perfect | PrOX, link | loss | MRC, perfect | MRC, link |")
    worst = -np.inf
    for antennas in args.antennas:
        snr = needed_snrs(args, antennas)
        gap = snr["prox", "link"] - snr["prox", "perfect"]
        worst = max(worst, gap)
        row = snr["prox", "perfect"], snr["prox", "link"], gap
        row += snr["mrc", "perfect"], snr["mrc", "link"]
        print(f"| {antennas} | " + " | ".join(f"{value:.2f}" for value in row) + " |", flush=True)
    return int(not worst <= ALLOWED_DB)


if __name__ == "__main__":
    sys.exit(main())
