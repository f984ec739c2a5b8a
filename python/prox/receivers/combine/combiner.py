# SPDX-License-Identifier: GPL-3.0-or-later
"""B streams of any waveform in, one out: condition and align, then whiten and combine."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import checks
from ..._core import combine as _combine
from ...align import Aligner, Band, FrontEnd, FrontReport, Uneven, Wanted
from ...arrays import Samples
from ...names import also_called
from .layout import band_layout
from .report import CombinerReport
from .watch import Watch

MAX_ANTENNAS = 64
DEFAULT_WINDOW = 16384
# A window holds this many of the band's inverse widths, which finds a signal at -10 dB per antenna.
_WINDOW_SYMBOLS, _LONGEST_DEFAULT_WINDOW = 2048, 1 << 19
# The samples between two looks for something to warn of.
_LOOK_SAMPLES = 1 << 16


class Combiner:
    """Aligns B antennas and combines them for the greatest SNR, knowing nothing of the waveform.

    Call it with (T, B) samples in pieces of any size. It returns one sample for each, at most
    `latency` samples late; flush() gives the rest.

    band: the wanted signal's lowest and highest frequency, in the unit of sample_rate. With it,
        sources that are heard outside the band are nulled. Without it, the strongest is combined.
    signal_width: the width of the widest wanted signal. With it, every signal gets weights of its
        own, and whatever is much wider is cancelled as noise.
    max_delay: how many samples an antenna may be early or late.
    window_samples: for one signal, the most samples that one estimate of the channel averages,
        rounded up to a power of two. A strong signal uses as few as 1/32 of them. The default is
        16,384, or more for a narrow band. `window` is another name for it.
    shared_clock: False for receivers with oscillators of their own.
    """

    @also_called(window_samples="window")
    def __init__(
        self,
        antennas: int,
        sample_rate: float = 1.0,
        band: tuple[float, float] | None = None,
        *,
        max_delay: int = 2048,
        window: int | None = None,
        signal_width: float | None = None,
        shared_clock: bool = True,
    ) -> None:
        self.antennas = checks.integer("antennas", antennas, 1, MAX_ANTENNAS)
        self.sample_rate = checks.number("sample_rate", sample_rate, 1e-3, 1e12)
        edges = _checked_band(band, self.sample_rate)
        wanted = Wanted(Band.between(*edges) if edges else None)
        self._core: _combine.Combiner | _combine.BandCombiner
        if signal_width is None:
            if window is None:
                window = wanted.samples_for(
                    _WINDOW_SYMBOLS, DEFAULT_WINDOW, _LONGEST_DEFAULT_WINDOW
                )
            window = 1 << (checks.integer("window", window, 2048, 1 << 22) - 1).bit_length()
            self._core = _combine.Combiner(antennas, window // (2 * _combine.FRAMES), edges)
        else:
            _check_whole_band(antennas, edges, window, shared_clock)
            name = f"signal_width, at a sample_rate of {sample_rate:g},"
            width = checks.number(name, signal_width, 1e-5 * sample_rate, sample_rate / 2)
            layout = band_layout(self.sample_rate, width)
            self._core, window = _combine.BandCombiner(antennas, *layout), layout.latency
            wanted = Wanted(signal_width=width / self.sample_rate)
        self.window = self.window_samples = window
        self._aligner = Aligner(antennas, max_delay, wanted, shared_clock=shared_clock)
        self.latency = self._aligner.latency + window
        self._watch = Watch(self.sample_rate, signal_width is not None)
        self._samples = self._to_next_look = 0

    @property
    def weights(self) -> Samples:
        """The latest weights: the output is weights @ x, for the aligned antennas x.

        With signal_width they are (bins, B), from the lowest frequency to the highest.
        """
        weights = self._core.weights().astype(np.complex64).conj()
        return weights if len(weights) == self.antennas else weights.reshape(-1, self.antennas)

    @property
    def antenna_delays(self) -> NDArray[np.float64]:
        """How many samples each antenna is behind the output."""
        return self._aligner.alignment.delays.copy()

    delays = antenna_delays

    @property
    def found(self) -> bool:
        """Whether a signal stood out at the latest output. If none does, the weights hold."""
        return self._core.tally().signals > 0

    @property
    def bad_samples(self) -> int:
        """The values that were not finite, or above 1e17, and were taken as zero."""
        return self._aligner.bad_samples

    @property
    def front(self) -> FrontEnd:
        return self._aligner.front

    @property
    def front_report(self) -> FrontReport:
        return self._aligner.report(self.sample_rate)

    @property
    def warnings(self) -> list[str]:
        """A sentence for each fall-back or doubt so far. New ones are appended."""
        return self._watch.warnings

    def report(self) -> CombinerReport:
        return self._watch.report(self._core.tally(), self.front_report, self._samples)

    def retune(self) -> None:
        """Drops what has been learnt of the noise and the signals, as after a retune."""
        self._core.forget()

    def __call__(self, samples: ArrayLike | Uneven) -> Samples:
        self._aligner.feed(samples)
        return self._combined(self._aligner.steps())

    def take_ports(self, ports: Sequence[object], count: int | Sequence[int]) -> Samples:
        """The call for blocks, on GNU Radio's own buffer capsules."""
        self._aligner.feed_ports(ports, count)
        return self._combined(self._aligner.steps())

    def flush(self) -> Samples:
        """What is still held. A stream may follow, and starts from the weights found so far."""
        self._watch.look(self._core.tally(), self.front_report)
        output = np.concatenate([self._core.push(self._aligner.flush()), self._core.flush()])
        self._watch.look(self._core.tally(), self.front_report)
        self._samples += len(output)
        return output

    def _combined(self, steps: list[Samples]) -> Samples:
        outputs = []
        for rows in steps:
            outputs.append(self._core.push(rows))
            self._samples += len(outputs[-1])
            self._to_next_look -= len(rows)
            if self._to_next_look <= 0:
                self._watch.look(self._core.tally(), self.front_report)
                self._to_next_look = _LOOK_SAMPLES
        if len(outputs) == 1:
            return outputs[0]
        return np.concatenate([np.zeros(0, np.complex64), *outputs])


def _check_whole_band(antennas: int, band: object, window: object, shared_clock: bool) -> None:
    if band is not None:
        raise ValueError("band is for one signal and signal_width for all of them; give only one")
    if window is not None:
        raise ValueError("window_samples is for one signal; with signal_width, leave it out")
    if not shared_clock:
        raise ValueError(
            "signal_width needs a shared clock: with separate ones, stations that come and go "
            "disturb the phase of the others, which can end below one antenna; combine one "
            "signal instead"
        )
    checks.integer("antennas, with signal_width,", antennas, 1, _combine.MOST_BAND_ANTENNAS)


def _checked_band(band: object, sample_rate: float) -> tuple[float, float] | None:
    """In cycles per sample."""
    if band is None:
        return None
    if not isinstance(band, tuple | list | np.ndarray) or len(band) != 2:
        raise ValueError(f"band is {band!r}; it must be (lowest frequency, highest frequency)")
    half = sample_rate / 2
    name = f"edge, at a sample_rate of {sample_rate:g},"
    low = checks.number(f"the band's lower {name}", band[0], -half, half)
    high = checks.number(f"the band's upper {name}", band[1], -half, half)
    if not high - low >= 1e-5 * sample_rate:
        raise ValueError(f"band is {band!r}; it must rise, by 1e-5 of the sample rate or more")
    return low / sample_rate, high / sample_rate
