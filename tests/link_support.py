"""Helpers for the link's tests."""

import numpy as np
from format_support import documented_burst, pulse, scrambling  # noqa: F401


def bursts(transmitter, payloads):
    return np.concatenate([transmitter(payload) for payload in payloads])


def payloads_of(packets):
    return [packet.payload for packet in packets]
