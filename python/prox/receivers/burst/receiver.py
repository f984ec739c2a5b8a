# SPDX-License-Identifier: GPL-3.0-or-later
"""The raw samples of B antennas in, packets out.

The stages are align, condition, synchronise, whiten, detect and decode. The first is
realigner.py, and the others are lib/receivers/burst/.
"""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ..._core import link as _link
from ...defaults import core_config
from ...names import also_called, same_as
from .burst_pass import Pass
from .packet import Packet
from .payload import checked_sps
from .repeats import Copy, Repeats

if TYPE_CHECKING:
    from ...align import Alignment
    from .realigner import Realigner

__all__ = ["Packet", "Receiver"]

ESTIMATES = ("burst", "frame")
MAX_OFFSET = _link.MAX_OFFSET
MAX_DELAY = 1 << 16
# A packet is not repeated by antennas that are this many samples late, even if none are expected.
_USUAL_DELAY = 2048
_OWN_COUNTS = ("samples", "packets", "bytes", "rescued", "repeats", "crc_errors")
_CORE_COUNTS = ("bad_headers", "unsupported", "truncated", "bad_samples", "clicks", "candidates")


class Receiver:
    """Finds bursts of either format in a stream, nulls interference, equalises and decodes.

    sps: samples per symbol, any number from 2 to 64.
    algorithm, iterations, track: those of the Detector, which takes a burst frame by frame if the
        whole burst's channel fails, as it does when the channel changes within some frames.
    estimate: "burst" for that order, or "frame" to use the Detector alone.
    max_offset_baud, or max_offset: the carrier offset to search, as a fraction of the symbol rate,
        up to 0.35. Each further 0.1 adds two searches to the one that the default needs.
    max_delay: the samples by which the antennas may be apart.
    find_swaps: look for single antennas whose I and Q are swapped, as any max_delay above 0 does.
        A swap on all antennas is always found.
    threads: the threads that share the work of a long call.
    """

    max_offset_baud = same_as("max_offset")

    @also_called(max_offset_baud="max_offset")
    def __init__(
        self,
        antennas: int,
        sps: float = 4,
        algorithm: str = "prox",
        iterations: int | None = None,
        track: bool = False,
        *,
        estimate: str = "burst",
        max_offset: float = 0.05,
        max_delay: int = 0,
        find_swaps: bool = False,
        threads: int = 1,
    ) -> None:
        config = core_config(antennas, 16, "qpsk", algorithm, iterations)
        self.antennas: int = config.antennas
        self.sps = checked_sps(sps)
        self.max_offset = checks.number("max_offset", max_offset, 0, MAX_OFFSET)
        self.max_delay = checks.integer("max_delay", max_delay, 0, MAX_DELAY)
        self._make_core = partial(
            _link.Receiver,
            self.antennas,
            self.sps,
            self.max_offset,
            checks.choice("estimate", estimate, ESTIMATES) == "burst",
            config.algorithm,
            config.iterations,
            bool(track),
            checks.integer("threads", threads, 1, 256),
        )
        self._pass = Pass(self._make_core(), self.sps)
        # The pass before, for as long as it has a burst that began too early for the present one.
        self._earlier: tuple[Pass, Alignment] | None = None
        self._realigner: Realigner | None = None
        if self.antennas > 1 and (self.max_delay or find_swaps):
            from . import realigner  # It imports SciPy, which takes time.

            self._realigner = realigner.Realigner(
                self.antennas, self.sps, self.max_offset, self.max_delay
            )
        memory = self._realigner.memory if self._realigner else 0
        self._repeats = Repeats(2 * max(self.max_delay, _USUAL_DELAY), memory)
        self._counts: Counter[str] = Counter()
        #: That of the latest burst which failed its CRC, summed over the antennas.
        self.failed_snr_db = math.nan
        self._failed_at: deque[float] = deque(maxlen=256)
        self._seen = (0, 0)  # the tally at the end of the realigner's last step

    def __call__(self, samples: ArrayLike) -> list[Packet]:
        """Take the stream's next (T, B) samples, and return the packets that ended in them.

        The stream may be cut anywhere, and its end needs no announcing.
        """
        rows = np.asarray(samples)
        if rows.ndim == 1 and self.antennas == 1:
            rows = rows[:, None]
        if rows.dtype.kind != "c" or rows.shape[1:] != (self.antennas,):
            raise ValueError(
                f"samples is {rows.dtype} of shape {rows.shape}; "
                f"it must be complex, of shape (T, {self.antennas})"
            )
        self._counts["samples"] += len(rows)
        if (realigner := self._realigner) is None:
            return self._take(self._pass.core.push(rows))
        return self._align(realigner, lambda i, n: realigner.append(rows[i : i + n]), len(rows))

    def take_ports(self, ports: list[object], count: int) -> list[Packet]:
        """The same for the unchecked buffers of a GNU Radio block: B, or one of vectors."""
        self._counts["samples"] += count
        if (realigner := self._realigner) is None:
            return self._take(self._pass.core.push_ports(ports, count))
        return self._align(realigner, partial(realigner.append_ports, ports), count)

    def flush(self) -> list[Packet]:
        """At a stream's end, the packets that late antennas or a pending search still hold back.

        There are none unless max_delay or find_swaps is set. Silence is added to the stream.
        """
        if (realigner := self._realigner) is None:
            return []
        packets = self._begin_again(realigner) if realigner.search() else []
        held = int(np.ceil(-realigner.alignment.delays.min()))
        silence = np.zeros((realigner.step, self.antennas), np.complex64)
        return packets + self._align(realigner, lambda _, n: realigner.append(silence[:n]), held)

    @property
    def statistics(self) -> dict[str, int]:
        """What has been received and lost so far; docs/link-blocks.md explains each count."""
        core, own = self._pass.core.counts(), self._counts
        counts = {name: own[name] for name in _OWN_COUNTS}
        counts |= {name: own[name] + getattr(core, name) for name in _CORE_COUNTS}
        if self._realigner:
            counts["bad_samples"] = self._realigner.bad_samples
        return counts | {"in_progress": self._pass.in_progress}

    def _take(self, bursts: list[_link.Burst]) -> list[Packet]:
        return self._deliver(self._pass, [*self._pass.ended(bursts), *self._pass.ending()])

    def _deliver(self, source: Pass, bursts: Iterable[_link.Burst]) -> list[Packet]:
        packets = []
        for burst in bursts:
            if (payload := burst.payload) is not None:
                packet = source.packet(burst, payload)
                if self._repeats.is_new(Copy(packet, burst.symbols * self.sps, source.number)):
                    packets.append(packet)
                    self._counts["packets"] += 1
                    self._counts["rescued"] += burst.retried
                    self._counts["bytes"] += len(payload)
                else:
                    self._counts["repeats"] += 1
            elif not burst.supported:
                self._counts["unsupported"] += 1
            elif source is self._pass or source.start_of(burst) < self._pass.origin:
                self._counts["crc_errors"] += 1
                self._failed_at.append(source.start_of(burst))
                live = max(int(np.count_nonzero(burst.channel)), 1)
                self.failed_snr_db = 10 * math.log10(burst.snr * live)
        return packets

    def _align(
        self, realigner: "Realigner", append: Callable[[int, int], None], count: int
    ) -> list[Packet]:
        """Take `count` samples in the realigner's steps, so that the cuts do not matter."""
        packets, done = [], 0
        while done < count:
            first, part = realigner.end, min(realigner.room, count - done)
            append(done, part)
            done += part
            if self._earlier:
                earlier, alignment = self._earlier
                ended = [*earlier.ended(earlier.core.push(realigner.rows(alignment, first)))]
                packets += self._deliver(earlier, [*ended, *earlier.ending()])
                if ended:
                    self._earlier = None
            packets += self._take(self._pass.core.push(realigner.rows(realigner.alignment, first)))
            if realigner.room == realigner.step:
                packets += self._realign(realigner)
        return packets

    def _realign(self, realigner: "Realigner") -> list[Packet]:
        """Tell the realigner how the last step went, and follow any change that it finds."""
        delivered, failed = (
            now > then for now, then in zip(self._tally(), self._seen, strict=True)
        )
        changed = realigner.realign(delivered or self._pass.in_progress > 0, delivered, failed)
        packets = self._begin_again(realigner) if changed else []
        self._seen = self._tally()
        return packets

    def _tally(self) -> tuple[int, int]:
        """The packets, and the signs that the antennas may be out of step."""
        counts = self.statistics
        return counts["packets"], counts["crc_errors"] + counts["bad_headers"] + counts["repeats"]

    def _begin_again(self, realigner: "Realigner") -> list[Packet]:
        """Make another pass, with the new alignment, over the samples that are still held."""
        last, alignment = self._pass, realigner.alignment
        origin = max(realigner.end - realigner.memory, 0)
        core = last.core.counts()
        self._counts.update({name: getattr(core, name) for name in _CORE_COUNTS})
        while self._failed_at and self._failed_at[-1] >= origin:
            self._failed_at.pop()
            self._counts["crc_errors"] -= 1
        if origin > 0 and last.in_progress and not self._earlier:
            self._earlier = last, realigner.earlier
        swapped = frozenset(map(int, np.flatnonzero(alignment.swapped)))
        delays = tuple(map(float, alignment.delays))
        self._pass = Pass(self._make_core(), self.sps, last.number + 1, origin, delays, swapped)
        return self._take(self._pass.core.push(realigner.rows(alignment, origin)))
