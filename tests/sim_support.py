"""Closed forms and NumPy twins that the simulator is held against."""

from math import comb

import numpy as np
from scipy.integrate import quad

ORDERS = {"bpsk": 2, "qpsk": 4, "8psk": 8}


def threefry(key, index):
    """Both words of Threefry-2x32-20 for each 64-bit index."""
    keys = [key & 0xFFFFFFFF, key >> 32]
    keys.append(keys[0] ^ keys[1] ^ 0x1BD11BDA)
    first = index.astype(np.uint32) + np.uint32(keys[0])
    second = (index >> np.uint64(32)).astype(np.uint32) + np.uint32(keys[1])
    for step, turn in enumerate(((13, 15, 26, 6, 17, 29, 16, 24) * 3)[:20], 1):
        first = first + second
        second = (second << np.uint32(turn) | second >> np.uint32(32 - turn)) ^ first
        if step % 4 == 0:
            first = first + np.uint32(keys[step // 4 % 3])
            second = second + np.uint32((keys[(step // 4 + 1) % 3] + step // 4) % 2**32)
    return first, second


def gaussian(key, index):
    first, second = threefry(key, index)
    radius = np.sqrt(-np.log(((first >> 1) + 0.5) / 2**31))
    angle = (second.view(np.int32) >> 1) * np.pi / 2**31
    return radius * (np.where(second & 1, -1, 1) * np.cos(angle) + 1j * np.sin(angle))


def mrc_ser(modulation, antennas, snr_db, model="rayleigh"):
    """Known-channel SER of M-PSK, from Craig's integral over the SNR's generating function."""
    order = ORDERS[modulation]
    reach = 10 ** (snr_db / 10) * np.sin(np.pi / order) ** 2

    def integrand(angle):
        exponent = reach / np.sin(angle) ** 2
        return (1 + exponent) ** -antennas if model == "rayleigh" else np.exp(-antennas * exponent)

    return quad(integrand, 0, np.pi * (order - 1) / order)[0] / np.pi


def binary_diversity(antennas, agreement):
    """Proakis's error rate for B Rayleigh branches whose reference has this correlation."""
    low, high = (1 - agreement) / 2, (1 + agreement) / 2
    return low**antennas * sum(comb(antennas - 1 + k, k) * high**k for k in range(antennas))


def agrees(point, expected, metric="ser"):
    """Within four standard errors, which is twice the 95 % interval's reach."""
    value, low, high = (getattr(point, metric + end) for end in ("", "_low", "_high"))
    assert high - low < 0.2 * expected, "too few frames for the comparison to mean anything"
    return 2 * low - value <= expected <= 2 * high - value
