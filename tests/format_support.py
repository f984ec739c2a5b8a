"""A transmitter written from docs/burst-format.md alone. It uses nothing of gr-prox."""

import binascii
import math
import re
import zlib
from functools import cache
from pathlib import Path

import numpy as np

PAGE = (Path(__file__).parents[1] / "docs" / "burst-format.md").read_text()
CODES = {"none": 0, "1/2": 1, "3/4": 2}
ANGLES = {1: [8, 0], 2: [-6, -2, 6, 2], 3: [1, 7, -1, -7, 3, 5, -3, -5]}


def points(bits):
    if bits == 4:
        return np.add.outer([-3, -1, 3, 1], [-3j, -1j, 3j, 1j]).ravel() / 10**0.5
    return np.exp(1j * np.pi / 8 * np.array(ANGLES[bits]))


def signs(name):
    text = re.search(rf"^{name} +([-+ ]+)$", PAGE, re.M)[1]
    return np.array([1 if sign == "+" else -1 for sign in text.split()])


def _bits(data):
    return np.unpackbits(np.frombuffer(data, np.uint8)).astype(int)


def header(version, code, bits, data_slots, length):
    fields = bytes([version << 4 | code << 2 | bits % 4, data_slots - 1])
    fields += length.to_bytes(2, "big")
    protected = _bits(fields + binascii.crc_hqx(fields, 0xFFFF).to_bytes(2, "big"))
    generators = [1, 1, 1, 1, 0, 0, 1], [1, 0, 1, 1, 0, 1, 1]
    return 2 * np.stack([np.convolve(protected, g) % 2 for g in generators], 1).ravel() - 1


def published(code):
    """The page's table, with -1 for a zero block."""
    text = re.search(rf"^rate {code}\n(.*?)\n```", PAGE, re.M | re.S)[1]
    return np.array([row.replace("-", "-1").split() for row in text.splitlines()], int)


@cache
def shifts(code, z):
    table = published(code)
    m, d = table.shape
    s = np.full((m, 24), -1)
    s[[0, m // 2, m - 1], d] = 1, 0, 1
    for r in range(1, m):
        s[[r - 1, r], d + r] = 0
    for r, c in np.argwhere(table >= 0):
        placed = (s[:, [c]] >= 0) & (s >= 0) & (s[r] >= 0)
        listed = np.bincount((s[:, [c]] - s + s[r])[placed] % z, minlength=z)
        tried = (table[r, c] * z // 81 + np.arange(z)) % z
        s[r, c] = tried[np.argmin(listed[tried])]
    return s


def syndrome(s, word):
    """H c, as (M, Z)."""
    blocks = word.reshape(24, -1)
    rows = [[np.roll(blocks[c], -row[c]) for c in np.flatnonzero(row >= 0)] for row in s]
    return np.array([np.sum(row, axis=0) % 2 for row in rows])


def _codeword(data, code, z):
    s = shifts(code, z)
    d = 24 - len(s)
    word = np.pad(data, (0, 24 * z - len(data))).reshape(24, z)
    word[d] = syndrome(s, word).sum(axis=0) % 2
    for r in range(len(s) - 1):
        word[d + r + 1] = syndrome(s[[r]], word)
    assert not syndrome(s, word).any()
    return np.append(data, word[d:])


def _coded(stream, code, frame_bits):
    d = published(code).shape[1]
    words = math.ceil(len(stream) / (384 * d))
    data = np.pad(stream, (0, -len(stream) % words)).reshape(words, -1)
    z = max(math.ceil(data.shape[1] / d), 16)
    sent = np.concatenate([_codeword(row, code, z) for row in data])
    n = len(sent)
    step = next(p for p in range(382 * n // 1000, n) if math.gcd(p, n) == 1)
    return sent[np.arange(n + -n % frame_bits) * step % n]


def _frames(payload, bits, data_slots, code):
    stream = _bits(payload + zlib.crc32(payload).to_bytes(4, "little"))
    if code == "none":
        stream = np.pad(stream, (0, -len(stream) % (bits * data_slots)))
    else:
        stream = _coded(stream, code, bits * data_slots)
    indices = stream.reshape(-1, data_slots, bits) @ 2 ** np.arange(bits)[::-1]
    return points(bits)[np.insert(indices, 0, 8 if bits == 4 else 0, axis=1)]


def scrambling(count):
    r = [int(bit) for bit in f"{0x2B7E15:023b}"]
    for _ in range(2 * count):
        r.append(r[-18] ^ r[-23])
    return 1j ** (np.reshape(r[23:], (-1, 2)) @ [2, 1])


def pulse_at(t):
    """The root-raised-cosine pulse, as the inverse transform of its spectrum."""
    f = (np.arange(2000) + 0.5) / 2000
    spectrum = np.cos(np.pi / 2 * np.clip((f - 0.325) / 0.35, 0, 1))
    return 2 * np.mean(spectrum * np.cos(2 * np.pi * t[:, None] * f), axis=1)


def pulse(sps):
    return pulse_at(np.arange(-8 * sps, 8 * sps + 1) / sps)


def documented_symbols(payload, bits=2, data_slots=16, code="none", version=None):
    version = (1 if code == "none" else 2) if version is None else version
    outer, head = (
        signs("preamble outer"),
        header(version, CODES[code], bits, data_slots, len(payload)),
    )
    if (bits, code) in [(1, "1/2"), (1, "3/4"), (2, "1/2")]:
        outer, head = np.append(signs("lead-in outer"), outer), np.tile(head, 2)
    rest = np.append(head, _frames(payload, bits, data_slots, code))
    return np.append(np.kron(outer, signs("inner")), rest * scrambling(len(rest)))


def documented_burst(payload, bits=2, data_slots=16, sps=4, version=None, code="none"):
    """A burst at unit power, for a whole number of samples per symbol."""
    symbols = documented_symbols(payload, bits, data_slots, code, version)
    return np.convolve(np.kron(symbols, np.eye(sps)[0]), pulse(sps)).astype(np.complex64)
