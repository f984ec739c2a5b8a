# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a build on a scene, and keeps the results in a file."""

import json
import os
import subprocess
import time
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio.prox.sim.scenes import Scene

from . import worker

#: Raise it when results are judged in another way. A changed scene is noticed by its fingerprint.
VERSION = 1
#: A result counts as worse than the best antenna's from here, and as far worse from there.
WORSE_DB, FAR_WORSE_DB = 1.0, 3.0
_STARTED = time.time()


@dataclass
class Trial:
    """One build's result on one scene. The lists have an entry for each wanted signal."""

    row: str
    seed: int
    fingerprint: float
    description: str
    hazards: list[str]
    ambiguity: str | None
    lacks: str | None = None
    crash: str | None = None
    loss_db: list[float] = field(default_factory=list)
    """Behind the told receiver."""
    deficit_db: list[float] = field(default_factory=list)
    """Behind the best antenna. If it is negative, the result is ahead by at least that much."""
    false_lock: bool = False
    wrong: bool = False
    warnings: list[str] = field(default_factory=list)
    note: str = ""
    values: int = 0
    seconds: float = 0.0
    run: float = 0.0
    """When the script was started. Only times from one run can be compared."""

    @property
    def silently_wrong(self) -> bool:
        far_worse = max(self.deficit_db, default=0) > FAR_WORSE_DB
        return (self.wrong or far_worse) and not self.warnings

    def matches(self, other_fingerprint: float) -> bool:
        return abs(self.fingerprint - other_fingerprint) < 0.01


def fingerprint(scene: Scene) -> float:
    """A number that rounding hardly changes, but any change to the samples or the answers does."""
    values = abs(scene.samples.ravel()[::61]).astype(float)
    weights = np.cos(np.arange(len(values), dtype=float) ** 2)
    return float(values @ weights / values.std() + scene.told_db.sum())


def _plain(value: Any) -> Any:
    return np.asarray(value).tolist()


class Build:
    """An interpreter that has some build of gr-prox. A crash there costs only the one scene."""

    def __init__(self, python: str) -> None:
        self.python = python
        self._process: subprocess.Popen[bytes] | None = None

    def close(self) -> int | None:
        process, self._process = self._process, None
        if process:
            process.communicate()
        return process and process.returncode

    def run(self, scene: Scene, samples: Any) -> tuple[dict[str, Any], worker.Arrays]:
        if self._process is None:
            self._process = subprocess.Popen(
                [self.python, worker.__file__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            )
        assert self._process.stdin and self._process.stdout
        options = {name: _plain(value) for name, value in scene.options.items()}
        try:
            request = {"receiver": scene.receiver, "options": options}
            worker.send(self._process.stdin, request, {"samples": samples})
            return worker.receive(self._process.stdout)
        except (EOFError, BrokenPipeError):
            if (status := self.close()) and status > 0:
                raise ValueError(f"{self.python} cannot run gr-prox's receivers") from None
            return {"crash": f"ended by signal {-(status or 0)}"}, {}

    def trial(self, scene: Scene) -> Trial:
        facts = scene.row, scene.seed, fingerprint(scene)
        description = f"{scene.samples.shape[-1]} antennas, {scene.description}"
        trial = Trial(*facts, description, list(scene.hazards), scene.ambiguity)
        header, output = self.run(scene, scene.samples)
        if "seconds" not in header:
            trial.lacks, trial.crash = header.get("lacks"), header.get("crash")
            return trial
        verdict = scene.judge(output)
        best_db = self._best_antenna_db(scene, verdict.quality_db)
        trial.loss_db = (scene.told_db - verdict.quality_db).round(3).tolist()
        trial.deficit_db = (best_db - verdict.quality_db).round(3).tolist()
        trial.false_lock, trial.wrong = bool(verdict.false_lock), bool(verdict.wrong)
        trial.note, trial.warnings = verdict.note, header["warnings"]
        trial.values, trial.seconds, trial.run = scene.samples.size, header["seconds"], _STARTED
        return trial

    def _best_antenna_db(self, scene: Scene, quality_db: Any) -> Any:
        """What the same build gets from the best antenna alone. An antenna is tried unless even
        the told receiver would get less from it than the result to beat."""
        if scene.antennas_are_outputs or not quality_db.size:
            return scene.antenna_db.max(axis=0)
        if len(scene.antenna_db) == 1 or quality_db > scene.told_db - WORSE_DB / 2:
            return np.minimum(quality_db, scene.antenna_db.max(axis=0))
        qualities = scene.antenna_db.copy()
        for antenna in np.flatnonzero(qualities[:, 0] >= quality_db):
            header, output = self.run(scene, scene.samples[..., antenna : antenna + 1])
            qualities[antenna] = scene.judge(output).quality_db if "seconds" in header else -99
        return qualities.max(axis=0)


def save(path: Path, trials: list[Trial]) -> None:
    lines = [json.dumps(asdict(trial)) for trial in trials]
    text = f'{{"version": {VERSION}, "trials": [\n' + ",\n".join(lines) + "\n]}\n"
    scratch = path.with_name(f".{path.name}.{os.getpid()}")
    scratch.write_text(text)
    scratch.replace(path)


def load(path: Path) -> list[Trial]:
    try:
        stored = json.loads(path.read_text())
        if stored["version"] == VERSION:
            return [Trial(**fields) for fields in stored["trials"]]
    except (ValueError, TypeError, KeyError):
        pass
    raise ValueError(f"{path} is not a result of version {VERSION} of the scorecard")
