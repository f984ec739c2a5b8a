# SPDX-License-Identifier: GPL-3.0-or-later
"""What can go wrong at a site. To add a hazard, write one more function like these.

Each has a generator of its own, so adding or leaving out a hazard changes nothing else in a scene.
It returns a few words on what it drew, or None if it does not fit the site. Power "up" is per
antenna and relative to the wanted signal.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from .. import psk
from ..randomness import noise
from .site import MARGIN, Site, Source, amplitude, direction
from .waveforms import WAVEFORMS, Content, phasor, softened, tone

Apply = Callable[[Site, Generator], str | None]


class Hazard(NamedTuple):
    apply: Apply
    chance: float
    rows: tuple[str, ...]


#: In the order in which they are applied.
HAZARDS: dict[str, Hazard] = {}

_PSK = ("psk", "kinds")
_BLIND = (*_PSK, "combiner")
_ONE_SIGNAL = (*_BLIND, "foreign", "burst", "ofdm")
_RAW = (*_ONE_SIGNAL, "band")
_ALL = (*_RAW, "grid", "frames")


def hazard(chance: float, *rows: str) -> Callable[[Apply], Apply]:
    def register(apply: Apply) -> Apply:
        HAZARDS[apply.__name__] = Hazard(apply, chance, rows)
        return apply

    return register


def _transmitter(
    site: Site, random: Generator, kind: str, centre: float, width: float, up_db: float
) -> str:
    """PSK keeps clear of the wanted baud, at which nothing would tell the two apart."""
    if kind == "psk" and width < 1 and abs(np.log(width / 1.35 / site.wanted.width)) < 0.1:
        width *= 0.8
    taps = direction(random, site.antennas)[None] * site.wanted.level * amplitude(up_db)
    wave = WAVEFORMS[kind](random, site.length, width, Content())
    site.others.append(Source(centre, width, width, taps, wave))
    return f"{kind} at {centre:.3f}, {width:.3f} wide, {up_db:.0f} dB up"


def _noise_source(site: Site, random: Generator) -> str:
    """A second path makes its level and its direction change slowly across the band."""
    level_db = random.uniform(5, 30)
    taps = np.tile(direction(random, site.antennas) * amplitude(level_db), (2, 1))
    taps[1] *= 0.25 * phasor(2 * np.pi * random.random(1)) + 0.02 * noise(random, site.antennas)
    taps = taps[:1] if site.wanted.width >= 1 else taps
    site.others.append(Source(0, 1, 1, taps, noise(random, site.length)))
    return f"{level_db:.0f} dB over the noise"


@hazard(0.25, *_ALL)
def fading(site: Site, random: Generator) -> str:
    doppler = site.most_doppler * 10 ** random.uniform(-1, 0)
    hold = int(np.clip(1e-3 / doppler, 1, 64))
    for station in site.stations:
        gains = psk.fading(random, site.length // hold + 1, site.antennas, doppler * hold)
        station.fading = np.repeat(gains.T.astype(np.complex64), hold, axis=1)[:, : site.length]
    return f"Doppler {doppler:.1e}"


@hazard(0.15, *_BLIND, "burst", "band")
def shadowed(site: Site, random: Generator) -> str | None:
    """One antenna hears a station far better than the rest, so combining has little to gain."""
    if site.antennas == 1:
        return None
    for station in site.stations:
        best, down_db = random.integers(site.antennas), random.uniform(8, 25)
        gains = np.where(np.arange(site.antennas) == best, 1, amplitude(-down_db))
        station.taps = (
            station.taps * gains * station.level / np.sqrt(np.mean(abs(station.taps * gains) ** 2))
        )
    return f"all but antenna {best} by {down_db:.0f} dB"


@hazard(0.12, *_PSK, "burst")
def echo(site: Site, random: Generator) -> str:
    delay, down_db = int(random.integers(1, site.echo_samples + 1)), random.uniform(6, 15)
    taps = np.pad(site.wanted.taps, ((0, delay), (0, 0)))
    taps[delay] = direction(random, site.antennas) * site.wanted.level / amplitude(down_db)
    site.wanted.taps = taps
    return f"{delay} samples late, {down_db:.0f} dB down"


@hazard(0.1, *_PSK)
def drift(site: Site, random: Generator) -> str:
    """As in a satellite's pass, at up to a twentieth of the documented limit."""
    per_symbol = random.uniform(-5e-6, 5e-6)
    site.drift = per_symbol * site.wanted.width**2
    return f"{per_symbol:.1e} of the baud per symbol"


@hazard(0.2, *_BLIND)
def pauses(site: Site, random: Generator) -> str:
    edges = np.cumsum(random.uniform(0.12, 0.3, 9)) * site.length
    first = int(random.integers(2))
    site.talking = (np.searchsorted(edges, np.arange(site.length)) + first) % 2 == 0
    return f"on for {site.talking.mean():.0%}"


@hazard(0.1, *_BLIND)
def repeating(site: Site, random: Generator) -> str:
    site.content.period = int(random.choice([32, 64, 200]))
    return f"every {site.content.period} symbols, or a test tone"


@hazard(0.06, *_PSK)
def mostly_zeros(site: Site, random: Generator) -> str | None:
    """Not where the data repeats as well, which could leave a bare carrier."""
    if site.content.period:
        return None
    site.content.zeros = random.uniform(0.5, 0.8)
    return f"{site.content.zeros:.0%} of the bytes"


@hazard(0.25, *_ALL)
def local_noise(site: Site, random: Generator) -> str | None:
    count = min(int(random.integers(1, 3)), site.antennas - 1)
    return " and ".join(_noise_source(site, random) for _ in range(count)) or None


@hazard(0.1, *_ALL)
def changing_noise(site: Site, random: Generator) -> str | None:
    if site.antennas == 1:
        return None
    text, starts = _noise_source(site, random), bool(random.integers(2))
    instant = int(random.uniform(0.33, 0.45) * site.length)
    site.others[-1].on = ((np.arange(site.length) >= instant) == starts).astype(np.float32)
    return f"{text}, {'from' if starts else 'until'} sample {instant - MARGIN}"


@hazard(0.2, *_BLIND, "burst")
def neighbours(site: Site, random: Generator) -> str | None:
    texts, wanted = [], site.wanted
    for _ in range(random.integers(1, 4)):
        kind = random.choice(["fm", "am", "psk", "noise", "carrier"])
        width = min(wanted.occupied * random.uniform(0.3, 1.2), 0.15)
        centres = random.uniform(width / 2 - 0.48, 0.48 - width / 2, 16)
        free = centres[abs(centres - wanted.centre) > 0.55 * wanted.occupied + 0.75 * width]
        if len(free):
            texts.append(_transmitter(site, random, kind, free[0], width, random.uniform(0, 30)))
    return "; ".join(texts) or None


@hazard(0.15, *_BLIND, "burst", "ofdm", "grid", "frames")
def interferer(site: Site, random: Generator) -> str | None:
    """In the wanted signal's band, and in one case of three only for a part of the time."""
    if site.antennas == 1:
        return None
    wanted, kind = site.wanted, random.choice(["noise", "psk", "fm", "carrier"])
    centre = wanted.centre + wanted.width * random.uniform(-0.4, 0.4)
    width = min(wanted.occupied * random.uniform(0.4, 2.5), 0.98 - 2 * abs(centre))
    if wanted.width >= 1 and kind in ("noise", "psk"):
        centre, width = 0, 1
    text = _transmitter(site, random, kind, centre, width, random.uniform(-10, 25))
    if random.random() < 1 / 3:
        start = int(random.uniform(0.2, 0.6) * site.length)
        site.others[-1].on = softened(np.arange(site.length) >= start, 16)
        text += f", from sample {start - MARGIN}"
    return text


@hazard(0.15, *_RAW)
def clicks(site: Site, random: Generator) -> str:
    """From one source, or at one antenna alone. Each rings for up to four samples."""
    spacing, up_db = 10 ** random.uniform(2.5, 3.5), random.uniform(20, 45)
    starts = random.integers(site.length - 4, size=int(site.length / spacing))
    ring = 0.5 ** np.arange(random.integers(1, 5))
    level = max(1, *(station.level for station in site.stations)) * amplitude(up_db)
    values = np.outer(noise(random, len(starts)), ring).ravel() * level
    places = np.add.outer(starts, np.arange(len(ring))).ravel()
    gains, alone = direction(random, site.antennas), random.random() < 0.4
    struck = [int(random.integers(site.antennas))] if alone else list(range(site.antennas))
    site.removable += [(antenna, places, values * gains[antenna]) for antenna in struck]
    return f"every {spacing:.0f} samples, {up_db:.0f} dB up, on antennas {struck}"


@hazard(0.15, *_ONE_SIGNAL, "grid")
def spurs(site: Site, random: Generator) -> str:
    """In the wanted band. Each radio that has one has it at a frequency of its own."""
    wanted, texts = site.wanted, []
    for antenna in random.permutation(site.antennas)[: random.integers(1, 3)]:
        frequency = wanted.centre + wanted.width * random.uniform(-0.45, 0.45)
        up_db = random.uniform(-15, 10)
        values = tone(frequency, site.length) * np.float32(wanted.level * amplitude(up_db))
        site.removable.append((antenna, slice(None), values))
        texts.append(f"antenna {antenna} at {frequency:.4f}, {up_db:.0f} dB up")
    return "; ".join(texts)


@hazard(0.12, *_RAW)
def dc(site: Site, random: Generator) -> str:
    up_db = random.uniform(-15, 5)
    offsets = direction(random, site.antennas) * max(site.wanted.level, 1) * amplitude(up_db)
    site.removable += [(antenna, slice(None), value) for antenna, value in enumerate(offsets)]
    return f"{up_db:.0f} dB up"


@hazard(0.15, *_RAW)
def iq_image(site: Site, random: Generator) -> str:
    down_db = random.uniform(25, 40)
    site.images = direction(random, site.antennas) / amplitude(down_db)
    return f"{down_db:.0f} dB down"


@hazard(0.2, *_ALL)
def unequal_noise(site: Site, random: Generator) -> str:
    raised_db = random.uniform(0, 15, site.antennas)
    site.noise = amplitude(raised_db - raised_db.min()) ** 2
    return f"{np.round(raised_db - raised_db.min())} dB"


@hazard(0.2, *_ALL)
def unequal_gain(site: Site, random: Generator) -> str:
    gains_db = random.uniform(-15, 15, site.antennas)
    site.gains = amplitude(gains_db)
    return f"{np.round(gains_db)} dB"


@hazard(0.08, *_ALL)
def dead_antenna(site: Site, random: Generator) -> str | None:
    """Its cable is off, so that it has only its radio's noise, or it gives zeros."""
    if site.antennas == 1:
        return None
    antenna, zeros = int(random.integers(site.antennas)), bool(random.integers(2))
    for source in (*site.stations, *site.others):
        source.taps[:, antenna] = 0
    site.gains[antenna] *= not zeros
    return f"antenna {antenna} has {'zeros' if zeros else 'only noise'}"


@hazard(0.25, *_BLIND, "foreign", "burst")
def delays(site: Site, random: Generator) -> str | None:
    """Of cables and buffers, which hold back all that an antenna hears."""
    if site.antennas == 1:
        return None
    site.delays[1:] = random.uniform(-1, 1, site.antennas - 1) * random.choice([3, 60, 1000])
    site.options["max_delay"] = 2048
    return f"{np.round(site.delays, 2)} samples"


@hazard(0.04, *_BLIND)
def dropped_buffer(site: Site, random: Generator) -> str | None:
    """The first antenna must hear the signal, since it keeps the time."""
    if site.antennas == 1 or not site.wanted.taps[:, 0].any():
        return None
    antenna, count = int(random.integers(1, site.antennas)), int(random.integers(20, 500))
    first = int(random.uniform(0.3, 0.7) * site.length)
    site.drops[antenna] = first, count
    return f"antenna {antenna} loses {count} samples at {first - MARGIN}"


@hazard(0.05, *_BLIND, "burst")
def iq_swap(site: Site, random: Generator) -> str | None:
    if site.antennas == 1:
        return None
    antenna = int(random.integers(1, site.antennas))
    site.swapped[antenna], site.options["max_delay"] = True, 2048
    return f"antenna {antenna}"


@hazard(0.08, *_BLIND)
def separate_clocks(site: Site, random: Generator) -> str | None:
    """The receiver is told so. The offsets keep the wanted signal within the sample rate."""
    if site.antennas == 1:
        return None
    room = np.clip(0.48 - abs(site.wanted.centre) - site.wanted.occupied / 2, 0.001, 0.025)
    site.carrier_offsets[1:] = random.uniform(-room, room, site.antennas - 1)
    site.clock_ppm[1:] = random.uniform(-50, 50, site.antennas - 1)
    site.options["shared_clock"] = False
    return f"carriers {np.round(site.carrier_offsets, 5)}, clocks {np.round(site.clock_ppm)} ppm"


@hazard(0.04, *_BLIND)
def taken_for_coherent(site: Site, random: Generator) -> str | None:
    """The radios have oscillators of their own, and the receiver is not told."""
    if site.antennas == 1 or site.carrier_offsets.any():
        return None
    site.carrier_offsets[1:] = random.uniform(-0.05, 0.05, site.antennas - 1) * site.wanted.width
    site.unshared = True
    return f"carriers {np.round(site.carrier_offsets, 5)}"


@hazard(0.1, "foreign")
def coarse_steps(site: Site, random: Generator) -> str:
    """The gain is so low that the samples span about one step of the converter."""
    site.step = random.uniform(1, 3) * float(np.hypot(1, site.wanted.level))
    offsets = site.step * (random.random(site.antennas) + 1j * random.random(site.antennas))
    site.removable += [(antenna, slice(None), value) for antenna, value in enumerate(offsets)]
    return f"a step of {site.step:.1f} times the noise"
