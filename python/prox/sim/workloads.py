# SPDX-License-Identifier: GPL-3.0-or-later
"""The receivers of raw samples, each with a signal that keeps it busy, for measuring speed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import Combiner, Demodulator
from ..arrays import Samples
from ..receivers import burst as link
from .psk import noise, phases, psk, shaped

SAMPLES_PER_SYMBOL = 4
MAX_ANTENNAS = 64


class Workload(NamedTuple):
    """receive(samples) may be called again and again, as if the signal went on."""

    receive: Callable[[Samples], object]
    samples: Samples
    description: str


def _received(wave: Samples, antennas: int, combined_snr_db: float) -> Samples:
    random = np.random.default_rng(0)
    amplitude = (10 ** (combined_snr_db / 10) / SAMPLES_PER_SYMBOL / antennas) ** 0.5
    signal = np.outer(wave, phases(random, antennas) * amplitude)
    return (signal + noise(random, len(wave), antennas)).astype(np.complex64)


def _continuous_psk(antennas: int, modulation: str) -> Samples:
    symbols = 8192
    length = symbols * SAMPLES_PER_SYMBOL
    repeated = np.tile(psk(np.random.default_rng(1), symbols, modulation), 3)
    return _received(shaped(repeated, SAMPLES_PER_SYMBOL, length, -length), antennas, 17)


def bursts(antennas: int, modulation: str, threads: int) -> Workload:
    transmitter = link.Transmitter(modulation, SAMPLES_PER_SYMBOL, amplitude=1, code="1/2")
    random = np.random.default_rng(1)
    wave = np.concatenate([transmitter(random.bytes(256)) for _ in range(4)])
    snr_db = 7 if modulation in ("bpsk", "qpsk") else 13
    receiver = link.Receiver(antennas, SAMPLES_PER_SYMBOL, threads=threads)
    return Workload(receiver, _received(wave, antennas, snr_db), "back-to-back rate-1/2 bursts")


def demodulator(antennas: int, modulation: str, threads: int) -> Workload:
    modulation = "qpsk" if modulation == "16qam" else modulation
    receiver = Demodulator(antennas, SAMPLES_PER_SYMBOL * 1e4, 1e4, modulation, threads=threads)
    return Workload(receiver, _continuous_psk(antennas, modulation), f"continuous {modulation}")


def combiner(antennas: int, modulation: str, threads: int) -> Workload:
    return Workload(Combiner(antennas), _continuous_psk(antennas, "qpsk"), "any waveform")


#: By the name of the block.
WORKLOADS = {"burst_rx": bursts, "psk_demod": demodulator, "combiner": combiner}
