#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""The SNR for 1 % SER of ofdm_jed over multipath, beside that of jed's detector in flat fading.

B = 16, K = 16, QPSK, 52 of 64 subcarriers and a prefix of 16. The allocator, the FFTs and the
prefixer are GNU Radio's. Each antenna has Rayleigh paths of equal mean power, one sample apart,
that are drawn anew every K+1 OFDM symbols.
"""

import argparse
from collections.abc import Callable

import numpy as np
from gnuradio import analog, blocks, digital, fft, gr, prox
from gnuradio.prox.blocks.base import Arrays, Block
from gnuradio.prox.ofdm import OfdmLayout
from gnuradio.prox.sim.channels import FrameSource, noise_deviation
from gnuradio.prox.sim.randomness import RandomSequence

ANTENNAS, SLOTS, FFT_LEN, PREFIX = 16, 17, 64, 16
PERIOD = SLOTS * (FFT_LEN + PREFIX)
TARGET_SER = 0.01


class Multipath(Block):
    """Convolution in time and noise. Echoes run on into the next period."""

    def __init__(self, paths: int, snr_db: float) -> None:
        ports = [np.complex64] * ANTENNAS
        super().__init__("multipath", ports[:1], ports, needed=PERIOD, output_multiple=PERIOD)
        self._paths, self._deviation = paths, noise_deviation(snr_db)
        self._random = RandomSequence(0, "multipath")
        self._before = np.zeros(paths - 1, np.complex64)

    def general_work(self, inputs: Arrays, outputs: Arrays) -> int:
        x = np.concatenate([self._before, inputs[0][:PERIOD]])
        self._before = x[PERIOD:]
        taps = self._random.gaussian(ANTENNAS * self._paths, self._paths**-0.5)
        y = taps.reshape(ANTENNAS, -1) @ np.lib.stride_tricks.sliding_window_view(x, PERIOD).copy()
        y += self._random.gaussian(y.size, self._deviation).reshape(y.shape)
        for output, antenna in zip(outputs, y, strict=True):
            output[:PERIOD] = antenna
        self.gateway.consume_each(PERIOD)
        return PERIOD


def ofdm_ser(snr_db: float, direction: str, paths: int, periods: int) -> float:
    layout = OfdmLayout(direction=direction)
    top, errors = gr.top_block(), prox.error_rate()
    sent = blocks.head(1, periods * SLOTS // layout.ofdm_symbols * layout.data_symbols)
    air, jed = Multipath(paths, snr_db), prox.ofdm_jed(direction=direction)
    top.connect(analog.random_uniform_source_b(0, 4, 1), sent, errors)
    top.connect(
        sent,
        digital.chunks_to_symbols_bc(prox.constellation("qpsk").tolist()),
        blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 1, layout.data_symbols, "packet_len"),
        digital.ofdm_carrier_allocator_cvc(
            FFT_LEN,
            layout.occupied_carriers,
            layout.pilot_carriers,
            layout.pilot_symbols,
            layout.sync_words,
        ),
        # This window keeps the power, so each subcarrier has the SNR asked for.
        fft.fft_vcc(FFT_LEN, False, [FFT_LEN**-0.5] * FFT_LEN, True),
        digital.ofdm_cyclic_prefixer(FFT_LEN, FFT_LEN + PREFIX, 0, ""),
        air,
    )
    for port in range(ANTENNAS):
        top.connect(
            (air, port),
            blocks.keep_m_in_n(gr.sizeof_gr_complex, FFT_LEN, FFT_LEN + PREFIX, PREFIX),
            blocks.stream_to_vector(gr.sizeof_gr_complex, FFT_LEN),
            fft.fft_vcc(FFT_LEN, True, [], True),
            (jed, port),
        )
    top.connect(jed, (errors, 1))
    top.run()
    return float(errors.rate)


def flat_ser(snr_db: float, periods: int) -> float:
    source, detector, errors = FrameSource(snr_db=snr_db), prox.Detector(), []
    for _ in range(periods):
        y, sent, _ = source.draw(52)
        errors.append(np.mean(detector(y).symbols != sent))
    return float(np.mean(errors))


def needed_snr(ser: Callable[[float], float]) -> float:
    """Interpolates log SER between whole dB. Infinite if 6 dB is not enough."""
    above = ser(-2)
    for snr_db in range(-1, 7):
        below = ser(snr_db)
        if below <= TARGET_SER:
            return float(snr_db - np.log(below / TARGET_SER) / np.log(below / above))
        above = below
    return np.inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--direction", choices=("time", "frequency"), default="time")
    parser.add_argument("--paths", type=int, default=12)
    parser.add_argument("--periods", type=int, default=3000, help="of 17 OFDM symbols, at each SNR")
    args = parser.parse_args()
    flat = needed_snr(lambda snr_db: flat_ser(snr_db, args.periods))
    ofdm = needed_snr(lambda snr_db: ofdm_ser(snr_db, args.direction, args.paths, args.periods))
    for name, figure in (("flat fading", flat), ("OFDM", ofdm), ("loss", ofdm - flat)):
        print(f"{name:12}{figure:6.2f} dB")


if __name__ == "__main__":
    main()
