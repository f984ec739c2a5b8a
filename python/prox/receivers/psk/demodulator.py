# SPDX-License-Identifier: GPL-3.0-or-later
"""Anyone's PSK from the raw samples of several antennas: align, synchronise, whiten, detect."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from ... import checks
from ...align.buffer import MAX_DELAY
from ...modulations import MODULATIONS
from .output import Demodulation, Output
from .receiver import Receiver
from .report import Report
from .seed import Sighting
from .settings import FRAME, Settings

MAX_ANTENNAS = 64
MAX_SPS = 100_000
INTERFERENCES = ("null", "ignore")


def _default_block(baud: float, values_per_symbol: float) -> int:
    """About a second of symbols, from 4,096 to 16,384, and fewer where memory would be large."""
    by_time = 1 << min(max(int(baud).bit_length() - 1, 12), 14)
    in_cache, in_memory = (int(values / values_per_symbol) for values in (1 << 20, 1 << 22))
    return max(min(by_time, max(in_cache, 8192), in_memory), 512)


class Demodulator:
    """Turns raw samples of B coherent antennas into soft symbols, without pilots or a preamble.

    antennas: B, 1 to 64.
    sample_rate, baud: in Hz, at a ratio from 2 to 100,000. The true baud may be 2 % off.
    modulation: "bpsk", "qpsk" or "8psk".
    carrier: in Hz. The signal is looked for within one baud of it, and by default anywhere.
    rolloff: of the matched filter, a root-raised cosine.
    max_delay: the samples by which an antenna may be early or late.
    interference: "null", or "ignore" to weigh the antennas by their noise alone.
    threads: with two, one filters while the other detects; more share the filtering.
    block_symbols: the most symbols that are detected together, 256 to 65,536. Fewer shorten the
        latency and cost speed. The default is about a second of them, from 4,096 to 16,384.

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
    ) -> None:
        self.antennas = checks.integer("antennas", antennas, 1, MAX_ANTENNAS)
        self.sample_rate = rate = checks.number("sample_rate", sample_rate, 1e-9, 1e18)
        self.baud = checks.number("baud", baud, rate / MAX_SPS, rate / 2)
        self.modulation = checks.choice("modulation", modulation, MODULATIONS)
        sps = rate / self.baud
        self._settings = Settings(
            self.antennas,
            sps,
            modulation,
            checks.number("rolloff", rolloff, 0.05, 1),
            None
            if carrier is None
            else checks.number("carrier", carrier, -rate / 2, rate / 2) / rate,
            checks.choice("interference", interference, INTERFERENCES) == "null",
            checks.integer("threads", threads, 1, 256),
        )
        max_delay = checks.integer("max_delay", max_delay, 0, MAX_DELAY)
        self._max_delay = max_delay if antennas > 1 else 0
        if block_symbols is None:
            block_symbols = _default_block(self.baud, sps * antennas)
        self.block_symbols = checks.integer("block_symbols", block_symbols, 256, 65536)
        self._output = Output(self._settings, rate)
        self._receiver = self._new_receiver()
        self.latency: int = self._receiver.latency
        """The most input samples that follow a symbol before it comes out."""

    def _new_receiver(self) -> Receiver:
        return Receiver(self._settings, self._max_delay, self.block_symbols // FRAME, self._output)

    @property
    def report(self) -> Report | None:
        """The newest report, or None if there has been no lock."""
        return self._output.report

    @property
    def locked(self) -> bool:
        return bool(self.report and self.report.locked)

    @property
    def sighting(self) -> Sighting | None:
        """The clearest signal of this stream that had the baud but not the modulation."""
        return self._receiver.search.sighting

    @property
    def bad_samples(self) -> int:
        """The values that were not finite, or above 1e17, and were taken as zero."""
        return self._receiver.buffer.bad_samples

    def __call__(self, samples: ArrayLike) -> Demodulation:
        """Take (T, B) samples, in pieces of any size. One antenna's may be (T,)."""
        self._receiver.take(*self._receiver.buffer.array_source(samples))
        return self._output.collect()

    def take_ports(self, ports: Sequence[object], count: int) -> Demodulation:
        """The call for blocks, on GNU Radio's own buffer capsules, whose length is not checked."""
        self._receiver.take(self._receiver.buffer.port_source(ports), count)
        return self._output.collect()

    def flush(self) -> Demodulation:
        """The rest of the symbols. Another stream may follow, and is searched afresh."""
        old = self._receiver
        samples = old.buffer.line.end
        old.flush()
        self._output.restart(samples)
        self._receiver = new = self._new_receiver()
        new.buffer.alignment, new.buffer.bad_samples = old.buffer.alignment, old.buffer.bad_samples
        new.search.sighting = old.search.sighting
        return self._output.collect()
