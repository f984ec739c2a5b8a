# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps every receiver's lane on the leader's clock and carrier, step by step.

Each step is read with the predicted clocks, compared, corrected and only then given out. The leader
is whichever antenna hears well. It keeps its own prediction, so a change of leader moves nothing.
"""

import numpy as np
from scipy import fft

from ..._core import align as _align
from ...arrays import Samples
from ..alignment import Mask, Reals
from ..occupancy import GROUPS
from ..schedule import Hint, Schedule
from ..wanted import Wanted
from .acquisition import Match, Stretch, acquire
from .comparison import CHUNKS, Comparison
from .lane import Lane

LOOK_BACK = 1 << 18
"""The most samples that a receiver may lose at once: two of an RTL-SDR's buffers."""

# A step's inverse bandwidths. A chunk then has 16 or more, and shows the phase to 12° at 3 dB.
_STEP_SYMBOLS = 2048
# The bins across the signal, and across the whole band, from which a delay is measured.
_SIGNAL_BINS, _FEWEST_BINS = 8, 64
# A step is read again, this often at most, if a correction is larger than so many cycles per chunk
# or inverse bandwidths. Either costs under 0.05 dB.
_PASSES, _FAR_TURN, _FAR_DELAY = 5, 0.06, 0.05
# It is also compared again if new signals were out of phase by this share, as one is at 18°.
_BENT = 0.05
# After this many steps with small corrections, the clocks are measured in one of _SETTLED only, for
# as long as the signal is steady. A clock wanders by 0.03 samples meanwhile.
_SETTLING, _SETTLED = 3, 8
# Another antenna leads if it has this many times the leader's SNR: where they are combined, and
# where the leader's is the only output.
_TAKE_OVER, _TAKE_OVER_ALONE = 4, 1.26
# A rise in power or SNR by this factor may be a signal that begins.
_WOKEN = 1.25


class Follower:
    """`ahead` is how many samples past its position each lane must hold for a step."""

    def __init__(self, antennas: int, max_delay: int, wanted: Wanted, condition: bool) -> None:
        self._wanted = wanted
        self.step = wanted.samples_for(_STEP_SYMBOLS, 1 << 15, 1 << 20)
        # Two antennas may be off in opposite ways, unless that means waiting seconds for each.
        self._reach = max_delay + min(max_delay, 1 << 16) + GROUPS
        self.ahead = self.step + self.step // 256 + self._reach
        self._back = max(self._reach, LOOK_BACK)
        self.lanes = [Lane(self.ahead + self._back, wanted, condition) for _ in range(antennas)]
        self.leader = 0
        #: Whose offsets are known, who matched the leader in the last step, and who is silenced.
        self.locked, self._coherent, self.muted = np.zeros((3, antennas), bool)
        self._by_lines, self._alive = np.zeros((2, antennas), bool)
        self._runs = np.zeros((antennas, self.step), np.complex64)
        self._resolve(wanted.bandwidth)
        self._schedule = Schedule(max(2 * self.step, self._reach))
        self._usual: Reals = np.zeros((2, antennas))
        self._earlier: Comparison | None = None
        self._instant = self._troubled_steps = self._calm_steps = self._passes = 0
        self._searched = self._heard = False

    def _resolve(self, width: float) -> None:
        """Choose the bins for a signal of this width."""
        bins = 1 << (max(int(_SIGNAL_BINS / width), _FEWEST_BINS) - 1).bit_length()
        self._width = width
        self._signatures = np.zeros((len(self.lanes), min(bins, self.step // CHUNKS)), complex)

    def attempt(self) -> Samples | None:
        """The next (B, count) samples, or None if lanes have moved and it must be called again."""
        for lane, run in zip(self.lanes, self._runs, strict=True):
            lane.read(run)
        earlier, self._earlier = self._earlier, None
        seen = Comparison(
            self._runs, self.leader, self._signatures, self.locked, self._wanted.band, earlier
        )
        self._passes += 1
        if not seen.steady and self._passes < _PASSES and self._hand_over(seen):
            return None
        if not self._searched and self._search(seen):
            self._passes = 1
            return None
        count = seen.unbroken_chunks() * seen.chunk
        if seen.coherent.any():
            if self._learn(seen) and self._passes < _PASSES:
                return None
            if self._correct(seen) and self._passes < _PASSES:
                # If the correction was an alias, the match is then lost.
                self._troubled_steps = 2
                return None
            self._turn_back(seen, count)
        if not seen.steady:
            self._choose_outputs(seen)
        self._runs[self.muted] = 0
        for lane in self.lanes:
            lane.advance(count)
        self._instant += count
        self._coherent, self._searched, self._passes = seen.coherent, False, 0
        self._calm_steps += 1
        if seen.coherent.any() and self._calm_steps >= _SETTLING and self._calm_steps % _SETTLED:
            self._earlier = seen
        return self._runs[:, :count]

    def _hand_over(self, seen: Comparison) -> bool:
        """Choose another leader if this one is a poor reference, and return whether."""
        prominence, leader = seen.heard.prominence, self.leader
        others = seen.heard.alive & (np.arange(len(prominence)) != leader)
        if not self._heard and not self.locked.any() and prominence.any():
            # The first antenna with a signal sets the output's time and frequency.
            return self._lead(int(np.argmax(prominence > 0)))
        if (known := others & self.locked).any():
            others = known
        best = int(np.argmax(np.where(others, prominence, -1)))
        clearer = prominence[best] > _TAKE_OVER * prominence[leader]
        poor = not seen.heard.alive[leader] or (
            clearer and (seen.coherent[best] or not prominence[leader])
        )
        # If several stop matching at once while their signal goes on, the leader has changed.
        deserted = self._passes == 1 and self._coherent.sum() > 1 and not seen.coherent.any()
        deserted &= bool(prominence[best])
        return bool(others.any() and (poor or deserted)) and self._lead(best)

    def _lead(self, antenna: int) -> bool:
        if antenna == self.leader:
            return False
        self._signatures *= np.exp(-1j * np.angle(self._signatures[antenna]))
        self._signatures[self.leader] = self._signatures[antenna].conj()
        self._coherent[[self.leader, antenna]] = self._coherent[antenna], False
        self.locked &= self.locked[antenna]
        self.leader = antenna
        return True

    def _search(self, seen: Comparison) -> bool:
        """Acquire the antennas that do not match, if that is due. Returns whether any has moved."""
        self._searched, leader = True, self.leader
        if seen.steady and seen.coherent.sum() == len(self.lanes) - 1 and not self._by_lines.any():
            return False
        now = np.stack([seen.heard.powers, seen.heard.prominence])
        woken, self._usual = np.asarray((now > _WOKEN * self._usual).any(axis=0)), now
        joined, self._alive = seen.heard.alive & ~self._alive, seen.heard.alive
        astray = seen.heard.alive & (~seen.coherent | self._by_lines) & seen.heard.alive[leader]
        astray[leader] = False
        if not astray.any():
            self._troubled_steps = 0
            return False
        lost = self._coherent & ~seen.coherent
        if (astray & (lost | joined | joined[leader] | (woken & woken[leader]))).any():
            # What begins late in this step fills the next.
            self._troubled_steps = 2
        hint = Hint.TROUBLE if self._troubled_steps else Hint.FINE
        if not (self._schedule.due(self._instant, hint) or (astray & joined).any()):
            return False
        self._troubled_steps = max(self._troubled_steps - 1, 0)
        window = Stretch(self.lanes[leader].raw(0, self.step), self._wanted)
        if not self.locked.any() and window.prominent.any():
            self._resolve(min(window.widest, self._wanted.bandwidth))
        both_hear = (seen.heard.prominence > 0) & (seen.heard.prominence[leader] > 0)
        moved = False
        for antenna in np.flatnonzero(astray):
            if match := self._acquire(antenna, window, both_hear[antenna]):
                self._place(antenna, match, lost[antenna] and not (seen.coherent.any() or moved))
                moved = True
            if self.leader != leader:
                break
        settled = moved and not self._by_lines.any()
        self._schedule.searched(news=bool((astray & lost).any()), moved=settled, complete=False)
        if not (self.locked.any() or seen.heard.prominence.any()):
            # A signal that fills the band does not show which antenna is deaf.
            return self._lead((leader + 1) % len(self.lanes))
        return moved

    def _acquire(self, antenna: int, window: Stretch, both_hear: bool) -> Match | None:
        """None if nothing new was found."""
        lane, known = self.lanes[antenna], self.locked[antenna]
        match = self._match(lane, window, self._reach)
        if not match and known and (both_hear or self._troubled_steps):
            match = self._match(lane, window, self._back)
        if not match and both_hear and not known:
            lane.swapped ^= True
            match = self._match(lane, window, self._reach)
            lane.swapped ^= not match
        return None if match and match.by_lines and self._coherent[antenna] else match

    def _place(self, antenna: int, match: Match, just_lost: bool) -> None:
        lane, leader = self.lanes[antenna], self.lanes[self.leader]
        fractions = [each.position - round(each.position) for each in (leader, lane)]
        delay = match.place + fractions[0] - fractions[1]
        if not self.locked[antenna] or self._by_lines[antenna]:
            lane.position, lane.rate = lane.position + delay, leader.rate
            lane.forget_clock(self._width, match.instant)
            self._signatures[antenna] = 0
        else:
            delay -= (lane.rate - leader.rate) * match.instant
            if just_lost and delay > 0 and not lane.could_drift(match.instant, delay):
                # It is the leader that has lost samples, and the output keeps the other's time.
                leader.move(match.instant, -delay)
                self._lead(antenna)
                return
            lane.move(match.instant, delay)
        lane.frequency = leader.frequency + match.frequency
        self._by_lines[antenna], self._calm_steps = match.by_lines, 0
        self.locked[[antenna, self.leader]] = True

    def _match(self, lane: Lane, window: Stretch, back: int) -> Match | None:
        """With `place` as the samples by which the lane is late."""
        length = GROUPS * fft.next_fast_len((back + self.step + self._reach) // GROUPS + 1)
        before = length - self.step - self._reach
        if match := acquire(window, Stretch(lane.raw(-before, length), self._wanted), before):
            return match._replace(place=match.place - before)
        if back < self.step // 2:
            return None
        # The lane may not have the leader's present at all, but the leader its.
        own = Stretch(lane.raw(0, self.step), self._wanted)
        past = Stretch(self.lanes[self.leader].raw(-before, length), self._wanted)
        match = acquire(own, past, before)
        return match and match._replace(place=before - match.place, frequency=-match.frequency)

    def _learn(self, seen: Comparison) -> bool:
        """Take on the phases of signals that are new. Returns whether they matter in this step.

        Until they are known, signals from different directions bend the phase as they come and go.
        """
        if seen.steady:
            return False
        shared = seen.signatures() * seen.coherent[:, None]
        new = shared * (self._signatures == 0)
        self._signatures += new
        bent = abs(new).sum(axis=1) - new.real.sum(axis=1)
        return bool((bent > _BENT * abs(shared).sum(axis=1)).any())

    def _correct(self, seen: Comparison) -> bool:
        """Correct the lanes' carriers and clocks. Returns whether any was far off."""
        followers, moved = np.flatnonzero(seen.coherent), 0.0
        for antenna in followers:
            self.lanes[antenna].frequency += seen.turns[antenna] / seen.chunk
        if not seen.steady:
            measured = seen.delays()
            moved = max(self.lanes[b].correct_clock(*(x[b] for x in measured)) for b in followers)
        if moved * self._width > _FAR_DELAY / 2:
            self._calm_steps = 0
        return bool(moved * self._width > _FAR_DELAY or abs(seen.turns).max() > _FAR_TURN)

    def _turn_back(self, seen: Comparison, count: int) -> None:
        """Take what is left of the phase out of the step, of which `count` samples are used."""
        edges, chunks = seen.cycles(), count // seen.chunk
        for antenna in np.flatnonzero(seen.coherent):
            _align.turn_back(edges[antenna], self._runs[antenna])
            self.lanes[antenna].cycles += edges[antenna, chunks] - seen.turns[antenna] * chunks
        if not seen.steady:
            self._signatures += (seen.signatures() - self._signatures) / 2 * seen.coherent[:, None]

    def _choose_outputs(self, seen: Comparison) -> None:
        """Silence the antennas that would bring the signal at another time or frequency."""
        prominence, best = seen.heard.prominence, int(np.argmax(seen.heard.prominence))
        if (
            not seen.coherent.any()
            and prominence[best] > _TAKE_OVER_ALONE * prominence[self.leader]
        ):
            self._lead(best)
        self._heard |= bool(prominence.any())
        astray: Mask = ~self.locked | (prominence > 0)
        if prominence[self.leader] or seen.coherent.any():
            self.muted |= astray & seen.heard.alive
        self.muted &= ~seen.coherent
        self.muted[self.leader] = False
