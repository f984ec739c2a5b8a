# SPDX-License-Identifier: GPL-3.0-or-later
"""This copy's folders, and the Python that GRC runs on."""

import filecmp
import os
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent.parent
IN_CHECKOUT = (PACKAGE / "bindings").is_dir()
PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"


def _shipped(name: str) -> Path:
    """Inside an installed package, or beside python/ in a checkout."""
    return (PACKAGE.parent.parent if IN_CHECKOUT else PACKAGE) / name


BLOCKS = _shipped("grc")
EXAMPLES = _shipped("examples")


def is_this_package(folder: str) -> bool:
    return bool(folder) and Path(folder).resolve() == PACKAGE


def loaded_definitions(block_paths: Iterable[str]) -> tuple[list[Path], list[Path], list[Path]]:
    """Our block definitions as GRC would load them: the same, the different, and the missing."""
    # Of several definitions of a block, GRC keeps the last.
    seen = {
        name: Path(folder, name)
        for path in block_paths
        for folder, _, names in os.walk(path)
        for name in names
        if name.startswith("prox_") and os.path.exists(Path(folder, name))
    }
    same, different, missing = [], [], []
    for ours in sorted(BLOCKS.glob("*.block.yml")):
        if ours.name not in seen:
            missing.append(ours)
        elif filecmp.cmp(ours, seen[ours.name]):
            same.append(seen[ours.name])
        else:
            different.append(seen[ours.name])
    return same, different, missing


def companion_python() -> str:
    """The interpreter that GRC loads blocks and runs flowgraphs in, which is seldom a venv's."""
    script = shutil.which("gnuradio-companion") or shutil.which("grcc")
    if script:
        with open(script, "rb") as file:
            first_line = os.fsdecode(file.readline(1024))
        if first_line.startswith("#!"):
            for word in first_line[2:].split():
                if Path(word).name.startswith("python") and (found := shutil.which(word)):
                    return found
    return sys.executable
