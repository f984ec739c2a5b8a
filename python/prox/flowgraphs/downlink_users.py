# SPDX-License-Identifier: GPL-3.0-or-later
"""The far end of the downlink in gr-prox loopback."""

import numpy as np

from .. import stages
from .._core import beam as _beam
from ..blocks.base import Arrays, Block, vector
from ..modulations import constellation
from ..sim.channels import noise_deviation
from ..sim.randomness import RandomSequence


class DownlinkUsers(Block):
    """For each receiver, one antenna that is served by a beam from that receiver's estimates.

    Inputs: the K symbols that are sent back per frame, the true channel h, and each receiver's
    estimate. A user gets g x + noise. Its gain g = hᵀw holds for a frame, so the B antennas'
    samples need not be formed. For 16-QAM the size of g is divided out, as a gain control would do,
    but its phase is left as it is. All users have the same noise. `errors` counts each one's errors
    in `symbols` symbols.
    """

    def __init__(
        self, users: int, antennas: int, data_slots: int, modulation: str, snr_db: float, seed: int
    ) -> None:
        channels = [vector(np.complex64, antennas)] * (1 + users)
        super().__init__(
            "users", [np.uint8, *channels], [], needed=[data_slots] + [1] * len(channels)
        )
        self._data_slots, self._modulation = data_slots, modulation
        self._points, self._deviation = constellation(modulation), noise_deviation(snr_db)
        self._noise = RandomSequence(seed, "downlink")
        self.symbols, self.errors = 0, [0] * users

    def general_work(self, inputs: Arrays, outputs: Arrays) -> int:
        slots = self._data_slots
        frames = min(len(inputs[0]) // slots, *map(len, inputs[1:]))
        sent = inputs[0][: frames * slots].reshape(frames, slots)
        channel, *estimates = (port[:frames] for port in inputs[1:])
        # stages.mrc skips a first slot, for the pilot that the downlink does not have.
        points, noise = np.zeros((2, frames, slots + 1), np.complex64)
        points[:, 1:] = self._points.take(sent)
        noise[:, 1:] = self._noise.gaussian(sent.size, self._deviation).reshape(sent.shape)
        for user, estimate in enumerate(estimates):
            weights = _beam.matched_weights(estimate, np.ones(estimate.shape[1]))
            gain = np.einsum("fb,fb->f", channel, weights)[:, None]
            found = stages.mrc((gain * points + noise)[..., None], np.abs(gain), self._modulation)
            self.errors[user] += int(np.count_nonzero(found != sent))
        self.symbols += sent.size
        self.gateway.consume(0, sent.size)
        for port in range(1, len(inputs)):
            self.gateway.consume(port, frames)
        return 0
