# SPDX-License-Identifier: GPL-3.0-or-later
"""What is asked of a radio."""

from collections.abc import Sequence
from dataclasses import dataclass

from ... import checks

DEFAULT_BUFFER, DEFAULT_TIMEOUT = 2.0, 3.0


@dataclass(frozen=True)
class Settings:
    """None leaves a setting as it is."""

    sample_rate: float | None = None
    frequency: float | None = None
    gain: float | None = None
    channels: Sequence[int] | None = None
    antenna_port: str | None = None
    buffer: float = DEFAULT_BUFFER
    """The seconds of samples that may wait to be read."""
    timeout: float = DEFAULT_TIMEOUT
    """The seconds of silence, beyond a frame's length, after which it counts as stalled."""

    def __post_init__(self) -> None:
        for name, low, high in (
            ("sample_rate", 1, 4e9),
            ("frequency", 0, 1e12),
            ("gain", -50, 150),
        ):
            if (value := getattr(self, name)) is not None:
                checks.number(name, value, low, high)
        checks.number("buffer", self.buffer, 0.01, 600)
        checks.number("timeout", self.timeout, 0.01, 3600)
        for channel in self.channels or ():
            checks.integer("a channel", channel, 0, 63)
        if self.channels is not None and len(set(self.channels)) < max(len(self.channels), 1):
            raise ValueError(f"channels is {list(self.channels)}; name each channel once")
