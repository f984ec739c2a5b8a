# SPDX-License-Identifier: GPL-3.0-or-later
"""Anyone's PSK from the raw samples of several antennas: align, synchronise, whiten, detect."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from ... import checks
from ...align import FrontEnd, FrontReport, Uneven
from ...align.front_end import MAX_DELAY
from ...align.intake import Count
from .identification import identify
from .output import Demodulation, Output
from .receiver import Receiver
from .report import Report
from .settings import FRAME, Settings
from .sighting import Glimpse, Sighting
from .track import SHORTEST
from .waveforms import WAVEFORMS

MAX_ANTENNAS = 64
MIN_SPS, MAX_SPS = 1.4, 100_000
INTERFERENCES = ("null", "ignore")

# A block is about a second long, within these symbols.
_BLOCK_SYMBOLS = 4096, 16384
# It is shortened as far as the first symbols so that its values fit 8 MB of cache, and as far as
# the second so that they fit 32 MB of memory.
_IN_CACHE, _IN_MEMORY = (8192, 1 << 20), (512, 1 << 22)


def _default_block(baud: float, values_per_symbol: float) -> int:
    by_time = 1 << max(int(baud).bit_length() - 1, 0)
    limits = (max(least, int(most / values_per_symbol)) for least, most in (_IN_CACHE, _IN_MEMORY))
    return min(max(by_time, _BLOCK_SYMBOLS[0]), _BLOCK_SYMBOLS[1], *limits)


class Demodulator:
    """Turns raw samples of B antennas into soft symbols, without pilots or a preamble.

    antennas: B, 1 to 64.
    sample_rate, baud: in Hz, at a ratio from 1.4 to 100,000. The true baud may be 2 % off.
    modulation: "bpsk", "qpsk", "8psk", "oqpsk", "pi4-dqpsk" or "msk", which is GMSK too. The baud
        counts pairs of bits for "oqpsk", and bits for "msk".
    carrier: in Hz. The signal is looked for within one baud of it, and by default anywhere.
    rolloff: of the matched filter, a root-raised cosine. MSK has a filter of its own.
    max_delay: the samples by which an antenna may be early or late.
    interference: "null", or "ignore" to weigh the antennas by their noise alone.
    threads: with two, one filters while the other detects; more share the filtering.
    block_symbols: the most symbols that are detected together, 256 to 65,536. Fewer shorten the
        latency and cost speed. The default is about a second of them, from 4,096 to 16,384.
    shared_clock: False for receivers that each have their own oscillator and sample clock.

    Symbols come out only while a signal is found, at most `latency` samples after they went in.
    Real samples are taken as audio, with the carrier at a positive frequency.
    """

    def __init__(
        self,
        antennas: int,
        sample_rate: float,
        baud: float,
        modulation: str = "bpsk",
        *,
        carrier: float | None = None,
        rolloff: float = 0.35,
        max_delay: int = 2048,
        interference: str = "null",
        threads: int = 1,
        block_symbols: int | None = None,
        shared_clock: bool = True,
    ) -> None:
        self.antennas = checks.integer("antennas", antennas, 1, MAX_ANTENNAS)
        self.sample_rate = rate = checks.number("sample_rate", sample_rate, 1e-9, 1e18)
        self.baud = checks.number("baud", baud, rate / MAX_SPS, rate / MIN_SPS * (1 + 1e-9))
        self.modulation = checks.choice("modulation", modulation, tuple(WAVEFORMS))
        sps, waveform = rate / self.baud, WAVEFORMS[self.modulation]
        self._settings = Settings(
            self.antennas,
            sps * waveform.symbols_per_period,
            waveform,
            checks.number("rolloff", rolloff, 0.05, 1),
            None
            if carrier is None
            else checks.number("carrier", carrier, -rate / 2, rate / 2) / rate,
            checks.choice("interference", interference, INTERFERENCES) == "null",
            checks.integer("threads", threads, 1, 256),
        )
        max_delay = checks.integer("max_delay", max_delay, 0, MAX_DELAY)
        self._max_delay = max_delay if self.antennas > 1 else 0
        self.shared_clock = bool(shared_clock)
        if block_symbols is None:
            block_symbols = _default_block(self.baud, sps * antennas)
        self.block_symbols = checks.integer("block_symbols", block_symbols, 256, 65536)
        self._output = Output(self._settings, rate)
        self._receiver = self._new_receiver(None)
        self._identified: tuple[list[Glimpse], Sighting | None] = [], None
        self.latency: int = self._receiver.latency
        """The most input samples that follow a symbol before it comes out."""

    def _new_receiver(self, earlier: Receiver | None) -> Receiver:
        settings = self._settings
        frames = max(self.block_symbols // (FRAME * settings.waveform.symbols_per_period), SHORTEST)
        return Receiver(settings, self._max_delay, self.shared_clock, frames, self._output, earlier)

    @property
    def report(self) -> Report | None:
        """The newest report, or None if there has been no lock."""
        return self._output.report

    @property
    def locked(self) -> bool:
        return bool(self.report and self.report.locked)

    @property
    def sighting(self) -> Sighting | None:
        """The clearest signal so far that had the baud but not the modulation.

        Finding out what it is takes some tenths of a second, whenever a clearer one has been seen.
        """
        glimpses = self._receiver.search.glimpses.kept
        if glimpses is not self._identified[0]:
            self._identified = glimpses, identify(glimpses, self._settings)
        return self._identified[1]

    @property
    def front(self) -> FrontEnd:
        return self._receiver.front

    @property
    def front_report(self) -> FrontReport:
        """What was removed from each antenna, and how they were put in step."""
        return self.front.report(self.sample_rate)

    @property
    def bad_samples(self) -> int:
        """The values that were not finite, or above 1e17, and were taken as zero."""
        return self.front.bad_samples

    @property
    def fallbacks(self) -> dict[int, int]:
        """For each antenna that has done better alone than all combined, for how many symbols."""
        return dict(self._output.alone)

    def warnings(self) -> list[str]:
        """A sentence for each reason why the antennas have not been combined."""
        return self.front_report.warnings() + [
            f"antenna {antenna} alone did better than all antennas combined, and was used instead; "
            "check the others for faults, and that they share its oscillator"
            for antenna in sorted(self.fallbacks)
        ]

    def __call__(self, samples: ArrayLike | Uneven) -> Demodulation:
        """Take (T, B) samples, in pieces of any size. One antenna's may be (T,)."""
        self._receiver.take(*self.front.array_source(samples))
        return self._output.collect()

    def take_ports(self, ports: Sequence[object], count: Count) -> Demodulation:
        """The call for blocks, on GNU Radio's own buffer capsules, whose length is not checked."""
        self._receiver.take(self.front.port_source(ports), count)
        return self._output.collect()

    def flush(self) -> Demodulation:
        """The rest of the symbols. Another stream may follow, and is searched afresh."""
        old = self._receiver
        old.flush()
        self._output.restart(int(old.front.length))
        self._receiver = self._new_receiver(old)
        return self._output.collect()
