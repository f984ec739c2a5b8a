"""Someone else's PSK at several antennas, made with NumPy alone."""

import binascii
import re

import numpy as np
from gnuradio import prox


def pulse(t, rolloff):
    """The root-raised cosine at t symbol periods."""
    t = np.where(abs(t * (1 - (4 * rolloff * t) ** 2)) < 1e-7, t + 1e-6, t)
    top = np.sin(np.pi * t * (1 - rolloff)) + 4 * rolloff * t * np.cos(np.pi * t * (1 + rolloff))
    return top / (np.pi * t * (1 - (4 * rolloff * t) ** 2))


def shaped(points, sps, length, start=0.0, rolloff=0.35):
    """length samples of unit power, where symbol n peaks at sample start + n sps."""
    reach, fine = 12, 512
    table = pulse(np.arange(-(reach + 1) * fine, (reach + 1) * fine + 1) / fine, rolloff)
    time = (np.arange(length) - start) / sps
    nearest = np.rint(time).astype(int)
    place = np.rint((time - nearest + reach + 1) * fine).astype(int)
    padded = np.r_[0, points, 0]
    return sum(
        padded.take(nearest + k + 1, mode="clip") * table[place - k * fine]
        for k in range(-reach, reach + 1)
    )


def psk(random, count, modulation):
    points = prox.constellation(modulation)
    return points[random.integers(len(points), size=count)]


def noise(random, *shape):
    return random.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0] * 0.5**0.5


def delayed(samples, delays):
    """(T, B) with each column late by its delay, cyclically."""
    ramps = np.exp(-2j * np.pi * np.outer(np.fft.fftfreq(len(samples)), delays))
    return np.fft.ifft(np.fft.fft(samples, axis=0) * ramps, axis=0)


def phases(random, antennas):
    return np.exp(2j * np.pi * random.random(antennas))


def fading(random, length, antennas, doppler):
    """Independent Rayleigh channels with Jakes's spectrum; doppler is in cycles per sample."""
    coarse = np.arange(0, length + 32, 32)
    shifts = doppler * np.cos(2 * np.pi * random.random((antennas, 24)))
    gains = np.exp(2j * np.pi * (coarse[:, None, None] * shifts + random.random(shifts.shape)))
    return np.stack([np.interp(np.arange(length), coarse, h) for h in gains.sum(2).T], 1) / 24**0.5


def received(
    random,
    antennas=4,
    modulation="qpsk",
    symbols=3000,
    snr_db=10.0,
    sps=4.0,
    carrier=0.0,
    drift=0.0,
    rolloff=0.35,
    quiet=200,
    delays=None,
    doppler=0.0,
):
    """The samples and the sent points of one burst with `quiet` symbol periods to either side.

    snr_db is Es/N0 per antenna. carrier, drift and doppler are in units of the baud, and carrier
    holds in the middle.
    """
    sent = psk(random, symbols, modulation)
    length = int((symbols + 2 * quiet) * sps)
    time = (np.arange(length) - length / 2) / sps
    signal = shaped(sent, sps, length, (quiet + random.random()) * sps, rolloff)
    signal = signal * np.exp(2j * np.pi * (carrier * time + drift * time**2 / 2))
    channel = (
        fading(random, length, antennas, doppler / sps) if doppler else phases(random, antennas)
    )
    samples = signal[:, None] * channel * 10 ** (np.asarray(snr_db) / 20) / sps**0.5
    if delays is not None:
        samples = delayed(samples, delays)
    return (samples + noise(random, length, antennas)).astype(np.complex64), sent


def matched(symbols, sent, modulation):
    """The symbols that line up with the sent points, turned onto them; 0 where one is missing."""
    order = len(prox.constellation(modulation))
    if not len(symbols):
        return np.zeros_like(sent)
    size = 1 << (len(symbols) + len(sent)).bit_length()
    steps = [np.fft.fft(x[1:] * x[:-1].conj(), size) for x in (symbols, sent)]
    lag = int(np.argmax(np.fft.ifft(steps[0] * steps[1].conj()).real))
    lag -= size * (lag >= len(symbols))
    found = np.r_[0, symbols, 0].take(np.arange(len(sent)) + lag + 1, mode="clip")
    turn = np.rint(np.angle(np.vdot(sent, found)) * order / (2 * np.pi))
    return found * np.exp(-2j * np.pi * turn / order)


def errors(symbols, sent, modulation, differential=False):
    """How many of the sent points, or of the steps between them, are wrong or missing."""
    order = len(prox.constellation(modulation))
    found = matched(symbols, sent, modulation)
    off = np.rint(np.angle(found * sent.conj()) * order / (2 * np.pi)) % order
    wrong = np.diff(off, prepend=off[0]) != 0 if differential else off != 0
    return int(np.sum(wrong | (found == 0)))


def snr_of(symbols, sent, modulation):
    """In dB, measured against the sent points."""
    found = matched(symbols, sent, modulation)
    gain = np.vdot(sent, found).real / len(sent)
    return 10 * np.log10(gain**2 / (np.mean(abs(found - gain * sent) ** 2) + 1e-12) + 1e-12)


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
