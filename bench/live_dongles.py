# SPDX-License-Identifier: GPL-3.0-or-later
"""Two mock rtl_tcp servers with clocks of their own: frames through gr-prox, and frames pooled.

    bench/live_dongles.py [--seconds 600] [--through combine|demodulate] [--fast]

A beacon sends numbered AX.25 frames in BPSK, and fades independently at the two antennas. The
second dongle starts 0.7 s late, its clock is 60 ppm fast, and its carrier is 2 % of the sample rate
off and drifts as it warms. One decoder, gr-prox demodulate on one antenna, reads each dongle's own
samples and the output of gr-prox combine. Exits 1 unless gr-prox gives more than the pool.
"""

import argparse
import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio.prox.sim.psk import noise, shaped

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
from live_support import ax25_symbols, started
from mock_radios import DISCONNECT, MockRtlTcp

SAMPLES_PER_SYMBOL, FRAME_BYTES, DOPPLER_HZ = 10, 64, 0.2
# The start in seconds, the clock's error, and the carrier's offset and drift in cycles per sample.
DONGLES = ((0.0, 0.0, 0.0, 0.0), (0.7, 60e-6, 0.02, 0.002))
WARMING_SECONDS = 200


def dongle(index: int, points: np.ndarray, args: argparse.Namespace) -> Iterator[np.ndarray]:
    """Its samples, a quarter of a second at a time."""
    late, error, offset, drift = DONGLES[index]
    random, rate, length = np.random.default_rng([args.seed, index]), args.rate, args.rate // 4
    shifts, turns = DOPPLER_HZ * np.cos(2 * np.pi * random.random(24)), random.random(24)
    sps = SAMPLES_PER_SYMBOL * (1 + error)
    for first in range(0, round((args.seconds + 0.5) * rate), length):
        time = (first + np.arange(length)) / rate
        skipped = max(int((first + late * rate) / sps) - 20, 0)
        start = skipped * sps - first - late * rate
        wave = shaped(points[skipped : skipped + int(length / sps) + 50], sps, length, start)
        gains = np.exp(2j * np.pi * (time[::100, None] * shifts + turns)).sum(axis=1) / 24**0.5
        warmed = time + WARMING_SECONDS * np.exp(-time / WARMING_SECONDS)
        wave *= np.exp(2j * np.pi * rate * ((0.1 + offset) * time + drift * warmed))
        wave *= np.interp(time, time[::100], gains) * (10 ** (args.snr / 10) / sps) ** 0.5
        yield 0.1 * (wave + noise(random, length))


def summary(*words: Any) -> dict[str, Any]:
    with started(*words, "--json", stderr=None) as process:
        return dict(json.loads(process.stdout.read().splitlines()[-1]))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--through", choices=("combine", "demodulate"), default="combine")
    parser.add_argument("--rate", type=int, default=12_000)
    parser.add_argument("--snr", type=float, default=8, help="the mean Es/N0 per antenna, in dB")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--fast", action="store_true", help="do not keep to the real pace")
    args = parser.parse_args()
    baud, random = args.rate / SAMPLES_PER_SYMBOL, np.random.default_rng(args.seed)
    count = int((args.seconds + 2) * baud / (8 * FRAME_BYTES))
    sent = [random.bytes(FRAME_BYTES) for _ in range(count)]
    points = ax25_symbols(sent)
    decoder = "--sample-rate", args.rate, "--baud", baud, "--framing", "ax25"

    def script(index: int, path: Path) -> Iterator[Any]:
        with path.open("wb", buffering=0) as file:
            for samples in dongle(index, points, args):
                for frame in mocks[index].frames(samples):
                    file.write(frame.data)
                    yield frame
        yield DISCONNECT

    def frames_in(result: dict[str, Any]) -> set[bytes]:
        return set(map(bytes.fromhex, result["frames"])) & set(sent)

    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in ("0.cu8", "1.cu8", "out.cf32")]
        mocks = [
            MockRtlTcp(script(b, paths[b]), 1, args.rate * (1 + DONGLES[b][1]), 1000, not args.fast)
            for b in range(2)
        ]
        live = (
            *(mock.url for mock in mocks),
            "--duration",
            args.seconds,
            *["--buffer", 600] * args.fast,
        )
        with mocks[0], mocks[1]:
            if args.through == "combine":
                band = f"--band={0.02 * args.rate}:{0.18 * args.rate}"
                result = summary("combine", *live, "--sample-rate", args.rate, band, "-o", paths[2])
                ours = frames_in(summary("demodulate", paths[2], *decoder))
            else:
                ours = frames_in(result := summary("demodulate", *live, *decoder))
        alone = [frames_in(summary("demodulate", path, *decoder)) for path in paths[:2]]
    pooled = alone[0] | alone[1]
    print(f"frames sent: about {count * args.seconds * baud / len(points):.0f}")
    print(f"each dongle alone: {len(alone[0])} and {len(alone[1])}; pooled: {len(pooled)}")
    print(f"through gr-prox {args.through}: {len(ours)}" + "  MISSED" * (len(ours) <= len(pooled)))
    print({name: value for name, value in result.items() if "offsets" in name})
    return len(ours) <= len(pooled)


if __name__ == "__main__":
    sys.exit(main())
