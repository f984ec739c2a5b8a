# SPDX-License-Identifier: GPL-3.0-or-later
"""Our rate-1/2 bursts beside liquid-dsp's flexframe, on one antenna: sensitivity and speed.

Both carry 256 bytes in QPSK at 2 samples per symbol, through the same channel. flexframe has no
DC blocker or gain control, so it is given samples with the mean removed and at unit power, and that
is not timed. Exits 1 if our receiver has less than three times its speed.
"""

import argparse
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from gnuradio.prox.link import Receiver, Transmitter
from gnuradio.prox.sim.air import Air, harsh, plain
from peers import flexframe

PAYLOAD = np.random.default_rng(0).bytes(256)
LOSS, STEP_DB, GAP = 0.1, 0.5, 400
SPEED_TARGET = 3


@dataclass
class Link:
    burst: np.ndarray
    prepare: Callable[[np.ndarray], np.ndarray]
    count: Callable[[np.ndarray], int]


def _count_ours(samples: np.ndarray) -> int:
    return sum(packet.payload == PAYLOAD for packet in Receiver(1, flexframe.SPS)(samples))


def links() -> dict[str, Link]:
    ours = Transmitter(sps=flexframe.SPS, amplitude=1, code="1/2")(PAYLOAD)
    return {
        "gr-prox, LDPC 1/2": Link(ours, lambda y: y, _count_ours),
        "flexframe, Golay 1/2": Link(
            flexframe.transmit(PAYLOAD),
            lambda y: (y - y.mean()) / y.std(),
            partial(flexframe.receive, payload=PAYLOAD),
        ),
    }


def carrier_only(rng: np.random.Generator, snr_db: float) -> Air:
    return plain(rng, 1, snr_db, sps=flexframe.SPS, delay=2 * rng.random(), carrier_offset=0.03)


def every_impairment(rng: np.random.Generator, snr_db: float) -> Air:
    return harsh(rng, 1, snr_db, flexframe.SPS)


def needed_snr(link: Link, air: Callable[[np.random.Generator, float], Air], packets: int) -> float:
    """The Es/N0 at which LOSS of the packets are lost, interpolated between two steps."""

    @cache
    def loss(snr_db: float) -> float:
        rng, burst, lost = np.random.default_rng(1), np.pad(link.burst, GAP), 0
        for sent in range(1, packets + 1):
            lost += link.count(link.prepare(air(rng, snr_db)(burst, rng))) != 1
            if lost == sent == 20:
                break
        return max(lost, 0.5) / sent

    snr_db = 0.0
    while loss(snr_db + STEP_DB) >= LOSS:
        snr_db += STEP_DB
        if snr_db > 30:
            return np.inf
    above, below = loss(snr_db), loss(snr_db + STEP_DB)
    return snr_db + STEP_DB * np.log(above / LOSS) / np.log(above / below)


def speeds(bursts: int = 100, rounds: int = 3, snr_db: float = 9) -> dict[str, float]:
    """Samples per second of processor time, for back-to-back bursts that both can decode."""
    best = {}
    for name, link in links().items():
        rng = np.random.default_rng(2)
        sent = np.pad(np.tile(link.burst, bursts), GAP)
        samples = link.prepare(carrier_only(rng, snr_db)(sent, rng))
        for _ in range(rounds):
            start = time.process_time()
            received = link.count(samples)
            best[name] = max(best.get(name, 0), len(samples) / (time.process_time() - start))
            if received < 0.9 * bursts:
                sys.exit(f"{name} received {received} of {bursts} packets")
    return best


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packets", type=int, default=400, help="per SNR; 0 measures only speed")
    args = parser.parse_args()

    rates = speeds()
    print("Es/N0 in dB for 10 % packet loss, and speed in processor time")
    print("| | samples per burst | carrier offset only | every impairment | MS/s |")
    for name, link in links().items():
        airs = carrier_only, every_impairment
        snrs = [needed_snr(link, air, args.packets) if args.packets else np.nan for air in airs]
        print(f"| {name} | {len(link.burst)} | {snrs[0]:.1f} | {snrs[1]:.1f} ", end="")
        print(f"| {rates[name] / 1e6:.2f} |", flush=True)
    ours, theirs = rates.values()
    print(f"speed over flexframesync: {ours / theirs:.1f} (target {SPEED_TARGET})")
    return int(ours < SPEED_TARGET * theirs)


if __name__ == "__main__":
    sys.exit(main())
