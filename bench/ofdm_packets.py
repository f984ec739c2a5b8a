#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet error rate of digital.ofdm_tx's waveform on four antennas, for four receivers.

Packets carry 96 bytes of QPSK. Each has a random gap before it, eight Rayleigh paths per antenna of
its own, and a carrier offset of up to three carriers. The stock digital.ofdm_rx runs on every
antenna, and a packet counts if any of the four gives it, which no one best antenna can beat.
The SNR is the packet's mean power over the noise, per antenna.
"""

import argparse
import time
from collections.abc import Iterator

import numpy as np
from gnuradio import blocks, digital, gr, prox
from gnuradio.prox.ofdm import OfdmReceiver
from gnuradio.prox.receivers.ofdm.allocation import Cells
from gnuradio.prox.receivers.ofdm.pilot_mrc import Decisions, pilot_mrc
from gnuradio.prox.receivers.ofdm.stock_format import AMPLITUDE_OF_BITS, MODULATION_OF_BITS
from gnuradio.prox.receivers.ofdm.synchroniser import Lock
from gnuradio.prox.sim.ofdm_grids import Array, gaussian

ANTENNAS, PATHS, BYTES = 4, 8, 96


def on_air(payloads: Array, random: np.random.Generator) -> Array:
    """(T, B) without noise, with packets of unit power."""
    top, samples = gr.top_block(), blocks.vector_sink_c()
    packets = blocks.stream_to_tagged_stream(1, 1, BYTES, "packet_length")
    source = blocks.vector_source_b(payloads.ravel().tolist())
    top.connect(source, packets, digital.ofdm_tx(bps_payload=2), samples)
    top.run()
    bursts = np.reshape(samples.data(), (len(payloads), -1))
    parts = []
    for burst in bursts / bursts.std():
        x = np.pad(burst, (random.integers(100, 400), PATHS))
        x *= np.exp(2j * np.pi * random.uniform(-3, 3) / 64 * np.arange(len(x)))
        taps = gaussian(random, ANTENNAS, PATHS) / np.sqrt(PATHS)
        parts.append([np.convolve(x, antenna)[: len(x)] for antenna in taps])
    # The stock receiver holds the end of a stream back.
    return np.pad(np.concatenate(parts, axis=1).T, ((0, 4000), (0, 0)))


def stock(samples: Array) -> set[bytes]:
    found = set()
    for antenna in samples.T:
        top, data = gr.top_block(), blocks.vector_sink_b()
        receiver = digital.ofdm_rx(bps_payload=2)
        top.connect(blocks.vector_source_c(antenna), receiver, data)
        top.run()
        found |= {bytes(row) for row in np.array(data.data(), np.uint8).reshape(-1, BYTES)}
    return found


class DecisionDirected(OfdmReceiver):
    """Pilot-trained MRC that then twice fits the taps and the phases to its decisions too."""

    def _attempts(self, lock: Lock, cells: Cells, bits: int) -> Iterator[Decisions]:
        for found in super()._attempts(lock, cells, bits):
            yield found
        grid = self._sync.grid(
            self._buffer[lock.window - self._first :], len(cells.roles), lock.offset
        )
        points = prox.constellation(MODULATION_OF_BITS[bits])
        for _ in range(2):
            known = cells.pilots / AMPLITUDE_OF_BITS[bits]
            known.ravel()[cells.data] = points[found.symbols]
            matched = grid * known.conj()[..., None]
            total = matched[0] + matched[1]
            for t in range(2, len(grid)):
                turn = np.exp(-1j * np.angle(np.vdot(total, matched[t])))
                grid[t] *= turn
                total += turn * matched[t]
            found = pilot_mrc(grid, cells._replace(pilots=known), points, lock.delays, len(grid))
            yield found


def ours(samples: Array, iterations: int, kind: type[OfdmReceiver] = OfdmReceiver) -> set[bytes]:
    receiver = kind(ANTENNAS, bps_payload=2, iterations=iterations)
    return {packet.payload for packet in receiver(samples) + receiver.flush()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packets", type=int, default=200)
    parser.add_argument("--snr", type=float, nargs="+", default=[4, 6, 8, 10, 14, 18, 22, 26])
    args = parser.parse_args()
    gr.logging().set_default_level(gr.log_levels.warn)
    random = np.random.default_rng(0)
    payloads = random.integers(256, size=(args.packets, BYTES), dtype=np.uint8)
    clean, sent = on_air(payloads, random), {bytes(row) for row in payloads}
    noise = gaussian(random, *clean.shape)
    print("SNR     stock pilot MRC    MRC-DD     joint   its thousands of samples per second")
    for snr_db in args.snr:
        samples = (clean + 10 ** (-snr_db / 20) * noise).astype(np.complex64)
        start = time.process_time()
        joint = ours(samples, 20)
        rate = len(samples) / (time.process_time() - start)
        results = (stock(samples), ours(samples, 0), ours(samples, 0, DecisionDirected), joint)
        lost = "".join(f"{len(sent - found) / len(sent):10.1%}" for found in results)
        print(f"{snr_db:3g}{lost}{rate / 1e3:8.0f}", flush=True)


if __name__ == "__main__":
    main()
