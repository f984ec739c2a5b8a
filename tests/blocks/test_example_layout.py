"""The rules that every example follows, checked on GRC's own canvas."""

import subprocess
import sys

import pytest
import yaml
from flowgraph_support import EXAMPLES, ROOT, TIMEOUT, example_path, grc_environment

FLOWGRAPHS = sorted(EXAMPLES.rglob("*.grc"))


@pytest.fixture(scope="module")
def faults(tmp_path_factory):
    """The faults of each example, and of a copy of one that breaks every rule."""
    folder = tmp_path_factory.mktemp("canvases")
    graph = yaml.safe_load(example_path("tracking").read_text())
    graph["options"]["parameters"]["generate_options"] = "no_gui"
    graph["blocks"] = [block for block in graph["blocks"] if block["id"] != "note"]
    for block in graph["blocks"][:2]:
        block["states"]["coordinate"] = [1050, 8]
    (folder / "careless.grc").write_text(yaml.safe_dump(graph))

    screen = ["xvfb-run", "--auto-servernum", "--server-args", "-screen 0 1366x768x24 -dpi 96"]
    checker = [sys.executable, ROOT / "scripts" / "gui" / "canvas.py"]
    done = subprocess.run(
        [*screen, *checker, *FLOWGRAPHS, folder / "careless.grc"],
        env=grc_environment(),
        capture_output=True,
        text=True,
        timeout=2 * TIMEOUT,
    )
    assert "careless: fault" in done.stdout and "Traceback" not in done.stderr, done.stderr
    return [line for line in done.stdout.splitlines() if ": fault: " in line]


@pytest.mark.parametrize("path", FLOWGRAPHS, ids=lambda path: path.stem)
def test_an_example_fits_the_canvas_says_what_to_watch_and_shows_its_result(faults, path):
    assert [fault for fault in faults if fault.startswith(f"{path.stem}: ")] == []


@pytest.mark.parametrize("words", ["outside 0 to", "overlaps", "no Note", "terminal closes"])
def test_each_rule_can_fail(faults, words):
    assert any(fault.startswith("careless: ") and words in fault for fault in faults)


@pytest.mark.parametrize("path", FLOWGRAPHS, ids=lambda path: path.stem)
def test_an_example_is_on_a_rung_of_the_ladder_and_in_the_docs(path):
    assert path.parent.parent == EXAMPLES
    assert f"`{path.stem}`" in (ROOT / "docs" / "examples.md").read_text()
