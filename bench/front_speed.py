# SPDX-License-Identifier: GPL-3.0-or-later
"""What conditioning and separate clocks cost, beside the same receiver without them."""

import argparse
import time
from functools import partial

import numpy as np
from gnuradio import prox
from gnuradio.prox.align import Aligner, Wanted
from gnuradio.prox.sim.psk import received
from gnuradio.prox.sim.scenes.waveforms import tone

PIECE = 1 << 15


def nanoseconds(make, samples, repeats):
    """Per sample and antenna, once the receiver has settled: the best of several passes."""
    receiver, best = make(), np.inf
    for _ in range(repeats + 1):
        start = time.process_time()
        for first in range(0, len(samples), PIECE):
            receiver(samples[first : first + PIECE])
        best = min(best, time.process_time() - start)
    return 1e9 * best / samples.size


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--antennas", type=int, nargs="+", default=[2, 5])
    parser.add_argument("--repeats", type=int, default=4)
    options = parser.parse_args()
    print("antennas  receiver     ns per sample and antenna")
    for antennas in options.antennas:
        random = np.random.default_rng(0)
        samples, _ = received(random, antennas, symbols=1 << 18, snr_db=12, quiet=0)
        apart = samples * np.stack([tone(b / 128, len(samples)) for b in range(antennas)], 1)
        spoilt = samples + tone(1 / 32, len(samples))[:, None]
        spoilt[::480] += 100
        run = partial(nanoseconds, repeats=options.repeats)
        front = partial(Aligner, antennas, 2048, Wanted(width=0.25, lines=False))
        bare = run(partial(front, condition=False), samples)
        print(
            f"{antennas:8}  front end    {bare:.1f} bare, {run(front, samples) - bare:+.1f} "
            f"conditioned, {run(front, spoilt) - bare:+.1f} with clicks and a spur"
        )
        for name, make in [
            ("Combiner", partial(prox.Combiner, antennas)),
            ("Demodulator", partial(prox.Demodulator, antennas, 4, 1, "qpsk")),
        ]:
            shared, separate = run(make, samples), run(partial(make, shared_clock=False), apart)
            print(
                f"{antennas:8}  {name:11}  {shared:.1f} on one clock, {separate:.1f} on separate "
                f"clocks ({separate / shared:.2f} times)"
            )


if __name__ == "__main__":
    main()
