# SPDX-License-Identifier: GPL-3.0-or-later
"""Stream tags as Python values, and the runs of samples that carry them."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from numpy.typing import NDArray

# On the pilot of a frame.
FRAME_START = "frame_start"
# A radio's time of the tagged sample, as (whole seconds, fraction), and its sample rate.
RX_TIME, RX_RATE = "rx_time", "rx_rate"
# How many samples are missing just before the tagged one. None means an unknown number.
LOST_SAMPLES = "lost_samples"
TIMING_KEYS = frozenset((RX_TIME, RX_RATE, LOST_SAMPLES))


class Tag(NamedTuple):
    """A GNU Radio stream tag.

    offset counts from the first sample of the array that the tag comes with. Inside a block it
    counts from the start of the stream, and values that are only passed on stay PMTs.
    """

    offset: int
    key: Any
    value: Any = True
    source: Any = False

    @property
    def name(self) -> str:
        """The key as text. Compare this, since a key from a socket can be any value."""
        return str(self.key)


def values_by_name(tags: Iterable[Tag]) -> dict[str, Any]:
    """The newest value of each key among the tags of one sample. Lost samples add up."""
    values: dict[str, Any] = {}
    for tag in tags:
        value = tag.value
        if tag.name == LOST_SAMPLES and LOST_SAMPLES in values:
            counts = value, values[LOST_SAMPLES]
            value = sum(counts) if all(isinstance(count, int) for count in counts) else None
        values[tag.name] = value
    return values


Piece = tuple[NDArray[Any], list[Tag]]


class Message(NamedTuple):
    """items is (T, antennas). offset, the sender's count of earlier items, is None without tags.

    jump is how far offset lies from the end of the message before: positive if items were lost,
    negative if the sender started again.
    """

    items: NDArray[Any]
    tags: list[Tag]
    offset: int | None = None
    jump: int = 0
