# SPDX-License-Identifier: GPL-3.0-or-later
"""What all scenes share: their seeded choices, and the measures by which results are judged."""

import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import erfc

from .hazards import HAZARDS
from .site import Site, Source, amplitude, direction
from .waveforms import Array

#: A receiver's output, as arrays by name. Each kind of scene says which it reads.
Output = Mapping[str, Array]


@dataclass
class Verdict:
    quality_db: Array
    """One value for each wanted signal, on the scale of Scene.told_db."""
    false_lock: bool = False
    wrong: bool = False
    """Whether the receiver gave as good what is not."""
    note: str = ""


class Scene:
    """A subclass builds a site, calls add_hazards(), gives the stations their waves, and sets:"""

    receiver: str
    """The name of the class under test."""
    options: dict[str, Any]
    """Its arguments after `antennas`."""
    samples: Array
    """Its input, with the antennas on the last axis."""
    description: str
    told_db: Array
    """For each wanted signal, the quality that a receiver reaches which is told the answer."""
    antenna_db: Array
    """(B, wanted signals): the same from each antenna alone."""
    antennas_are_outputs = False
    """Whether antenna_db is what a user gets from one antenna, and not just a bound on it."""
    ambiguity: str | None = None
    """Why no receiver could know which signal is wanted."""

    def __init__(
        self,
        row: str,
        seed: int,
        only: Collection[str] | None = None,
        add: Collection[str] = (),
        without: Collection[str] = (),
    ) -> None:
        if unknown := {*(only or ()), *add, *without} - set(HAZARDS):
            raise ValueError(f"no hazard is named {min(unknown)!r}; there are {', '.join(HAZARDS)}")
        self.row, self.seed = row, seed
        self._only, self._add, self._without = only, add, without
        self.hazards: dict[str, str] = {}
        """What each hazard of this scene drew."""
        self.build(self.random("scene"))

    def build(self, random: Generator) -> None:
        raise NotImplementedError

    def judge(self, output: Output) -> Verdict:
        raise NotImplementedError

    def random(self, purpose: str) -> Generator:
        return np.random.default_rng([self.seed, zlib.crc32(f"{self.row} {purpose}".encode())])

    def add_hazards(self, site: Site, chances: Mapping[str, float] | None = None) -> None:
        """chances replaces the usual chance of the hazards that it names."""
        self.site = site
        for name, hazard in HAZARDS.items():
            if self.row not in hazard.rows or name in self._without:
                continue
            random = self.random(name)
            drawn = random.random() < (chances or {}).get(name, hazard.chance)
            chosen = name in self._add or (drawn if self._only is None else name in self._only)
            if chosen and (text := hazard.apply(site, random)):
                self.hazards[name] = text


def station(
    random: Generator, antennas: int, snr_db: float, width: float, occupied: float, centre: float
) -> Source:
    """snr_db is summed over the antennas, before any hazard."""
    gains = direction(random, antennas) * amplitude(snr_db) * (width / antennas) ** 0.5
    return Source(centre, width, occupied, gains[None])


def some_centre(random: Generator, occupied: float) -> float:
    """Half are close to 0 Hz, as when a radio is tuned to the signal, but none is on it."""
    room = max(0.45 - occupied / 2, 0.005)
    furthest = min(room, max(occupied / 4, 0.005)) if random.integers(2) else room
    return float(random.choice([-1, 1]) * random.uniform(0.002, furthest))


def decibels(ratio: Any) -> Any:
    return 10 * np.log10(np.maximum(ratio, 1e-12))


def steady_snr_db(snr: Array, least_db: float, most_db: float) -> Array:
    """The steady SNR with the capacity of these, which run along the first axis.

    Above most_db a signal is as good as perfect, and a result below least_db is of no use.
    """
    capacity = np.mean(np.log1p(np.clip(snr, 0, 10 ** (most_db / 10))), axis=0)
    return np.asarray(np.maximum(decibels(np.expm1(capacity)), least_db))


def symbol_error_rate(snr: Any, modulation: str) -> Array:
    """In white noise. That of 8PSK is the union bound, which is close where errors are few."""
    if modulation == "bpsk":
        return np.asarray(erfc(np.sqrt(snr)) / 2)
    if modulation == "8psk":
        return np.asarray(np.minimum(erfc(np.sqrt(snr) * np.sin(np.pi / 8)), 7 / 8))
    rail = erfc(np.sqrt(snr / 2)) / 2 if modulation == "qpsk" else 0.75 * erfc(np.sqrt(snr / 10))
    return np.asarray(rail * (2 - rail))


def gain_for_error_rate_db(snr: Array, modulation: str, error_rates: Any) -> Array:
    """By how much these SNRs must rise for their mean symbol error rate to be each of those."""
    gains_db = np.arange(-50, 50, 0.5) - decibels(np.median(snr))
    typical = np.sort(snr, axis=None)[snr.size // 1024 :: snr.size // 512 + 1]
    curve = symbol_error_rate(np.outer(10 ** (gains_db / 10), typical), modulation).mean(axis=1)
    return np.asarray(np.interp(-np.log(error_rates), -np.log(curve + 1e-300), gains_db))
