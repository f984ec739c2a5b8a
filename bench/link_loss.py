# SPDX-License-Identifier: GPL-3.0-or-later
"""The SNR at which 10 % of uncoded 256-byte QPSK packets are lost, with every impairment on.

All receivers get the same samples. The textbook receiver and the bound are those of link_rivals.py,
and are synchronised perfectly. "Repaired" gives them burst_rx's last step, which tries the four
weakest bits against the CRC. Exits 1 if burst_rx needs more SNR than the textbook receiver.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Callable
from functools import cache

import link_rivals
import numpy as np
from gnuradio.prox.link import Receiver, Transmitter
from gnuradio.prox.sim.air import harsh

PAYLOAD_BYTES, LOSS = 256, 0.1
OURS, TEXTBOOK = "burst_rx", "textbook"
REPAIRED, BOUND = "textbook, repaired", "known channel, repaired"
SETTINGS = {
    OURS: {},
    "frames, PrOX": {"estimate": "frame"},
    "frames, mrc-dd": {"estimate": "frame", "algorithm": "mrc-dd"},
    "frames, pilot-only MRC": {"estimate": "frame", "algorithm": "mrc"},
}


def losses(
    args: argparse.Namespace, antennas: int, snr_db: float, names: list[str]
) -> Counter[str]:
    """The packets lost by each receiver."""
    send, rng = Transmitter(amplitude=1), np.random.default_rng(args.seed)
    receivers = {name: Receiver(antennas, **SETTINGS[name]) for name in names if name in SETTINGS}
    lost: Counter[str] = Counter()
    for _ in range(args.packets):
        air, payload = harsh(rng, antennas, snr_db, fading=args.fading), rng.bytes(PAYLOAD_BYTES)
        burst = send(payload)
        samples = air(burst, rng)
        for name, receiver in receivers.items():
            lost[name] += [packet.payload for packet in receiver(samples)] != [payload]
        if {TEXTBOOK, BOUND} & set(names):
            sent = link_rivals.Sent(burst)
            rows = link_rivals.white_rows(samples, air, sent)
            combined = link_rivals.averaged_pilots(rows, sent)
            lost[TEXTBOOK] += not sent.received(combined)
            lost[REPAIRED] += not sent.received(combined, repairs=4)
            lost[BOUND] += not sent.received(link_rivals.known_channel(rows, air), repairs=4)
    return lost


def crossing(loss_at: Callable[[float], float], snr_db: float, step: float = 1) -> float:
    """Walk in steps until LOSS is bracketed, and interpolate the logarithm."""
    while loss_at(snr_db) < LOSS:
        snr_db -= step
    while loss_at(snr_db + step) >= LOSS:
        snr_db += step
        if snr_db > 40:
            return np.inf
    above, below = loss_at(snr_db), max(loss_at(snr_db + step), 1e-3)
    return snr_db + step * np.log(above / LOSS) / np.log(above / below)


def needed_snrs(
    args: argparse.Namespace, antennas: int, names: list[str], guess: float
) -> list[float]:
    """Combined over the live antennas. The receivers share their runs."""
    gain_db = 10 * np.log10(antennas - (antennas >= 5))
    lost = cache(lambda snr_db: losses(args, antennas, snr_db - gain_db, names))
    return [crossing(lambda snr_db, n=n: lost(snr_db)[n] / args.packets, guess) for n in names]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--antennas", type=int, nargs="+", default=[2, 5, 16])
    parser.add_argument("--packets", type=int, default=600, help="for each SNR")
    parser.add_argument("--fading", action="store_true", help="let each burst's SNR fade")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()

    groups = {
        9.8: [BOUND, OURS, REPAIRED],
        11.5: [TEXTBOOK, "frames, PrOX", "frames, mrc-dd"],
        14.5: ["frames, pilot-only MRC"],
    }
    names = [name for group in groups.values() for name in group]
    print("Combined Es/N0 in dB for 10 % packet loss\n| B | " + " | ".join(names) + " |")
    behind = False
    for antennas in args.antennas:
        row = [
            snr
            for guess, group in groups.items()
            for snr in needed_snrs(args, antennas, group, guess)
        ]
        print(f"| {antennas} | " + " | ".join(f"{value:.2f}" for value in row) + " |", flush=True)
        behind |= row[names.index(OURS)] > row[names.index(TEXTBOOK)]
    return int(behind)


if __name__ == "__main__":
    sys.exit(main())
