# SPDX-License-Identifier: GPL-3.0-or-later
"""Uncoded 256-byte QPSK bursts at 20 dB SNR under interference and echoes, beside their targets.

The rival is link_rivals.least_squares, which is synchronised perfectly and gets the better of one
tap and nine for each row. Exits 1 if a target is missed.
"""

import argparse
import sys

import link_rivals
import numpy as np
from gnuradio.prox.link import Receiver, Transmitter
from gnuradio.prox.sim.bursts import Scene

SEND, PAYLOAD_BYTES = Transmitter(amplitude=1), 256
SCENES = {
    "B = 5, PSK 20 dB up": (Scene(5, interferer="psk"), 0.95),
    "B = 5, noise 20 dB up": (Scene(5, interferer="noise"), 0.95),
    "B = 2, PSK 10 dB up": (Scene(2, interferer="psk", up_db=10), 0.8),
    "B = 2, noise 10 dB up": (Scene(2, interferer="noise", up_db=10), 0.8),
    "B = 16, a carrier 30 dB up": (Scene(16, interferer="carrier", up_db=30), 0.95),
    "B = 5, noise 20 dB up from mid-burst": (Scene(5, interferer="noise", mid_burst=True), 0.8),
    "B = 2, echoes over three symbols": (Scene(2, echo_symbols=3), 0.9),
    "B = 5, echoes over three symbols": (Scene(5, echo_symbols=3), 0.95),
    "B = 1, a neighbour 55 dB up": (Scene(1, interferer="neighbour", up_db=55), 1),
}
OVERLAPS = {
    "B = 4, two overlapping bursts": (Scene(4, up_db=0), 0.9),
    "the second 10 dB stronger": (Scene(4, up_db=10), 0.9),
    "the second 10 dB weaker": (Scene(4, up_db=-10), 0.9),
    "B = 16, two overlapping bursts": (Scene(16, up_db=0), 0.9),
}


def measure(scene: Scene, packets: int) -> tuple[float, float, float, float]:
    """The shares that we and the rival receive, and our median inr_db and delay_spread."""
    rng, seen, rival = np.random.default_rng(0), [], np.zeros(2)
    for _ in range(packets):
        payload, air = rng.bytes(PAYLOAD_BYTES), scene.draw(rng)
        burst = SEND(payload)
        samples, sent = scene(burst, rng, air), link_rivals.Sent(burst)
        got = Receiver(scene.antennas)(samples)
        seen += [(p.inr_db, p.delay_spread) for p in got if p.payload == payload]
        for i, reach in enumerate((0, 4) if scene.antennas < 16 else (0,)):
            combined = link_rivals.least_squares(samples, air, sent, reach, scene.echo_symbols / 2)
            rival[i] += sent.received(combined, repairs=4)
    return len(seen) / packets, rival.max() / packets, *np.median(seen or [(np.nan,) * 2], axis=0)


def both_received(scene: Scene, pairs: int) -> float:
    """The bursts start 250 to 1,300 symbols apart, and a quarter of the pairs exactly 250."""
    rng, both = np.random.default_rng(0), 0
    for _ in range(pairs):
        payloads = [rng.bytes(PAYLOAD_BYTES) for _ in range(2)]
        samples = scene.overlapping(*map(SEND, payloads), max(rng.uniform(-100, 1300), 250), rng)
        both += [packet.payload for packet in Receiver(scene.antennas)(samples)] == payloads
    return both / pairs


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packets", type=int, default=200, help="for each row")
    args = parser.parse_args()

    print("| | burst_rx | target | rival | inr_db | delay_spread |")
    missed = False
    for name, (scene, target) in SCENES.items():
        ours, rival, inr_db, spread = measure(scene, args.packets)
        print(
            f"| {name} | {ours:.1%} | {target:.0%} | {rival:.1%} | {inr_db:.1f} | {spread:.2f} |",
            flush=True,
        )
        missed |= ours < target
    for name, (scene, target) in OVERLAPS.items():
        ours = both_received(scene, args.packets)
        print(f"| {name} | {ours:.1%} | {target:.0%} | | | |", flush=True)
        missed |= ours < target
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
