# SPDX-License-Identifier: GPL-3.0-or-later
"""What a combiner has achieved, and what its user should know."""

from dataclasses import asdict, dataclass
from typing import Any

from ...defaults import NO_INTERFERENCE_DB


@dataclass(frozen=True)
class CombinerReport:
    """Means are over the whole stream so far. Tuples of numbers have one entry per antenna."""

    samples: int
    best_antenna: int
    """The one on which the signals had the highest SNR."""
    noise_reduction_db: float | None
    """How far the noise is below that antenna's at an equal signal level, in the mean over signals
    and time. A fall of over 25 dB is understated. Without a clear signal it is how far the local
    noise fell, and None if there is none."""
    interference_to_noise_db: float
    """What is being nulled now, over the receivers' own noise."""
    signals: int
    """Those that have a beam now."""
    antenna_shares: tuple[float, ...]
    antenna_delays: tuple[float, ...]
    carrier_offsets_hz: tuple[float | None, ...] | None
    """With separate clocks, as are the next. An entry is None while it is not known."""
    clock_offsets_ppm: tuple[float | None, ...] | None
    fallback_share: float
    """The share of the time in which one antenna was passed on alone."""
    fallback_cause: str | None
    removed: tuple[str, ...]
    """Sentences on the clicks, spurs and images that were taken out."""
    bad_samples: int
    warnings: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)

    def lines(self) -> list[str]:
        """A summary for people, without the warnings."""
        if self.noise_reduction_db is None:
            lines = ["no signal stood out, and no local noise was found"]
        else:
            lines = [
                f"the noise fell by {self.noise_reduction_db:.1f} dB against antenna "
                f"{self.best_antenna}, the best one"
            ]
        if self.interference_to_noise_db > NO_INTERFERENCE_DB:
            level = f"{self.interference_to_noise_db:+.0f} dB over the receivers' own"
            lines.append(f"nulling noise or interference at {level}")
        for antenna, share in enumerate(self.antenna_shares):
            delay = self.antenna_delays[antenna]
            lines.append(f"antenna {antenna}: share {share:.0%}, delay {delay:.2f} samples")
        if self.fallback_share > 0:
            lines.append(f"one antenna alone for {self.fallback_share:.0%} of the time")
        return [*lines, *self.removed]
