# SPDX-License-Identifier: GPL-3.0-or-later
"""The burst receiver's use of the front end.

A stream's last burst must not wait for samples that may never come, so the timing is causal: every
antenna is read as late as the latest one. When the alignment changes, the receiver makes another
pass over the samples that are still held.
"""

from collections.abc import Sequence

from ...align import Alignment, Band, FrontEnd, Hint, Wanted
from ...arrays import Samples

# A window of 4,096 symbols finds antennas at -8 dB each.
_WINDOW_SYMBOLS = 4096
# An antenna that is this many symbols off costs 0.2 dB, and is left to the equaliser.
_TOLERANCE = 0.15


class Realigner:
    """Holds the newest samples. Between searches, which are `step` samples apart, the alignment
    stays as it is; no delay in it is above 0. `earlier` is the one before the latest change.
    """

    def __init__(self, antennas: int, sps: float, max_offset: float, max_delay: int) -> None:
        self._window = 1 << (int(max(_WINDOW_SYMBOLS * sps, 6 * max_delay)) - 1).bit_length()
        self._tolerance = _TOLERANCE * sps
        self.step = self._window // 8
        #: The samples that another pass can go back by.
        self.memory = 2 * self._window
        # The core conditions the samples, whether or not they come through here.
        self._front = FrontEnd(
            antennas,
            max_delay,
            self.memory + self.step,
            Wanted(Band(0, min((1 + 2 * max_offset) / sps, 0.8)), lines=False),
            window=self._window,
            condition=False,
            timing="causal",
        )
        self.earlier = self.alignment
        self._delivered_at = 0

    @property
    def alignment(self) -> Alignment:
        return self._front.alignment

    @property
    def bad_samples(self) -> int:
        return self._front.bad_samples

    @property
    def end(self) -> int:
        return self._front.end

    @property
    def room(self) -> int:
        """The samples that may be appended before the next call of realign."""
        return self.step - self.end % self.step

    def append(self, samples: Samples) -> None:
        source, count = self._front.array_source(samples)
        source(0, count)

    def append_ports(self, ports: Sequence[object], first: int, count: int) -> None:
        self._front.port_source(ports)(first, count)

    def rows(self, alignment: Alignment, first: int) -> Samples:
        """(count, B) samples in step, from instant `first` to the newest."""
        return self._front.rows(first, self.end - first, alignment)

    def realign(self, busy: bool, delivered: bool, failed: bool) -> bool:
        """Search if that is due, and return whether the alignment has changed.

        The arguments say whether the last step had a burst in it, gave a packet, and lost one.
        """
        if delivered:
            self._delivered_at = self.end
        hint = Hint.FINE
        if failed or (busy and not self.alignment.found.all()):
            hint = Hint.TROUBLE
        elif not busy and self.end - self._delivered_at >= self._window // 2:
            hint = Hint.IDLE
        return self._front.due(self.end, hint) and self.search()

    def search(self) -> bool:
        """Estimate from the newest window, and return whether the alignment has changed."""
        front, before = self._front, self.alignment
        if not front.align(self.end - self._window, self._window, tolerance=self._tolerance):
            return False
        if front.alignment.upside_down():
            front.alignment = front.alignment.mirrored()
        self.earlier = before
        return True
