# SPDX-License-Identifier: GPL-3.0-or-later
"""Downlink beamforming with the channel that the uplink found."""

from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike, NDArray

from .. import checks
from .._core import beam as _beam
from ..arrays import Samples
from ..beamforming import mrc_weights
from ..stream.tags import Tag
from .base import Arrays, Block, vector
from .frame_block import items_a_call
from .tags import read_tags, write_tag

MAX_SUBCARRIERS = 1 << 15
# A unit-modulus point in float32 may exceed 1 by this much, which is no clipping.
ROUNDING = 1e-6

_CHANNEL = pmt.intern("channel")


class mrc_beamformer(Block):
    """Complex symbols or samples in; out come B streams, weighted with conj(h) / ‖h‖.

    With steering="stream", input 1 brings a channel vector for every frame_length items. With
    steering="message", the port "channel" takes burst_rx's PDUs, a dict with the key "channel", or
    a c32vector. The newest takes effect at the next tag named length_tag or tx_sob, or at once if
    the stream has had no such tag. A stream tag "channel" steers from its own item on, but
    on a burst's first item it steers only that burst.
    Until the first estimate the weights are equal.

    calibration[b] is antenna b's transmit gain over its receive gain. No output's magnitude exceeds
    peak_limit: the weights keep to it, and an input beyond ±1 that would still pass it is turned
    down on all antennas alike and counted in `clipped_samples`.

    For OFDM, subcarriers is the FFT's length: items are vectors of that length, and an estimate is
    that many channel vectors, as ofdm_jed gives them. vector_output joins the B streams in one.
    """

    def __init__(
        self,
        antennas: int = 16,
        frame_length: int = 16,
        steering: str = "stream",
        calibration: ArrayLike | None = None,
        peak_limit: float | None = None,
        length_tag: str = "packet_len",
        subcarriers: int = 1,
        *,
        vector_output: bool = False,
    ) -> None:
        checks.antennas(antennas)
        checks.integer("subcarriers", subcarriers, 1, MAX_SUBCARRIERS)
        streamed = checks.choice("steering", steering, ("stream", "message")) == "stream"
        item, estimate = vector(np.complex64, subcarriers), vector(np.complex64, antennas)
        items = 2 * items_a_call(8 * antennas * subcarriers)
        super().__init__(
            "mrc_beamformer",
            [item, estimate] if streamed else [item],
            [vector(np.complex64, subcarriers * antennas)] if vector_output else [item] * antennas,
            needed=[1, subcarriers] if streamed else 1,
            input_items=items if streamed else 0,
            output_items=items if streamed else 0,
        )
        self._frame_length = checks.integer("frame_length", frame_length, 1, 2**31 - 1)
        self._streamed = streamed
        self._burst_tags = {length_tag, "tx_sob"}
        self._has_bursts = False
        self._slot = 0
        # The estimate in use, (subcarriers, B); the one for bursts that bring none of their own;
        # and one that waits for the next burst.
        self._standing: Samples = np.ones((subcarriers, antennas), np.complex64)
        self._estimate = self._standing
        self._next_estimate: NDArray[np.complex64] | None = None
        self.clipped_samples = self.rejected_estimates = 0
        self.set_calibration(calibration)
        self.set_peak_limit(peak_limit)
        if not streamed:
            self.gateway.message_port_register_in(_CHANNEL)
            self.set_msg_handler(_CHANNEL, self.handle_channel)

    def set_calibration(self, calibration: ArrayLike | None) -> None:
        antennas = self._estimate.shape[1]
        try:
            factors = np.array(np.ones(antennas) if calibration is None else calibration, complex)
        except (TypeError, ValueError):
            factors = np.array([])
        if factors.shape != (antennas,) or not np.isfinite(factors).all():
            raise ValueError(
                f"calibration is {calibration!r}; it must be {antennas} finite complex numbers"
            )
        self._calibration = factors

    def set_peak_limit(self, peak_limit: float | None) -> None:
        if peak_limit is not None:
            checks.number("peak_limit", peak_limit, 1e-9, 1e9)
        self._peak_limit = peak_limit

    def handle_channel(self, message: Any) -> None:
        estimate = self._usable(message)
        if estimate is not None:
            self._next_estimate = estimate

    def _usable(self, message: Any) -> NDArray[np.complex64] | None:
        estimate, size = _estimate_in(message), self._estimate.size
        if estimate.size == size and estimate[np.isfinite(estimate)].any():
            return estimate.reshape(self._estimate.shape)
        if not self.rejected_estimates:
            self.report(f"ignoring messages and tags without a usable channel of {size} values")
        self.rejected_estimates += 1
        return None

    def start(self) -> bool:
        if self._streamed and self.gateway.nitems_read(0) == 0:
            self._slot = 0
            self.needed = [1, len(self._estimate)]
        return super().start()

    def stop(self) -> bool:
        if self.clipped_samples:
            self.report(f"clipped samples {self.clipped_samples}")
        return super().stop()

    def general_work(self, inputs: Arrays, outputs: Arrays) -> int:
        gateway = self.gateway
        start = gateway.nitems_read(0)
        count = min(len(inputs[0]), len(outputs[0]))
        if self._streamed:
            estimates, lengths = self._steer_by_stream(inputs[1], count)
            count = int(lengths.sum())
        tags = read_tags(gateway, 1, start, start + count)
        if not self._streamed:
            estimates, lengths = self._steer_by_message(tags, start, count)
        self._estimate = estimates[-1].copy()

        _beam.steer(*self._weigh(inputs[0][:count], estimates, lengths), lengths, outputs)
        for port in range(len(outputs)):
            for tag in tags:
                write_tag(gateway, port, gateway.nitems_written(port) + tag.offset - start, tag)
        gateway.consume(0, count)
        return count

    def _steer_by_stream(
        self, channels: NDArray[Any], count: int
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """The estimates for up to count items, and how many items each serves."""
        subcarriers, length = len(self._estimate), self._frame_length
        rest = min(-self._slot % length, count)
        frames = min(-(-(count - rest) // length), len(channels) // subcarriers)
        fresh = channels[: frames * subcarriers].reshape(frames, *self._estimate.shape)
        ends = np.minimum(rest + length * np.arange(frames + 1), count)
        self._slot = (self._slot + int(ends[-1])) % length
        self.needed = [1, 0 if self._slot else subcarriers]
        self.gateway.consume(1, frames * subcarriers)
        return np.concatenate([self._estimate[None], fresh]), np.diff(ends, prepend=0)

    def _steer_by_message(
        self, tags: list[Tag], start: int, count: int
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        # An estimate sent before these samples may have come in after the scheduler last looked.
        while self.gateway.nmsgs(_CHANNEL):
            self.handle_channel(self.gateway.delete_head_nowait(_CHANNEL))
        bursts = {tag.offset - start for tag in tags if tag.name in self._burst_tags}
        tagged = {
            tag.offset - start: estimate
            for tag in tags
            if tag.name == "channel" and (estimate := self._usable(tag.value)) is not None
        }
        switches = bursts if self._has_bursts else bursts | {0}
        self._has_bursts |= bool(bursts)
        changes = {}
        for place in sorted(switches.union(tagged)):
            if place in switches and self._next_estimate is not None:
                self._standing, self._next_estimate = self._next_estimate, None
            # A tag on a burst's first item came with its PDU, and is for that burst alone.
            if place in tagged and place not in bursts:
                self._standing = tagged[place]
            changes[place] = tagged.get(place, self._standing)
        places = sorted(changes)
        estimates = np.stack([self._estimate, *(changes[place] for place in places)])
        return estimates, np.diff([0, *places, count])

    def _weigh(
        self, items: NDArray[Any], estimates: NDArray[Any], lengths: NDArray[Any]
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """The items as they may be sent, and the weights, (runs, subcarriers, B)."""
        limit = self._peak_limit
        if limit is None:
            weights = _beam.matched_weights(estimates, self._calibration)
        else:
            weights = mrc_weights(estimates, self._calibration, limit)
        if not np.isfinite(items.view(np.float32)).all():
            finite = np.isfinite(items)
            self.clipped_samples += finite.size - int(np.count_nonzero(finite))
            items = np.where(finite, items, 0)
        if limit is not None:
            peaks = np.abs(weights).max(axis=-1).repeat(lengths, axis=0) * np.abs(items)
            self.clipped_samples += int(np.count_nonzero(peaks > limit * (1 + ROUNDING)))
            items = items * (limit / np.maximum(peaks, limit))
        return items, weights


def _estimate_in(message: Any) -> NDArray[np.complex64]:
    """The channel that a message holds, or an empty array."""
    if pmt.is_pdu(message):
        message = pmt.car(message)
    try:
        if not pmt.is_c32vector(message):
            message = pmt.dict_ref(message, _CHANNEL, pmt.PMT_NIL)
        return np.array(pmt.c32vector_elements(message), np.complex64)
    except (ValueError, RuntimeError, TypeError):
        return np.zeros(0, np.complex64)
