# SPDX-License-Identifier: GPL-3.0-or-later
"""The combined SNR at which 90 % of coded 256-byte packets arrive, with every impairment on.

A second table adds the faults of cheap radios, one at a time. Exits 1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Callable
from functools import cache

import numpy as np
from gnuradio.prox.link import Receiver, Transmitter
from gnuradio.prox.sim.air import Air, drifting, harsh, with_phase_noise
from link_loss import crossing

PAYLOAD_BYTES, STEP_DB = 256, 0.5
#: The SNR at which the search starts, and the target.
MODES = {
    ("bpsk", "1/2"): (-2, None),
    ("qpsk", "1/2"): (1, 3.0),
    ("qpsk", "3/4"): (4, 6.0),
    ("8psk", "3/4"): (8, None),
    ("16qam", "3/4"): (10.5, 12.5),
}

Fault = Callable[[Air, np.ndarray, np.random.Generator], np.ndarray]


def far_carrier(air: Air, burst: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    air.carrier_offset = rng.uniform(-0.3, 0.3)
    return air(burst, rng)


FAULTS: dict[str, Fault] = {
    "a carrier up to 30 % off": far_carrier,
    "a drift of 5e-5": lambda air, burst, rng: air(drifting(burst, 4, 5e-5), rng),
    "a linewidth of 1e-3": lambda air, burst, rng: air(with_phase_noise(rng, burst, 4, 1e-3), rng),
    "I and Q swapped": lambda air, burst, rng: air(burst, rng).conj(),
}


def needed_snr(
    mode: tuple[str, str], antennas: int, packets: int, fault: Fault | None = None
) -> float:
    send = Transmitter(mode[0], amplitude=1, code=mode[1])

    @cache
    def loss(snr_db: float) -> float:
        rng, lost = np.random.default_rng(0), 0
        receiver = Receiver(antennas, max_offset=0.35 if fault else 0.05)
        for sent in range(1, packets + 1):
            air = harsh(rng, antennas, snr_db - 10 * np.log10(antennas - (antennas >= 5)))
            payload = rng.bytes(PAYLOAD_BYTES)
            samples = fault(air, send(payload), rng) if fault else air(send(payload), rng)
            lost += [packet.payload for packet in receiver(samples)] != [payload]
            if lost >= 60 and lost > sent / 5:
                break
        return lost / sent

    return crossing(loss, MODES[mode][0], STEP_DB)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--antennas", type=int, nargs="+", default=[1, 2, 5, 16])
    parser.add_argument("--packets", type=int, default=200, help="for each SNR")
    args = parser.parse_args()

    print("| | " + " | ".join(f"B = {b}" for b in args.antennas) + " | target |")
    missed = False
    for mode, (_, target) in MODES.items():
        snrs = [needed_snr(mode, antennas, args.packets) for antennas in args.antennas]
        print(f"| {' '.join(mode)} | " + " | ".join(f"{snr:.1f}" for snr in snrs), end="")
        print(f" | {target or ''} |", flush=True)
        missed |= target is not None and max(snrs) > target
    print("\n| qpsk 1/2 with | B = 2 |")
    for name, fault in FAULTS.items():
        print(f"| {name} | {needed_snr(('qpsk', '1/2'), 2, args.packets, fault):.1f} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
