"""The package's layers, and the import paths that have been released."""

import ast
import importlib
from importlib.util import resolve_name
from pathlib import Path

import pytest

TESTS = Path(__file__).resolve().parent
PACKAGE = TESTS.parent / "python" / "prox"
# A module may import from its own level and those below. What is not named is the array API, at 0.
LEVELS = {"__init__": 2, "__main__": 5, "cli": 5, "flowgraphs": 4, "installation": 4, "blocks": 3}
LEVELS |= {"sim": 2, "io": 2, "reference": 2, "receivers": 1, "link": 1, "ofdm": 1}
RELEASED = [line.split() for line in (TESTS / "released_modules.txt").read_text().splitlines()[1:]]


def imports(path, package):
    """The full name of everything that a file imports, in functions too."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def level(name):
    """The level of an imported name. GNU Radio itself counts as the blocks do."""
    match name.split("."):
        case ["gnuradio", "prox", part, *_]:
            return LEVELS.get(part, 0)
        case ["gnuradio", "prox"]:
            return 0
        case ["gnuradio" | "pmt", *_]:
            return LEVELS["blocks"]
    return 0


def test_imports_point_one_way():
    upward, seen = [], 0
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for name in imports(path, ".".join(("gnuradio", "prox", *parts[:-1]))):
            seen += level(name) > 0
            if level(name) > LEVELS.get(parts[0], 0):
                upward.append(f"{'.'.join(parts)} imports {name}")
    assert seen > 50
    assert not upward


@pytest.mark.parametrize("released", RELEASED, ids=[line[0] for line in RELEASED])
def test_a_released_module_still_imports(released):
    module = importlib.import_module(f"gnuradio.prox.{released[0]}")
    assert [name for name in released[1:] if not hasattr(module, name)] == []
