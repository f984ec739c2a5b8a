# SPDX-License-Identifier: GPL-3.0-or-later
"""What each carrier of each OFDM symbol carries, from the stock carrier allocator's arguments."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...arrays import Samples

# The values of Role in lib/receivers/ofdm/detector.h.
UNUSED, PILOT, DATA = 0, 1, 2


class Cells(NamedTuple):
    """Consecutive OFDM symbols, with the carriers in the order of a shifted FFT."""

    roles: NDArray[np.uint8]
    """(symbols, fft_len) of UNUSED, PILOT or DATA."""
    pilots: Samples
    """(symbols, fft_len), zero where there is no pilot."""
    data: NDArray[np.intp]
    """Where each data symbol lies in roles.ravel(), in the order in which it was sent."""

    def knowing(self, which: slice, points: Any) -> "Cells":
        """These cells, with some of the data symbols turned into pilots of the given values."""
        roles, pilots = self.roles.copy(), self.pilots.copy()
        roles.ravel()[self.data[which]] = PILOT
        pilots.ravel()[self.data[which]] = points
        return Cells(roles, pilots, np.delete(self.data, which))


class Allocation:
    """The pattern of digital.ofdm_carrier_allocator_cvc: the sync words, then the other lists.

    Each of data_carriers, pilot_carriers and pilot_values is a list for every OFDM symbol, or a
    list of lists that are used in turn. One number as pilot_values is the value of every pilot.
    Carriers count from the centre, and c - fft_len is the same carrier as c. A sync word has
    fft_len values in shifted order.
    """

    def __init__(
        self,
        fft_len: int,
        data_carriers: Any,
        pilot_carriers: Any,
        pilot_values: Any,
        sync_words: Any = (),
    ) -> None:
        self.fft_len = checks.integer("fft_len", fft_len, 4, checks.MAX_FFT_LEN)
        self._data = _carriers("data_carriers", data_carriers, self.fft_len)
        self._pilots = _carriers("pilot_carriers", pilot_carriers, self.fft_len)
        if np.isscalar(pilot_values):
            pilot_values = [[pilot_values] * len(carriers) for carriers in self._pilots]
        self._values = _values("pilot_values", pilot_values)
        # The places of the data and of the pilots in a shifted FFT, and the pilots' values.
        self.lists = (self._data, self._pilots, self._values)
        self.sync_words = [word for word in _values("sync_words", sync_words) if len(word)]
        # The OFDM symbols after which the carriers repeat, and the pilots' values too.
        self.carrier_period = math.lcm(len(self._data), len(self._pilots))
        self.period = math.lcm(self.carrier_period, len(self._values))
        counts = {len(carriers) for carriers in self._data}
        # The data symbols in each OFDM symbol after the sync words, unless that number varies.
        self.data_per_symbol = max(counts) if len(counts) == 1 else None
        # The known carriers of the OFDM symbol that has the most.
        self.most_pilots = max(map(np.count_nonzero, (*self._values, *self.sync_words)))
        self._check()

    def _check(self) -> None:
        for word in self.sync_words:
            if len(word) != self.fft_len:
                raise ValueError(
                    f"a sync word has {len(word)} values; it must have fft_len, {self.fft_len}"
                )
        for symbol in range(math.lcm(len(self._pilots), len(self._values))):
            carriers, values = _in_turn(self._pilots, symbol), _in_turn(self._values, symbol)
            if len(carriers) != len(values):
                raise ValueError(
                    f"OFDM symbol {symbol} has {len(carriers)} pilot carriers and {len(values)} "
                    "pilot values; it must have one value for each"
                )
        for symbol in range(self.carrier_period):
            both = np.intersect1d(_in_turn(self._data, symbol), _in_turn(self._pilots, symbol))
            if len(both):
                raise ValueError(
                    f"carrier {both[0] - self.fft_len // 2} of OFDM symbol {symbol} is both a data "
                    "carrier and a pilot carrier"
                )
        if not any(len(carriers) for carriers in self._data):
            raise ValueError("data_carriers is empty; it must name at least one carrier")
        if not self.most_pilots:
            raise ValueError("there is no pilot or sync word that is not zero; one is needed")

    def cells(self, first: int, count: int) -> Cells:
        """The `count` OFDM symbols from number `first` on, where 0 is the first sync word."""
        roles = np.full((count, self.fft_len), UNUSED, np.uint8)
        pilots = np.zeros(roles.shape, np.complex64)
        data = [np.zeros(0, np.intp)]
        for row, symbol in enumerate(range(first, first + count)):
            if symbol < len(self.sync_words):
                pilots[row] = self.sync_words[symbol]
                roles[row, pilots[row] != 0] = PILOT
                continue
            turn = symbol - len(self.sync_words)
            roles[row, _in_turn(self._data, turn)] = DATA
            roles[row, _in_turn(self._pilots, turn)] = PILOT
            pilots[row, _in_turn(self._pilots, turn)] = _in_turn(self._values, turn)
            data.append(row * self.fft_len + _in_turn(self._data, turn))
        return Cells(roles, pilots, np.concatenate(data))

    def symbols_for(self, data_symbols: int) -> int:
        """The OFDM symbols of a packet with this many data symbols, its sync words included."""
        ends = np.cumsum([0] + [len(carriers) for carriers in self._data])
        periods, rest = divmod(data_symbols - 1, int(ends[-1]))
        return len(self.sync_words) + periods * len(self._data) + int(np.sum(ends <= rest))

    def packet(self, data_symbols: int) -> Cells:
        """The cells of such a packet. Carriers that its data do not reach stay empty."""
        cells = self.cells(0, self.symbols_for(data_symbols))
        cells.roles.ravel()[cells.data[data_symbols:]] = UNUSED
        return cells._replace(data=cells.data[:data_symbols])


def _in_turn(lists: Sequence[NDArray[Any]], symbol: int) -> NDArray[Any]:
    return lists[symbol % len(lists)]


def _lists(name: str, given: Any, kinds: str, what: str) -> list[NDArray[Any]]:
    """A list of numbers, or a list of such lists, as a list of arrays."""
    try:
        rows = list(given)
        lists = [np.array(row) for row in (rows if rows and np.ndim(rows[0]) else [rows])]
    except (TypeError, ValueError):
        lists = []
    if not lists or any(
        row.ndim != 1 or (row.size and row.dtype.kind not in kinds) for row in lists
    ):
        raise ValueError(f"{name} must be a list of {what}, or a list of such lists")
    return lists


def _values(name: str, given: Any) -> list[Samples]:
    with np.errstate(over="ignore"):
        lists = [row.astype(np.complex64) for row in _lists(name, given, "iufc", "numbers")]
    if not all(np.isfinite(row).all() for row in lists):
        raise ValueError(f"{name} has a value that is not finite")
    return lists


def _carriers(name: str, given: Any, fft_len: int) -> list[NDArray[np.intp]]:
    """The carriers as places in a shifted FFT."""
    places = []
    for row in _lists(name, given, "iu", "whole numbers"):
        for end in (row.min(), row.max()) if len(row) else ():
            checks.integer(f"a carrier in {name}", int(end), -fft_len, fft_len - 1)
        places.append((row.astype(np.intp) + fft_len // 2) % fft_len)
        ordered = np.sort(places[-1])
        twice = ordered[1:][np.diff(ordered) == 0]
        if len(twice):
            raise ValueError(f"{name} names carrier {twice[0] - fft_len // 2} twice in one symbol")
    return places
