# SPDX-License-Identifier: GPL-3.0-or-later
"""Feeds the receiver noise, DC, carriers and foreign PSK, alone and mixed.

Exits 1 if it finds a packet or a header.
"""

import argparse
import itertools
import sys

import numpy as np
from gnuradio.prox.link import Receiver
from gnuradio.prox.sim.air import gaussian, interference

CHUNK = 100_000


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=float, default=1e8, help="of each antenna")
    parser.add_argument("--antennas", type=int, default=5)
    args = parser.parse_args()

    rng = np.random.default_rng(0)
    receiver = Receiver(args.antennas)
    mixes = itertools.cycle(list(itertools.product((True, False), repeat=4))[:-1])
    for noise, dc, carrier, psk in itertools.islice(mixes, int(np.ceil(args.samples / CHUNK))):
        levels = (10 ** rng.uniform(-1, 1.5, (3, 1)) * gaussian(rng, 3, args.antennas)).astype("F")
        samples = np.zeros((CHUNK, args.antennas), np.complex64)
        if noise:
            samples += gaussian(rng, CHUNK, args.antennas)
        if dc:
            samples += levels[0]
        if carrier:
            tone = np.exp(2j * np.pi * rng.uniform(-0.2, 0.2) * np.arange(CHUNK))
            samples += tone.astype(np.complex64)[:, None] * levels[1]
        if psk:
            samples += interference(rng, "psk", CHUNK)[:, None] * levels[2]
        receiver(samples * np.float32(10 ** rng.uniform(-4, 4)))
    print(receiver.statistics)
    found = "packets", "crc_errors", "unsupported", "truncated", "in_progress"
    return int(any(receiver.statistics[name] for name in found))


if __name__ == "__main__":
    sys.exit(main())
