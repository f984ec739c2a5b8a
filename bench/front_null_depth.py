# SPDX-License-Identifier: GPL-3.0-or-later
"""How deep a null can be on two receivers whose tuners have phase noise of their own.

The model of each tuner: white phase noise out to the bandwidth of its synthesiser's loop, taken as
wider than the sample rate, and a random walk from its crystal, given as a Lorentzian linewidth. One
source of wideband noise is 50 dB over the receivers' own. The depth is what the best weights of
each block leave of it. `bound` is twice the white part's variance, which no tracker can follow.

The other columns are what the whole-band combiner gains on eight stations that come and go, in a
quiet band and under local noise that is 20 dB over the receivers' own. All are in dB.
"""

import argparse

import numpy as np
from gnuradio import prox
from gnuradio.prox.align import Aligner, Wanted
from gnuradio.prox.sim.air import resample
from gnuradio.prox.sim.randomness import noise
from gnuradio.prox.sim.scenes.waveforms import band_noise, tone
from scipy import fft
from scipy.ndimage import uniform_filter1d

RATE, LENGTH, SPARE, BLOCK, UP_DB = 240_000, 3 << 17, 64, 16384, 50
CENTRES, WIDTH, SPELL = np.linspace(-0.33, 0.33, 8), 0.02, RATE // 10
#: The white part in degrees rms, and the linewidth in Hz.
TUNERS = [(0, 0), (1, 0.01), (1, 1), (3, 10)]


def recorded(random, air, tuner, apart=True):
    """(T, 2) from two receivers. Without a tuner's figures, they share their oscillator."""
    streams = air[:, :LENGTH]
    if tuner:
        white_degrees, linewidth = tuner
        walk = np.cumsum(random.standard_normal((2, LENGTH)), axis=1)
        phases = np.radians(white_degrees) * random.standard_normal((2, LENGTH))
        phases += walk * np.sqrt(2 * np.pi * linewidth / RATE)
        other = resample(air[1], 0, 40)[:LENGTH] * tone(0.01, LENGTH) if apart else streams[1]
        streams = np.stack([streams[0], other]) * np.exp(1j * phases)
    return streams.T + noise(random, LENGTH, 2)


def depth_db(random, tuner):
    source = band_noise(random, LENGTH + SPARE, -0.3, 0.3) * 10 ** (UP_DB / 20)
    samples = recorded(random, np.stack([source, np.roll(source, 7)]), tuner)
    rows = Aligner(2, shared_clock=not tuner)(samples)
    blocks = rows[: len(rows) // BLOCK * BLOCK].reshape(-1, BLOCK, 2)[4:].astype(complex)
    smallest, largest = np.linalg.eigvalsh(blocks.conj().swapaxes(1, 2) @ blocks).mean(axis=0)
    return 10 * np.log10(largest / smallest / 4)


def snrs_db(output, stations):
    """Each station's, where every block may have a gain of its own."""
    heard, sent = (
        fft.fft(
            x[..., 4 * BLOCK : -2 * BLOCK].reshape(*x.shape[:-1], -1, BLOCK) * np.hanning(BLOCK)
        )
        for x in (output, stations[:, :LENGTH])
    )
    inside = abs(fft.fftfreq(BLOCK) - CENTRES[:, None]) < WIDTH / 2
    fits = []
    for own, bins in zip(sent, inside, strict=True):
        a, b = heard[:, bins], own[:, bins]
        explained = abs((a * b.conj()).sum(axis=1)) ** 2 / ((abs(b) ** 2).sum(axis=1) + 1e-30)
        fits.append(explained.sum() / (abs(a) ** 2).sum())
    return -10 * np.log10(1 / np.array(fits) - 1)


def band_gains_db(tuner, local_noise_db):
    """Each station's gain over its best antenna, from the whole-band combiner."""
    random, length = np.random.default_rng(1), LENGTH + SPARE
    stations = np.stack([band_noise(random, length, c - WIDTH / 2, c + WIDTH / 2) for c in CENTRES])
    # Each is on for half of the time, in spells of 0.1 s.
    on = np.repeat(random.random((len(CENTRES), length // SPELL + 1)) < 0.5, SPELL, axis=1)
    stations = stations * uniform_filter1d(on[:, :length] * 1.0, SPELL // 16)
    levels = 10 ** (random.uniform(10, 25, len(CENTRES)) / 20) * WIDTH**0.5
    air = noise(random, 2, len(CENTRES)) * levels @ stations
    air += np.outer([1, 1j], band_noise(random, length, -0.4, 0.4)) * 10 ** (local_noise_db / 20)
    samples = recorded(np.random.default_rng(2), air, tuner)
    aligner = Aligner(2, wanted=Wanted(signal_width=0.1), shared_clock=not tuner)
    combiner = prox.Combiner(2, signal_width=0.1, max_delay=0)
    rows = np.concatenate([aligner(samples), aligner.flush()])
    output = np.concatenate([combiner(rows), combiner.flush()])
    in_step = recorded(np.random.default_rng(2), air, tuner, apart=False)
    alone = [snrs_db(own, stations) for own in in_step.T]
    return snrs_db(output, stations) - np.max(alone, axis=0)


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    random = np.random.default_rng(0)
    print("white, linewidth   depth  bound   band gain: quiet   under local noise (median, worst)")
    for tuner in [None, *TUNERS]:
        white = np.radians(tuner[0] if tuner else 0)
        bound = -10 * np.log10(2 * white**2 + 2 * 10 ** (-UP_DB / 10))
        gains = (band_gains_db(tuner, local_noise_db) for local_noise_db in (-100, 20))
        columns = "".join(f"{np.median(gain):12.1f} {gain.min():5.1f}" for gain in gains)
        print(
            f"{tuner or 'one oscillator'!s:16} {depth_db(random, tuner):7.1f} {bound:6.1f}{columns}"
        )


if __name__ == "__main__":
    main()
