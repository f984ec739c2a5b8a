#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""A simulation of your own against zmq_receiver.grc, with NumPy and pyzmq alone.

Usage: zmq_client.py [SAMPLES_ADDRESS SYMBOLS_ADDRESS]
"""

import sys

import numpy as np
import zmq

ANTENNAS, DATA_SLOTS, FRAMES, SNR_DB = 16, 16, 1000, 0
QPSK = np.array([-1 - 1j, 1 - 1j, -1 + 1j, 1 + 1j]) / np.sqrt(2)

samples_address, symbols_address = sys.argv[1:] or ("tcp://127.0.0.1:5555", "tcp://127.0.0.1:5556")
rng = np.random.default_rng(0)


def gaussian(*shape: int) -> np.ndarray:
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


sent = rng.integers(4, size=(FRAMES, DATA_SLOTS))
# Slot 0 of each frame carries the pilot, which is point 0.
points = QPSK[np.pad(sent, ((0, 0), (1, 0)))]
samples = points[:, :, None] * gaussian(FRAMES, 1, ANTENNAS)
samples += 10 ** (-SNR_DB / 20) * gaussian(*samples.shape)

context = zmq.Context()
push, pull = context.socket(zmq.PUSH), context.socket(zmq.PULL)
push.sndtimeo = pull.rcvtimeo = 30_000
push.linger = 0
push.bind(samples_address)
pull.connect(symbols_address)
detected = b""
try:
    push.send(samples.astype(np.complex64).tobytes())
    while len(detected) < sent.size:
        detected += pull.recv()
except zmq.Again:
    sys.exit("no answer in 30 s: is zmq_receiver.grc running?")
print(f"SER {np.mean(np.frombuffer(detected, np.uint8) != sent.ravel()):.3g}")
