# SPDX-License-Identifier: GPL-3.0-or-later
"""How many preambles and headers are read at SNRs too low for a payload, every impairment on."""

import argparse

import numpy as np
from gnuradio.prox.link import Receiver, Transmitter
from gnuradio.prox.link.air import harsh


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--antennas", type=int, default=16)
    parser.add_argument("--snr", type=float, nargs="+", default=[-12, -11, -10, -9, -8])
    parser.add_argument("--bursts", type=int, default=1000)
    args = parser.parse_args()

    rng = np.random.default_rng(0)
    burst = Transmitter(amplitude=1)(b"")
    for snr_db in args.snr:
        receiver = Receiver(args.antennas)
        for _ in range(args.bursts):
            receiver(harsh(rng, args.antennas, snr_db)(burst, rng))
        counts = receiver.statistics
        read = counts["packets"] + counts["crc_errors"] + counts["in_progress"]
        print(f"{snr_db:5.1f} dB: {read} of {args.bursts} headers read")


if __name__ == "__main__":
    main()
