# SPDX-License-Identifier: GPL-3.0-or-later
"""What the samples themselves say about where the frames start.

Two things single out the right offset, and each covers the channels on which the other is blind:

- Fit. Where the channel changes between frames, only whole frames have the form h xᵀ, so a detector
  leaves the least residual at the right offset.
- Continuity. Where the channel lasts, the pilot gives successive channel estimates the same phase,
  or a steady turn. At any other offset a data symbol stands in for it and turns them at random.

Both are compared frame by frame and scaled by their own spread, so no threshold depends on the SNR.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..detector import Detector
from ..modulations import constellation

Ports = Sequence[Any]
Floats = NDArray[np.float64]

# The log-likelihood ratio, in nats, that moves the grid. Noise alone reaches it about once in 10^7
# frames, and frames that fit argue against every move.
_SURE = 20
# In standard deviations: the evidence that confirms a grid.
CONFIRMED = 2.5
FEWEST_FRAMES = 6
# Above this, an SNR estimate shows rounding, and not the frames.
_HIGHEST_SNR_DB = 40
# Keeps differences of fit that are steady but tiny from counting.
_LEAST_VARIANCE = 1e-7
# Half the distance between points, squared and over the noise, at which every edge shows.
_CLEAR_MARGIN = 12
_SEGMENTS = (8, 16, 32, 64, 128)


class Shift(NamedTuple):
    """The grid holds for `kept` frames. The next one starts `start` samples after the first."""

    kept: int
    start: int


def _score(sums: Floats, squares: Floats, count: int) -> Floats:
    """A sum over its own spread. It is at most √count, and standard normal by chance."""
    return sums / np.sqrt(squares + count * _LEAST_VARIANCE)


def _line(sums: NDArray[Any], squares: Floats) -> Floats:
    """The same for turns that add up. Its square has a mean of 1 by chance."""
    return np.abs(sums) / np.sqrt(squares + 1e-12)


def _segment_sums(values: NDArray[Any], starts: NDArray[Any], count: int) -> NDArray[Any]:
    totals = np.pad(np.cumsum(values, axis=-1), ((0, 0), (1, 0)))
    return totals[:, starts + count] - totals[:, starts]


class FrameFit:
    """Tries a quick detector at several offsets, for the frames that `detector` takes.

    ports and first are as for Detector.stream_ports.
    """

    def __init__(self, detector: Detector) -> None:
        self.length = detector.data_slots + 1
        self._real = detector.modulation == "bpsk"
        self._probe = Detector(
            detector.antennas, detector.data_slots, detector.modulation, "refined", 2
        )

    def _detect(self, ports: Ports, first: int, frames: int) -> tuple[Floats, NDArray[Any]]:
        """log(energy / residual) of each frame, and its channel."""
        found = self._probe.stream_ports(ports, first, frames)
        snr_db = np.minimum(found.snr_db, _HIGHEST_SNR_DB, dtype=float)
        return np.log1p(10 ** (snr_db / 10)), found.channel

    @staticmethod
    def _turns(channel: NDArray[Any]) -> NDArray[np.complex128]:
        """The normalised inner product of each channel with the next."""
        wide = channel.astype(np.complex128)
        parts = wide.view(float)
        norms = np.sqrt(np.einsum("...b,...b->...", parts, parts))
        products = np.einsum("...b,...b->...", wide[..., 1:, :], wide[..., :-1, :].conj())
        return products / np.maximum(norms[..., 1:] * norms[..., :-1], 1e-300)

    def evidence(self, ports: Ports, first: int, blocks: int, frames: int) -> tuple[Floats, Floats]:
        """For each block: the evidence for the grid in standard deviations, and the mean fit."""
        total = blocks * frames
        fit, channel = self._detect(ports, first, total)
        late = self._detect(ports, first + 1, total - 1)[0]
        early = self._detect(ports, first + self.length - 1, total - 1)[0]

        def inside(values: NDArray[Any]) -> NDArray[Any]:
            """By block, without the values that reach into the next block."""
            return np.append(values, 0).reshape(blocks, frames)[:, :-1]

        turns = inside(self._turns(channel))
        continuity = _line(turns.sum(axis=1), (np.abs(turns) ** 2).sum(axis=1))
        gains = np.stack([inside(fit[:-1] - late), inside(fit[1:] - early)])
        edges = _score(gains.sum(axis=2), (gains**2).sum(axis=2), frames).min(axis=0)
        return np.maximum(edges, continuity), fit.reshape(blocks, frames).mean(axis=1)

    def is_blind(self, ports: Ports, first: int, frames: int) -> bool:
        """Whether these frames could be on the grid and still show no evidence of it.

        That is so at a low SNR if the channel keeps its direction, but not its phase.
        """
        fit, channel = self._detect(ports, first, frames)
        antennas = self._probe.antennas
        lasting = np.mean(np.abs(self._turns(channel)) ** 2) > min(0.62, 3 / antennas)
        points = constellation(self._probe.modulation)
        margin = np.abs(points[1:] - points[0]).min() ** 2 / 4
        return bool(lasting and np.expm1(np.median(fit)) * antennas * margin < _CLEAR_MARGIN)

    def search(self, ports: Ports, first: int, frames: int, from_start: bool) -> Shift | None:
        """The first place in these frames from which another offset is surely the right one.

        from_start says that the grid may never have been right, as where a recording starts.
        """
        if frames < FEWEST_FRAMES:
            return None
        count = frames - 1
        own_fit, own_channel = self._detect(ports, first, frames)
        fits, turns = np.empty((self.length, count)), np.zeros((self.length, count), complex)
        for offset in range(self.length):
            found = self._detect(ports, first + offset, count) if offset else (own_fit, own_channel)
            fits[offset], turns[offset, :-1] = found[0][:count], self._turns(found[1][:count])
        # Each frame is compared with the one of the grid that it overlaps most.
        later = 2 * np.arange(self.length)[:, None] > self.length
        gains = fits - np.where(later, own_fit[1:], own_fit[:-1])
        if (found_better := self._first_better(gains, turns)) is None:
            return None
        span, by_fit = found_better
        if by_fit:
            offset = 1 + int(fits[1:, span].sum(axis=1).argmax())
            votes = np.tanh(2 * gains[offset] / max(np.abs(gains[offset, span]).mean(), 1e-9))
        else:
            offset = 1 + int(np.abs(turns[1:, span].sum(axis=1)).argmax())
            votes = ((turns[offset] - turns[0]) / turns[offset, span].mean()).real
        totals = np.append(0, np.cumsum(votes[: span.stop]))
        change = int(totals[:-1].argmin())
        if from_start and totals[change] > -2:
            change = 0
        kept = start = change
        if change and by_fit:
            # The frame that the gap cut is on either side, and fits worse than whole ones.
            whole = np.append(own_fit[: change - 1][-16:], fits[offset, change + 1 :][:16])
            worst = 0.8 * whole.min(initial=np.inf)
            kept = start = change + int(fits[offset, change] < worst)
            while kept >= change and own_fit[kept - 1] < worst:
                kept -= 1
        elif change:
            # On a channel that lasts it cannot be told from them.
            kept, start = max(change - 1, 0), change + 1
        return Shift(kept, offset + start * self.length)

    def _first_better(self, gains: Floats, turns: NDArray[Any]) -> tuple[slice, bool] | None:
        """The first frames that surely favour another offset, and whether by their fit."""
        total = gains.shape[1]
        best: tuple[int, int, bool] | None = None
        for count in sorted({min(count, total) for count in _SEGMENTS}):
            starts = np.unique(np.append(np.arange(0, total - count, 4), total - count))
            sums = [
                _segment_sums(values, starts, count)
                for values in (gains, gains**2, turns, np.abs(turns) ** 2)
            ]
            score = _score(sums[0], sums[1], count)
            # The likelihood ratio of a Gaussian with a mean to one without.
            by_fit = (
                np.sign(score) * (2 - count) / 2 * np.log1p(-np.minimum(score**2 / count, 0.999))
            )
            lines = _line(sums[2], sums[3]) ** 2 / (2 if self._real else 1)
            by_turns = lines - lines[0]
            sure = (by_fit + by_turns > _SURE).any(axis=0)
            if sure.any() and (best is None or starts[sure][0] + count < best[1]):
                at = int(sure.argmax())
                offset = (by_fit + by_turns)[:, at].argmax()
                best = starts[at], starts[at] + count, by_fit[offset, at] > by_turns[offset, at]
        if best is None:
            return None
        # The segment that first convinces begins before the change. Its second half and as much
        # again are all after it, and tell the new offset from its neighbours.
        begin, end, fitting = best
        half = (end - begin) // 2
        return slice(begin + half // 2, min(end + half, total)), bool(fitting)
