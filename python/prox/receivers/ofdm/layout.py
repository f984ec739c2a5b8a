# SPDX-License-Identifier: GPL-3.0-or-later
"""Where JED's frames lie on the OFDM grid, for the receiver and for the stock carrier allocator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...defaults import DIRECTIONS
from ...modulations import pilot as pilot_point


class OfdmLayout:
    """A block of `ofdm_symbols` OFDM symbols that carries `data_symbols` symbols.

    carriers are the active subcarriers, counted from the centre. By default they are the middle
    13/16 without DC, which at fft_len 64 is -26 to 26.

    direction="time": a block is one OFDM symbol of pilots and K of data, and each subcarrier is a
    frame. direction="frequency": a block is one OFDM symbol, and a frame is K+1 carriers in a row
    with the pilot in the middle. Carriers left over at the top stay empty.

    occupied_carriers, pilot_carriers, pilot_symbols and sync_words are the arguments of those names
    for digital.ofdm_carrier_allocator_cvc, with shifted output and packets of `data_symbols`.
    """

    def __init__(
        self,
        data_slots: int = 16,
        modulation: str = "qpsk",
        fft_len: int = 64,
        carriers: Sequence[int] | None = None,
        direction: str = "time",
    ) -> None:
        self.data_slots = checks.data_slots(data_slots)
        self.fft_len = checks.integer("fft_len", fft_len, 4, checks.MAX_FFT_LEN)
        self.direction = checks.choice("direction", direction, DIRECTIONS)
        active = _active_carriers(fft_len, carriers)
        pilot = complex(pilot_point(modulation))
        centre, slots = fft_len // 2, data_slots + 1

        self.sync_words: list[list[complex]] = []
        if direction == "time":
            self.ofdm_symbols = slots
            # The subcarriers of each frame, the pilot's first.
            self._frames = active[:, None]
            data, pilots = active, active[:0]
            word = np.zeros(fft_len, complex)
            word[active + centre] = pilot
            self.sync_words.append(word.tolist())
        else:
            if len(active) < slots:
                raise ValueError(
                    f"data_slots is {data_slots}; along frequency a frame needs {slots} carriers, "
                    f"and there are {len(active)}"
                )
            self.ofdm_symbols = 1
            groups = active[: len(active) // slots * slots].reshape(-1, slots)
            data, pilots = np.delete(groups, slots // 2, axis=1), groups[:, slots // 2]
            self._frames = np.column_stack([pilots, data])
        self._frames = self._frames + centre
        self.frames_per_block = len(self._frames)
        self.data_symbols = len(self._frames) * data_slots
        self.occupied_carriers = [data.ravel().tolist()]
        self.pilot_carriers = [pilots.tolist()]
        self.pilot_symbols = [[pilot] * len(pilots)]

    def frames(self, grid: NDArray[Any]) -> NDArray[Any]:
        """(blocks, ofdm_symbols, fft_len, B) to the detector's (blocks, frames, K+1, B)."""
        blocks, _, _, antennas = grid.shape
        places = self._frames + self.fft_len * np.arange(self.ofdm_symbols)
        return grid.reshape(blocks, self.ofdm_symbols * self.fft_len, antennas).take(places, axis=1)

    def in_sent_order(self, values: NDArray[Any]) -> NDArray[Any]:
        """(blocks, frames, K, ...) to (blocks, data_symbols, ...), as the allocator took them."""
        if self.direction == "time":
            values = values.swapaxes(1, 2)
        return values.reshape(len(values), self.data_symbols, *values.shape[3:])

    def per_subcarrier(self, channel: NDArray[Any]) -> NDArray[Any]:
        """(blocks, frames, B) to (blocks, fft_len, B), with zeros on the unused subcarriers."""
        spread = np.zeros((len(channel), self.fft_len, channel.shape[2]), channel.dtype)
        spread[:, self._frames] = channel[:, :, None]
        return spread


def _active_carriers(fft_len: int, carriers: Sequence[int] | None) -> NDArray[np.intp]:
    if carriers is None:
        edge = fft_len * 13 // 32
        return np.r_[-edge:0, 1 : edge + 1]
    low, high = -(fft_len // 2), (fft_len - 1) // 2
    chosen = [checks.integer("a carrier", carrier, low, high) for carrier in carriers]
    if not chosen or len(set(chosen)) < len(chosen):
        raise ValueError(f"carriers is {chosen}; it must name one or more subcarriers, each once")
    return np.array(chosen)
