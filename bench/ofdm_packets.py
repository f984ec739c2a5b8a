#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet error rate of digital.ofdm_tx's waveform on four antennas, for four receivers.

Packets carry 96 bytes of QPSK. Each has a random gap before it, eight Rayleigh paths per antenna of
its own, and a carrier offset of up to three carriers. The stock digital.ofdm_rx runs on every
antenna, and a packet counts if any of the four gives it, which no one best antenna can beat.
The SNR is the packet's mean power over the noise, per antenna.
"""

import argparse
from typing import Any

import numpy as np
from gnuradio import blocks, digital, gr
from gnuradio.prox.ofdm import OfdmReceiver
from gnuradio.prox.sim.ofdm_grids import Array, gaussian

ANTENNAS, PATHS, BYTES = 4, 8, 96


def on_air(payloads: Array, random: np.random.Generator, gaps: bool = True) -> Array:
    """(T, B) without noise, with packets of unit power. Without gaps they share their offset."""
    top, samples = gr.top_block(), blocks.vector_sink_c()
    packets = blocks.stream_to_tagged_stream(1, 1, BYTES, "packet_length")
    source = blocks.vector_source_b(payloads.ravel().tolist())
    top.connect(source, packets, digital.ofdm_tx(bps_payload=2), samples)
    top.run()
    bursts = np.reshape(samples.data(), (len(payloads), -1))
    parts, offset = [], random.uniform(-3, 3)
    for burst in bursts / bursts.std():
        x = np.pad(burst, (random.integers(100, 400), PATHS) if gaps else 0)
        x *= np.exp(
            2j * np.pi * (random.uniform(-3, 3) if gaps else offset) / 64 * np.arange(len(x))
        )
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


def ours(samples: Array, **options: Any) -> set[bytes]:
    receiver = OfdmReceiver(ANTENNAS, bps_payload=2, **options)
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
    print("SNR     stock pilot MRC    MRC-DD   ofdm_rx")
    for snr_db in args.snr:
        samples = (clean + 10 ** (-snr_db / 20) * noise).astype(np.complex64)
        kinds: list[dict[str, Any]] = [{"iterations": 0}, {"thorough": False}, {}]
        results = [stock(samples), *(ours(samples, **options) for options in kinds)]
        lost = "".join(f"{len(sent - found) / len(sent):10.1%}" for found in results)
        print(f"{snr_db:3g}{lost}", flush=True)


if __name__ == "__main__":
    main()
