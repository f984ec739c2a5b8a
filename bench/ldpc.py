# SPDX-License-Identifier: GPL-3.0-or-later
"""The LDPC code of burst format 2 on its own, with a known channel in white noise.

First, the SNR for 10 % loss of 256-byte packets, beside the constellation's capacity. Then the
codes of 1,944 bits beside exact belief propagation in floating point, on the same noise. That
decoder reads its matrix from docs/burst-format.md. Exits 1 if ours needs 0.1 dB more.
"""

import argparse
import re
import sys
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
from gnuradio.prox._core import burst as _burst
from gnuradio.prox.receivers.burst.payload import CODES, MODULATION_OF_BITS, Decoder, to_symbols
from gnuradio.prox.sim.air import gaussian
from scipy.optimize import brentq
from scipy.special import logsumexp

PAYLOAD = np.random.default_rng(0).bytes(256)
RATES = {"1/2": 1 / 2, "3/4": 3 / 4}
LOSS, STEP_DB, ALLOWED_DB, LIFTING = 0.1, 0.2, 0.1, 81


def llrs_of(indices: np.ndarray, bits: int, snr_db: float, noise: np.ndarray) -> np.ndarray:
    points, n0 = _burst.points(bits), np.float32(10 ** (-snr_db / 10))
    fits = -(abs((points[indices] + noise * n0**0.5)[..., None] - points) ** 2) / n0
    ones = (np.arange(2**bits) >> np.arange(bits)[::-1, None] & 1).astype(bool)
    return np.stack([logsumexp(fits[..., o], -1) - logsumexp(fits[..., ~o], -1) for o in ones], -1)


def capacity_limit(bits: int, rate: float) -> float:
    indices = np.arange(100_000) % 2**bits
    noise = gaussian(np.random.default_rng(1), len(indices))
    signs = 2 * (indices[:, None] >> np.arange(bits)[::-1] & 1) - 1

    def excess(snr_db: float) -> float:
        unknown = np.logaddexp(0, -signs * llrs_of(indices, bits, snr_db, noise)) / np.log(2)
        return 1 - unknown.mean() - rate

    return brentq(excess, -6, 15, xtol=0.01)


def crossing(loss_at: Callable[[float], float], snr_db: float) -> float:
    """Walk up from an SNR at which more than LOSS is lost, and interpolate the logarithm."""
    loss_at = cache(loss_at)
    while loss_at(snr_db + STEP_DB) >= LOSS:
        snr_db += STEP_DB
    above, below = loss_at(snr_db), max(loss_at(snr_db + STEP_DB), 1e-3)
    return snr_db + STEP_DB * np.log(above / LOSS) / np.log(above / below)


def packet_snr(bits: int, code: str, start_db: float, packets: int) -> float:
    indices = to_symbols(PAYLOAD, bits, 16, code)
    noise = gaussian(np.random.default_rng(2), packets, *indices.shape)

    def loss_at(snr_db: float) -> float:
        llrs = llrs_of(indices, bits, snr_db, noise)
        return np.mean([Decoder(bits, 16, len(PAYLOAD), code)(each) != PAYLOAD for each in llrs])

    return crossing(loss_at, start_db)


def published_layers(code: str) -> list[np.ndarray]:
    """For each row of blocks, the (degree, Z) bits of its checks."""
    page = (Path(__file__).parents[1] / "docs" / "burst-format.md").read_text()
    table = re.search(rf"^rate {code}\n(.*?)\n```", page, re.M | re.S)[1].splitlines()
    rows, layers = len(table), []
    for r, line in enumerate(table):
        blocks = {c: int(shift) for c, shift in enumerate(line.split()) if shift != "-"}
        blocks |= {24 - rows + k: 0 for k in (r, r + 1) if 0 < k < rows}
        blocks |= {24 - rows: int(r != rows // 2)} if r in (0, rows // 2, rows - 1) else {}
        layers.append(
            np.array([c * LIFTING + np.roll(range(LIFTING), -s) for c, s in blocks.items()])
        )
    return layers


def sum_product(layers: list[np.ndarray], llrs: np.ndarray) -> np.ndarray:
    """The posterior LLRs of (words, bits), positive for 0, after as many iterations as ours."""
    beliefs, active = llrs.T.copy(), np.arange(len(llrs))
    result, messages = (
        llrs.copy(),
        [np.zeros((*bits.shape, len(llrs)), np.float32) for bits in layers],
    )
    for _ in range(_burst.ITERATIONS):
        for bits, message in zip(layers, messages, strict=True):
            heard = beliefs[bits] - message
            means = np.copysign(np.maximum(abs(np.tanh(heard / 2)), 1e-6), heard)
            message[:] = 2 * np.arctanh(np.clip(means.prod(axis=0) / means, -0.9999999, 0.9999999))
            beliefs[bits] = heard + message
        result[active] = beliefs.T
        odd = np.any([((beliefs[bits] < 0).sum(axis=0) % 2).any(axis=0) for bits in layers], axis=0)
        beliefs, active, messages = beliefs[:, odd], active[odd], [m[..., odd] for m in messages]
    return result


def beside_sum_product(code: str, start_db: float, count: int) -> tuple[float, float, float]:
    """Eb/N0 for 10 % of words wrong, ours and the exact decoder's, and our speed there in Mb/s."""
    rng, number, data_bits = np.random.default_rng(3), CODES.index(code), int(1944 * RATES[code])
    data = rng.integers(2, size=(count, data_bits))
    signs = 1 - 2.0 * np.array([_burst.ldpc_encode(number, LIFTING, each) for each in data])
    noise, layers = rng.standard_normal(signs.shape), published_layers(code)

    def ours(llrs: np.ndarray) -> np.ndarray:
        beliefs = np.rint(llrs.clip(-16, 16) * _burst.BELIEF_SCALE).astype(np.int16)
        return np.array(
            [_burst.ldpc_decode(number, LIFTING, b, _burst.ITERATIONS) for b in beliefs]
        )

    def llrs_at(ebn0_db: float) -> np.ndarray:
        mean = 4 * RATES[code] * 10 ** (ebn0_db / 10)
        return (mean * signs + (2 * mean) ** 0.5 * noise).astype(np.float32)

    def needed(decode: Callable[[np.ndarray], np.ndarray]) -> float:
        return crossing(
            lambda db: np.mean(((decode(llrs_at(db))[:, :data_bits] < 0) != data).any(axis=1)),
            start_db,
        )

    ebn0_db = needed(ours)
    llrs, start = llrs_at(ebn0_db), time.process_time()
    ours(llrs)
    speed = data.size / (time.process_time() - start) / 1e6
    return ebn0_db, needed(lambda llrs: sum_product(layers, llrs)), speed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packets", type=int, default=300, help="per SNR")
    args = parser.parse_args()
    print("| modulation | code | data bits per symbol | SNR | limit |")
    for bits, modulation in MODULATION_OF_BITS.items():
        for code, rate in RATES.items():
            limit = capacity_limit(bits, rate)
            snr_db = packet_snr(bits, code, limit + 0.5, args.packets)
            print(f"| {modulation} | {code} | {bits * rate:g} | {snr_db:.1f} | {limit:.1f} |")
    print("| 1,944 bits | Eb/N0 for 10 % wrong | exact belief propagation | Mb/s there |")
    worst = -np.inf
    for code, start_db in ("1/2", 0.9), ("3/4", 2.2):
        ours, exact, speed = beside_sum_product(code, start_db, args.packets)
        print(f"| {code} | {ours:.2f} | {exact:.2f} | {speed:.0f} |", flush=True)
        worst = max(worst, ours - exact)
    return int(worst > ALLOWED_DB)


if __name__ == "__main__":
    sys.exit(main())
