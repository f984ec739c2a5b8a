#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""The SNR that gr-fec's convolutional code needs for a bit error rate, with four receivers.

The flowgraph is that of the example soft_fec: B = 16, K = 16, QPSK, Rayleigh fading, the rate 1/2
code of constraint length 7, and a 64 x 64 interleaver.
"""

import argparse

import numpy as np
from gnuradio import analog, blocks, fec, gr, prox

BITS, SIDE, POLYNOMIALS = 2042, 64, [79, 109]
# The decoder clips at ±2.7, and rounds to steps of 1/48.
LLR_SCALE = 0.25
STEP_DB = 0.5
# name: (algorithm, soft, an SNR at which the bit error rate is above 1e-3)
RECEIVERS = {
    "PrOX, soft": ("prox", True, -6.0),
    "decision-directed MRC, soft": ("mrc-dd", True, -5.0),
    "PrOX, hard": ("prox", False, -4.5),
    "pilot-only MRC, soft": ("mrc", True, -3.5),
}


def bit_error_rate(algorithm: str, soft: bool, snr_db: float, codewords: int) -> float:
    top, sent, errors = gr.top_block(), blocks.head(1, codewords * BITS), prox.error_rate()
    code = (BITS, 7, 2, POLYNOMIALS, 0)
    jed = prox.jed(algorithm=algorithm, soft=soft, vector_input=True)
    top.connect(analog.random_uniform_source_b(0, 2, 1), sent, errors)
    top.connect(
        sent,
        fec.extended_encoder(fec.cc_encoder_make(*code, fec.CC_TERMINATED, False), None, "11"),
        blocks.matrix_interleaver(gr.sizeof_char, SIDE, SIDE, False),
        blocks.repack_bits_bb(1, 2, "", False, gr.GR_MSB_FIRST),
        prox.framer(tag_every=0),
        prox.simo_channel(snr_db=snr_db, vector_output=True),
        jed,
    )
    if soft:
        levels = blocks.multiply_const_ff(LLR_SCALE)
        top.connect((jed, 0), blocks.null_sink(gr.sizeof_char))
        top.connect((jed, 1), blocks.null_sink(gr.sizeof_gr_complex * 16))
        top.connect((jed, 2), levels)
    else:
        levels = blocks.add_const_ff(-1)
        top.connect(jed, blocks.unpack_k_bits_bb(2), blocks.char_to_float(1, 0.5), levels)
    top.connect(
        levels,
        blocks.matrix_interleaver(gr.sizeof_float, SIDE, SIDE, True),
        fec.extended_decoder(fec.cc_decoder.make(*code, -1, fec.CC_TERMINATED, False), None),
        (errors, 1),
    )
    top.run()
    return float(errors.rate)


def needed_snr(algorithm: str, soft: bool, snr_db: float, target: float, codewords: int) -> float:
    """Steps to the two SNRs on either side of the target, and interpolates log BER."""
    points: list[tuple[float, float]] = []
    while len({rate > target for _, rate in points}) < 2:
        rate = bit_error_rate(algorithm, soft, snr_db, codewords)
        print(f"  {snr_db:5.1f} dB  {rate:.2e}", flush=True)
        points.append((snr_db, rate))
        snr_db += STEP_DB if rate > target else -STEP_DB
    (low, above), (high, below) = sorted(points[-2:])
    if below == 0:
        raise SystemExit(f"no errors at {high} dB; raise --codewords")
    return float(low + (high - low) * np.log(above / target) / np.log(above / below))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ber", type=float, default=1e-4)
    parser.add_argument("--codewords", type=int, default=2000, help=f"of {BITS} bits, at each SNR")
    args = parser.parse_args()
    needed = {}
    for name, receiver in RECEIVERS.items():
        print(name)
        needed[name] = needed_snr(*receiver, args.ber, args.codewords)
    print(f"SNR per antenna for a bit error rate of {args.ber:g}")
    for name, snr_db in needed.items():
        print(f"  {name:30}{snr_db:6.2f} dB  {snr_db - needed['PrOX, soft']:+.2f}")


if __name__ == "__main__":
    main()
