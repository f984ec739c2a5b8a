"""What the demodulator's tests share."""

import binascii
import re

import numpy as np
from gnuradio import prox


def demodulate(samples, sps=4.0, modulation="qpsk", **arguments):
    """All symbols and reports, at a nominal baud of 1."""
    antennas = samples.shape[1] if samples.ndim > 1 else 1
    demodulator = prox.Demodulator(antennas, sps, 1, modulation, **arguments)
    first, rest = demodulator(samples), demodulator.flush()
    return np.r_[first.symbols, rest.symbols], first.reports + rest.reports


def ax25_frames(symbols, scrambled):
    """The frames in NRZI-coded BPSK whose check sequence holds, in hexadecimal and without it."""
    signs = symbols.real > 0
    bits = signs[1:] == signs[:-1]
    if scrambled:
        bits = bits[17:] ^ bits[5:-12] ^ bits[:-17]
    frames = []
    for stuffed in re.split("0111111(?=0)", "".join("01"[int(bit)] for bit in bits)):
        text = stuffed[1:].replace("111110", "11111")
        if len(text) < 18 * 8 or len(text) % 8:
            continue
        # The check sequence is CRC-16/CCITT over the bits in the order in which they are sent.
        if binascii.crc_hqx(int(text, 2).to_bytes(len(text) // 8, "big"), 0xFFFF) == 0x1D0F:
            frames.append(int(text[::-1], 2).to_bytes(len(text) // 8, "little")[:-2].hex())
    return frames
