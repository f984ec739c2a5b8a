# SPDX-License-Identifier: GPL-3.0-or-later
"""How deep a null can be on two receivers whose tuners have phase noise of their own.

The model of each tuner: white phase noise out to the bandwidth of its synthesiser's loop, taken as
wider than the sample rate, and a random walk from its crystal, given as a Lorentzian linewidth. One
source of wideband noise is 50 dB over the receivers' own. The depth is what the best weights of
each block leave of it. `bound` is twice the white part's variance, which no tracker can follow.
"""

import argparse

import numpy as np
from gnuradio.prox.align import Aligner
from gnuradio.prox.sim.randomness import noise
from gnuradio.prox.sim.air import resample
from gnuradio.prox.sim.scenes.waveforms import band_noise, tone

RATE, LENGTH, BLOCK, UP_DB = 240_000, 1 << 19, 16384, 50
#: The white part in degrees rms, and the linewidth in Hz.
TUNERS = [(0, 0), (0.3, 0.001), (1, 0.01), (1, 1), (3, 0.01), (3, 10)]


def depth_db(random, white_degrees, linewidth, shared_clock):
    source = band_noise(random, LENGTH + 64, -0.3, 0.3) * 10 ** (UP_DB / 20)
    walk = np.cumsum(random.standard_normal((2, LENGTH)), axis=1)
    phases = np.radians(white_degrees) * random.standard_normal((2, LENGTH))
    phases += walk * np.sqrt(2 * np.pi * linewidth / RATE)
    if shared_clock:
        streams = np.stack([source, np.roll(source, 7)])[:, :LENGTH] * np.exp(1j * phases[0])
    else:
        other = resample(np.roll(source, 7), 0, 40)[:LENGTH] * tone(0.01, LENGTH)
        streams = np.stack([source[:LENGTH], other]) * np.exp(1j * phases)
    rows = Aligner(2, shared_clock=shared_clock)(streams.T + noise(random, LENGTH, 2))
    blocks = rows[: len(rows) // BLOCK * BLOCK].reshape(-1, BLOCK, 2)[4:].astype(complex)
    smallest, largest = np.linalg.eigvalsh(blocks.conj().swapaxes(1, 2) @ blocks).mean(axis=0)
    return 10 * np.log10(largest / smallest / 4)


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    random = np.random.default_rng(0)
    print(f"one oscillator: {depth_db(random, 0, 0, True):.1f} dB")
    print("white, degrees  linewidth, Hz  depth, dB  bound, dB")
    for white, linewidth in TUNERS:
        bound = -10 * np.log10(2 * np.radians(white) ** 2 + 2 * 10 ** (-UP_DB / 10))
        depth = depth_db(random, white, linewidth, False)
        print(f"{white:14}  {linewidth:13}  {depth:9.1f}  {bound:9.1f}")


if __name__ == "__main__":
    main()
