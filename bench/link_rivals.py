# SPDX-License-Identifier: GPL-3.0-or-later
"""Textbook receivers for uncoded QPSK bursts, in NumPy. Each gives the combined symbols.

They work on the same samples as burst_rx, but are told what it has to find: where the burst is, its
carrier, its clock, the DC, the noise floors and the header.
"""

import numpy as np
from gnuradio import prox
from gnuradio.prox.reference import burst as reference
from gnuradio.prox.sim.air import Air
from scipy import signal

OPENING, FRAME, LEAD = 227, 17, 8
POINTS = prox.constellation("qpsk")
# The symbols over which the decision-directed phase is averaged.
PHASE_WINDOW = 129


def filtered(samples: np.ndarray, air: Air, symbols: np.ndarray) -> np.ndarray:
    """The matched filter's outputs at these symbol times, without DC and carrier: (N, B)."""
    carrier = np.exp(-2j * np.pi * air.carrier_offset / air.sps * np.arange(len(samples)))
    taps = reference.pulse(np.arange(-LEAD * air.sps, LEAD * air.sps + 1) / air.sps) / air.sps
    mixed = np.pad((samples - air.dc) * carrier[:, None], ((0, 32), (0, 0))).astype(np.complex64)
    rows = signal.fftconvolve(mixed, taps.astype(np.float32)[:, None], "same", axes=0)
    instants = air.delay + (symbols + LEAD) * air.sps / (1 + air.clock_ppm * 1e-6)
    whole = np.floor(instants).astype(int)
    nodes, u = range(-2, 4), (instants - whole)[:, None]
    lagrange = [np.prod([(u - j) / (k - j) for j in nodes if j != k], axis=0) for k in nodes]
    return sum(weight * rows[whole + k] for k, weight in zip(nodes, lagrange, strict=True))


class Sent:
    """A burst's symbols, read back from its samples at unit power."""

    def __init__(self, burst: np.ndarray, sps: int = 4) -> None:
        clean = Air(np.ones(1), np.zeros(1), np.zeros(1), sps)
        self.times = np.arange(len(burst) // sps - 2 * LEAD)
        values = filtered(burst[:, None], clean, self.times)[:, 0]
        self.symbols = np.exp(1j * np.pi / 4 * np.rint(np.angle(values) * 4 / np.pi))
        self.known = (self.times < OPENING) | ((self.times - OPENING) % FRAME == 0)

    def decide(self, combined: np.ndarray) -> np.ndarray:
        nearest = (np.sign(combined.real) + 1j * np.sign(combined.imag)) / 2**0.5
        return np.where(self.known, self.symbols, nearest)

    def received(self, combined: np.ndarray, repairs: int = 0) -> bool:
        """Whether no bit is wrong but among the `repairs` weakest, which the CRC can mend."""
        values, right = (
            x[~self.known].astype(complex).view(float) for x in (combined, self.symbols)
        )
        return bool(np.all((values * right)[np.argsort(abs(values))[repairs:]] > 0))


def white_rows(samples: np.ndarray, air: Air, sent: Sent) -> np.ndarray:
    live = air.noise > 0
    return filtered(samples, air, sent.times)[:, live] / air.noise[live]


def known_channel(rows: np.ndarray, air: Air) -> np.ndarray:
    """Maximum-ratio combining with the true channel."""
    live = air.noise > 0
    return rows @ (air.channel[live] / air.noise[live]).conj()


def averaged_pilots(rows: np.ndarray, sent: Sent) -> np.ndarray:
    """The channel from the opening and all pilots, and the phase from decisions."""
    channel = sent.symbols[sent.known].conj() @ rows[sent.known]
    combined = rows @ channel.conj()
    phase = np.convolve(combined * sent.decide(combined).conj(), np.ones(PHASE_WINDOW), "same")
    return combined * phase.conj() / abs(phase)


def least_squares(
    samples: np.ndarray, air: Air, sent: Sent, reach: int, delay: float
) -> np.ndarray:
    """An MMSE combiner with `reach` taps to either side of `delay` symbols, half a symbol apart. It
    is trained on the opening and the pilots, and then twice on its own decisions.
    """
    rows = filtered(samples, air, np.arange(-reach, 2 * len(sent.times) + reach) / 2 + delay)
    stacked = np.hstack([rows[k::2][: len(sent.times)] for k in range(2 * reach + 1)])
    inputs, targets = stacked[sent.known], sent.symbols[sent.known]
    for _ in range(3):
        weights = np.linalg.solve(inputs.conj().T @ inputs, inputs.conj().T @ targets)
        combined = stacked @ weights
        inputs, targets = stacked, sent.decide(combined)
    return combined
