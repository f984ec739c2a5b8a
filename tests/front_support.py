"""Scenes and scores for the front end's tests. Frequencies are in cycles per sample."""

import numpy as np
from gnuradio.prox.align import Aligner
from gnuradio.prox.sim.psk import noise
from gnuradio.prox.sim.scenes.waveforms import WAVEFORMS, Content, tone
from scipy import fft, ndimage


def wave(random, name, length, width, centre=0.0, **content):
    """At unit power per unit of bandwidth, so that an amplitude of 1 is an SNR of 0 dB in band."""
    samples = WAVEFORMS[name](random, length, width, Content(**content))
    return samples * tone(centre, length) * width**0.5


def through(samples, max_delay=2048, wanted=None, **options):
    """The output of an Aligner, and its report."""
    aligner = Aligner(samples.shape[1], max_delay, wanted, **options)
    return np.concatenate([aligner(samples), aligner.flush()]), aligner.report()


def db(ratio):
    return 10 * np.log10(ratio)


def error_db(samples, clean):
    """The power of the difference, over the unit power of the noise."""
    return db(np.mean(abs(samples - clean) ** 2) + 1e-30)


def inside(samples, centre, width):
    passed = abs((fft.fftfreq(len(samples)) - centre + 0.5) % 1 - 0.5) <= width / 2
    return fft.ifft(fft.fft(samples.T) * passed).T


def snr_db(rows, sent, centre=0.0, width=1.0, block=8192):
    """In the band, behind the best weights of each block that has the signal."""
    rows, sent = inside(rows.reshape(len(rows), -1), centre, width), inside(sent, centre, width)
    good = bad = 0
    for first in range(0, len(rows) - block + 1, block):
        x, s = rows[first : first + block], sent[first : first + block]
        fit = x @ np.linalg.lstsq(x, s, rcond=None)[0]
        good, bad = good + np.sum(abs(fit) ** 2), bad + np.sum(abs(s - fit) ** 2)
    return db(good / bad)


def dongle(random, air, offset=0.0, ppm=0.0, late=0.0, drift=0.0):
    """What a receiver records whose clock is ppm fast, with unit noise. drift is per sample."""
    time = np.arange(len(air))
    spectrum = fft.fftshift(fft.fft(air.astype(np.complex64)))
    fine = 8 * fft.ifft(fft.ifftshift(np.pad(spectrum, 7 * len(air) // 2)))
    heard = ndimage.map_coordinates(fine, [8 * (time - late) / (1 + ppm * 1e-6)], order=1)
    cycles = random.random() + time * (offset + drift * time / 2)
    return (heard * np.exp(2j * np.pi * cycles) + noise(random, len(air))).astype(np.complex64)
