# SPDX-License-Identifier: GPL-3.0-or-later
"""Seeded random scenes for every receiver, with the right answers. bench/scorecard.py runs them.

scene = draw("combiner", 17)
combiner = prox.Combiner(scene.samples.shape[-1], **scene.options)
stream = np.concatenate([combiner(scene.samples), combiner.flush()])
print(scene.judge({"samples": stream}).quality_db, scene.told_db, scene.antenna_db.max())
"""

from collections.abc import Collection

from ... import checks
from .combining import BandScene, CombinerScene
from .hazards import HAZARDS
from .packets import BurstScene, OfdmScene
from .psk import ForeignScene, PskScene
from .scene import Scene, Verdict
from .symbols import FrameScene, GridScene

__all__ = ["HAZARDS", "ROWS", "Scene", "Verdict", "draw"]

ROWS: dict[str, type[Scene]] = {
    "combiner": CombinerScene,
    "band": BandScene,
    "psk": PskScene,
    "kinds": PskScene,
    "foreign": ForeignScene,
    "burst": BurstScene,
    "ofdm": OfdmScene,
    "grid": GridScene,
    "frames": FrameScene,
}


def draw(
    row: str,
    seed: int,
    only: Collection[str] | None = None,
    add: Collection[str] = (),
    without: Collection[str] = (),
) -> Scene:
    """The scene of that row and seed. `only` replaces the hazards that it draws, and `add` and
    `without` change them. The rest of the scene stays the same."""
    return ROWS[checks.choice("row", row, ROWS)](row, seed, only, add, without)
