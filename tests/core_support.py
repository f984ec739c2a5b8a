"""Frames made with NumPy alone, so that the core is not tested against our own simulator."""

import numpy as np
from gnuradio import prox


def gaussian(rng, *shape):
    parts = rng.standard_normal((*shape, 2), dtype=np.float32)
    return parts.view(np.complex64)[..., 0] * np.float32(np.sqrt(0.5))


def transmit(rng, channel, data_slots, modulation, snr_db):
    """(y, sent) over the channels (F, B)."""
    points = prox.constellation(modulation)
    indices = rng.integers(len(points), size=(len(channel), data_slots + 1), dtype=np.uint8)
    indices[:, 0] = 2 if modulation == "16qam" else 0
    y = points[indices][:, :, None] * channel[:, None, :].astype(np.complex64)
    return y + gaussian(rng, *y.shape) * np.float32(10 ** (-snr_db / 20)), indices[:, 1:]


def rayleigh(frames, antennas=16, data_slots=16, modulation="qpsk", snr_db=0.0, seed=0):
    """(y, sent, channel)"""
    rng = np.random.default_rng(seed)
    channel = gaussian(rng, frames, antennas)
    return *transmit(rng, channel, data_slots, modulation, snr_db), channel


def correlated(rng, frames, antennas, correlation):
    channel = gaussian(rng, frames, antennas)
    for f in range(1, frames):
        channel[f] = correlation * channel[f - 1] + np.sqrt(1 - correlation**2) * channel[f]
    return channel


def bits_of(symbols, bits):
    return symbols[..., None] >> np.arange(bits)[::-1] & 1


def detector_for(y, *arguments, **options):
    return prox.Detector(y.shape[-1], y.shape[-2] - 1, *arguments, **options)


def assert_same(a, b, rows_a=slice(None), rows_b=slice(None)):
    for name, values in vars(a).items():
        if values is not None:
            np.testing.assert_array_equal(values[rows_a], getattr(b, name)[rows_b], err_msg=name)
