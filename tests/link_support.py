"""A transmitter written from docs/burst-format.md alone, and helpers for the link's tests."""

import binascii
import zlib

import numpy as np

ANGLES = {1: [8, 0], 2: [-6, -2, 6, 2], 3: [1, 7, -1, -7, 3, 5, -3, -5]}


def _signs(text):
    return np.array([1 if sign == "+" else -1 for sign in text])


def _bits(data):
    return np.unpackbits(np.frombuffer(data, np.uint8)).astype(int)


def _header(version, bits, data_slots, length):
    fields = bytes([version << 4 | bits, data_slots - 1]) + length.to_bytes(2, "big")
    protected = _bits(fields + binascii.crc_hqx(fields, 0xFFFF).to_bytes(2, "big"))
    generators = [1, 1, 1, 1, 0, 0, 1], [1, 0, 1, 1, 0, 1, 1]
    return 2 * np.stack([np.convolve(protected, g) % 2 for g in generators], 1).ravel() - 1


def _frames(payload, bits, data_slots):
    stream = _bits(payload + zlib.crc32(payload).to_bytes(4, "little"))
    stream = np.append(stream, [0] * (-len(stream) % (bits * data_slots))).astype(int)
    indices = stream.reshape(-1, data_slots, bits) @ 2 ** np.arange(bits)[::-1]
    return np.exp(1j * np.pi / 8 * np.array(ANGLES[bits]))[np.insert(indices, 0, 0, axis=1)]


def scrambling(count):
    r = [int(bit) for bit in f"{0x2B7E15:023b}"]
    for _ in range(2 * count):
        r.append(r[-18] ^ r[-23])
    return 1j ** (np.reshape(r[23:], (-1, 2)) @ [2, 1])


def pulse(sps):
    """The root-raised-cosine pulse, as the inverse transform of its spectrum."""
    f = (np.arange(2000) + 0.5) / 2000
    spectrum = np.cos(np.pi / 2 * np.clip((f - 0.325) / 0.35, 0, 1))
    t = np.arange(-8 * sps, 8 * sps + 1) / sps
    return 2 * np.mean(spectrum * np.cos(2 * np.pi * t[:, None] * f), axis=1)


def documented_burst(payload, bits=2, data_slots=16, sps=4, version=1):
    """A burst at unit power."""
    header = _header(version, bits, data_slots, len(payload))
    rest = np.append(header, _frames(payload, bits, data_slots))
    preamble = np.kron(_signs("++-+++-----+-+--+"), _signs("+++--+-"))
    symbols = np.append(preamble, rest * scrambling(len(rest)))
    return np.convolve(np.kron(symbols, np.eye(sps)[0]), pulse(sps)).astype(np.complex64)


def bursts(transmitter, payloads):
    return np.concatenate([transmitter(payload) for payload in payloads])


def payloads_of(packets):
    return [packet.payload for packet in packets]
