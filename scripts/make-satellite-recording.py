# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes the recording that the example satellite_frames starts with.

It imitates the audio of an SSB receiver that hears one burst of AX.25 frames in 9,600-baud BPSK.
"""

import binascii
import wave
from pathlib import Path

import numpy as np
from gnuradio.prox.sim.psk import shaped

OUTPUT = Path(__file__).resolve().parent.parent / "examples/2-recordings/simulated_satellite.wav"
SAMPLE_RATE, BAUD, CARRIER, SNR_DB = 48_000, 9_590, 11_700, 13
FLAG = "01111110"


def frame_bits(text: str) -> str:
    """An unnumbered information frame from NOCALL to CQ, with its check sequence and stuffing."""
    destination, source = (bytes(2 * c for c in call) for call in (b"CQ    ", b"NOCALL"))
    frame = destination + b"\x60" + source + b"\x61\x03\xf0" + text.encode()
    bits = "".join(f"{byte:08b}"[::-1] for byte in frame)
    check = binascii.crc_hqx(int(bits, 2).to_bytes(len(frame), "big"), 0xFFFF) ^ 0xFFFF
    return f"{bits}{check:016b}".replace("11111", "111110")


def main() -> None:
    frames = [frame_bits(f"A simulated satellite sends frame {n} of 8.") for n in range(1, 9)]
    bits = np.array([int(bit) for bit in 30 * FLAG + (4 * FLAG).join(frames) + 30 * FLAG])
    # The G3RUH scrambler, and then NRZI, in which a 0 is a change.
    for n in range(17, len(bits)):
        bits[n] ^= bits[n - 12] ^ bits[n - 17]
    points = np.cumprod(2.0 * bits - 1)

    sps, time = SAMPLE_RATE / BAUD, np.arange(SAMPLE_RATE * 3 // 4) / SAMPLE_RATE
    burst = shaped(points, sps, len(time), 5000) * np.exp(2j * np.pi * CARRIER * time)
    audio = 2 * burst.real * np.sqrt(10 ** (SNR_DB / 10) / sps)
    audio += np.random.default_rng(0).standard_normal(len(time))
    with wave.open(str(OUTPUT), "wb") as file:
        file.setparams((1, 1, SAMPLE_RATE, 0, "NONE", ""))
        file.writeframes(np.rint(128 + 100 * audio / abs(audio).max()).astype(np.uint8).tobytes())


if __name__ == "__main__":
    main()
