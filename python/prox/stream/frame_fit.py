# SPDX-License-Identifier: GPL-3.0-or-later
"""Tries a detector at several offsets, and weighs the results by grid_evidence.py."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..detector import Detector
from ..modulations import constellation
from .grid_evidence import Floats, confirmation, first_better, turns_of

Ports = Sequence[Any]

# In standard deviations: the evidence that confirms a grid.
CONFIRMED = 2.5
FEWEST_FRAMES = 6
# Above this, an SNR estimate shows rounding, and not the frames.
_HIGHEST_SNR_DB = 40
# Half the distance between points, squared and over the noise, at which every edge shows.
_CLEAR_MARGIN = 12
_MOST_OFFSETS = 65


class Shift(NamedTuple):
    """The grid holds for `kept` frames. The next one starts `start` samples after the first.

    It is ambiguous if data that never changes makes other slots look just like the pilot.
    """

    kept: int
    start: int
    ambiguous: bool


class FrameFit:
    """For the frames that `detector` takes.

    ports and first are as for Detector.stream_ports.
    """

    def __init__(self, detector: Detector) -> None:
        self.length = detector.data_slots + 1
        self._real = detector.modulation == "bpsk"
        system = (detector.antennas, detector.data_slots, detector.modulation)
        self._probe = Detector(*system, "refined", 2)
        self._rough_probe = Detector(*system, "mrc-dd", 2)

    def _detect(
        self, ports: Ports, first: int, frames: int, rough: bool = False
    ) -> tuple[Floats, NDArray[Any]]:
        """log(energy / residual) of each frame, and its channel."""
        found = (self._rough_probe if rough else self._probe).stream_ports(ports, first, frames)
        snr_db = np.minimum(found.snr_db, _HIGHEST_SNR_DB, dtype=float)
        return np.log1p(10 ** (snr_db / 10)), found.channel

    def evidence(self, ports: Ports, first: int, blocks: int, frames: int) -> tuple[Floats, Floats]:
        """For each block: the evidence for the grid in standard deviations, and the mean fit."""
        total = blocks * frames
        fit, channel = self._detect(ports, first, total)
        late = self._detect(ports, first + 1, total - 1)[0]
        early = self._detect(ports, first + self.length - 1, total - 1)[0]

        def inside(values: NDArray[Any]) -> NDArray[Any]:
            """By block, without the values that reach into the next block."""
            return np.append(values, 0).reshape(blocks, frames)[:, :-1]

        gains = np.stack([inside(fit[:-1] - late), inside(fit[1:] - early)])
        evidence = confirmation(gains, inside(turns_of(channel)))
        return evidence, fit.reshape(blocks, frames).mean(axis=1)

    def is_blind(self, ports: Ports, first: int, frames: int) -> bool:
        """Whether these frames could be on the grid and still show no evidence of it.

        That is so at a low SNR if the channel keeps its direction, but not its phase.
        """
        fit, channel = self._detect(ports, first, frames)
        antennas = self._probe.antennas
        lasting = np.mean(np.abs(turns_of(channel)) ** 2) > min(0.62, 3 / antennas)
        points = constellation(self._probe.modulation)
        margin = np.abs(points[1:] - points[0]).min() ** 2 / 4
        return bool(lasting and np.expm1(np.median(fit)) * antennas * margin < _CLEAR_MARGIN)

    def search(self, ports: Ports, first: int, frames: int, from_start: bool) -> Shift | None:
        """The first place in these frames from which another offset is surely the right one.

        from_start says that the grid may never have been right, as where a recording starts.
        """
        if frames < FEWEST_FRAMES:
            return None
        count, offsets = frames - 1, self._candidates(ports, first, frames - 1)
        own_fit, own_channel = self._detect(ports, first, frames)
        fits, turns = np.empty((len(offsets), count)), np.zeros((len(offsets), count), complex)
        for row, offset in enumerate(offsets):
            found = self._detect(ports, first + offset, count) if offset else (own_fit, own_channel)
            fits[row], turns[row, :-1] = found[0][:count], turns_of(found[1][:count])
        # Each frame is compared with the one of the grid that it overlaps most.
        later = 2 * np.array(offsets)[:, None] > self.length
        gains = fits - np.where(later, own_fit[1:], own_fit[:-1])
        if (found_better := first_better(gains, turns, self._real)) is None:
            return None
        span, by_fit = found_better
        lines = np.sort(np.abs(turns[:, span.start :].sum(axis=1)))
        if by_fit:
            row = 1 + int(fits[1:, span].sum(axis=1).argmax())
            votes = np.tanh(2 * gains[row] / max(np.abs(gains[row, span]).mean(), 1e-9))
        else:
            row = 1 + int(np.abs(turns[1:, span].sum(axis=1)).argmax())
            votes = ((turns[row] - turns[0]) / turns[row, span].mean()).real
        totals = np.append(0, np.cumsum(votes[: span.stop]))
        change = int(totals[:-1].argmin())
        if from_start and totals[change] > -2:
            change = 0
        kept = start = change
        if change and by_fit:
            # The frame that the gap cut is on either side, and fits worse than whole ones.
            whole = np.append(own_fit[: change - 1][-16:], fits[row, change + 1 :][:16])
            worst = 0.8 * whole.min(initial=np.inf)
            kept = start = change + int(fits[row, change] < worst)
            while kept >= change and own_fit[kept - 1] < worst:
                kept -= 1
        elif change:
            # On a channel that lasts it cannot be told from them.
            kept, start = max(change - 1, 0), change + 1
        return Shift(
            kept, offsets[row] + start * self.length, not by_fit and lines[-2] > 0.9 * lines[-1]
        )

    def _candidates(self, ports: Ports, first: int, frames: int) -> list[int]:
        """The offsets to try, from 0. The probe's cost grows as K², so long frames are sifted."""
        if self.length <= _MOST_OFFSETS:
            return list(range(self.length))
        parts = np.unique(np.linspace(0, frames - 1, 4, endpoint=False).astype(int))
        sums = []
        for offset in range(self.length):
            fit, channel = self._detect(ports, first + offset, frames, rough=True)
            turns = np.add.reduceat(turns_of(channel), parts)
            sums.append([*np.add.reduceat(fit, parts), *np.abs(turns)])
        best = np.argmax(sums, axis=0).tolist()
        return sorted({(at + step) % self.length for at in (0, *best) for step in (-1, 0, 1)})
