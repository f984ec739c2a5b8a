# SPDX-License-Identifier: GPL-3.0-or-later
"""Draw flowgraphs with GRC's own canvas, compile them, and check the examples' rules of layout.

It needs a display. With --output, each flowgraph NAME leaves NAME-canvas.png and NAME.py there.
"""

import argparse
import itertools
import sys
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import gi

gi.require_version("Gtk", "3.0")
gi.require_version("PangoCairo", "1.0")
from gi.repository import Gtk  # noqa: E402
from gnuradio import gr  # noqa: E402

# What a window of 1,366 pixels leaves beside the block panel and the scroll bar.
WIDTH = 1080
NOTE = "what_to_watch"

Box = tuple[float, float, float, float]  # left, top, right, bottom


def build_platform() -> Any:
    from gnuradio.grc.gui.Platform import Platform

    parts = (gr.major_version(), gr.api_version(), gr.minor_version())
    platform = Platform(
        version=gr.version(), version_parts=parts, prefs=gr.prefs(), install_prefix=gr.prefix()
    )
    platform.build_library()
    return platform


def load_platform() -> Any:
    """A platform whose flowgraphs can be drawn without GRC's main window."""
    platform = build_platform()
    from gnuradio.grc.gui.canvas import flowgraph

    # The canvas asks the running application for a window, for a menu that is never shown here.
    Gtk.Application.get_default = lambda: SimpleNamespace(get_windows=list)
    flowgraph._ContextMenu = lambda window: None
    # The View menu as a new user has it.
    for action in flowgraph.Actions.actions._actions.values():
        if action.preference_name:
            action.set_active(bool(action.default))
    return platform


def load_graph(platform: Any, path: Path) -> Any:
    graph = platform.make_flow_graph(str(path))
    graph.update()
    return graph


def box(block: Any) -> Box:
    """A block with its ports and its comment."""
    x, y = block.coordinate
    boxes = [(x, y, x + block.width, y + block.height)]
    for port in block.active_ports():
        left, top = x + port.coordinate[0], y + port.coordinate[1]
        boxes.append((left, top, left + port.width, top + port.height))
    if block.comment:
        boxes.append(block.get_extents_comment())
    lefts, tops, rights, bottoms = zip(*boxes, strict=True)
    return min(lefts), min(tops), max(rights), max(bottoms)


def _overlap(one: Box, other: Box) -> bool:
    return one[0] < other[2] and other[0] < one[2] and one[1] < other[3] and other[1] < one[3]


def _has_missing_blocks(graph: Any) -> bool:
    """Blocks of a module that is not installed, such as gr-krakensdr."""
    return any(b.is_dummy_block and not b.key.startswith("prox_") for b in graph.blocks)


def _keeps_its_terminal(graph: Any) -> bool:
    """It waits for Enter after printing, or it is a server that prints while it runs."""
    snippets = [block.params for block in graph.blocks if block.key == "snippet"]
    code = {each["section"].get_value(): each["code"].get_value() for each in snippets}
    return "input(" in code.get("main_after_stop", "") or "print(" in code.get(
        "main_after_start", ""
    )


def faults(graph: Any) -> Iterator[str]:
    boxes = {block.name: box(block) for block in graph.blocks}
    for name, (left, _, right, _) in boxes.items():
        if left < 0 or right > WIDTH:
            yield f"{name} spans x = {left:.0f} to {right:.0f}, outside 0 to {WIDTH}"
    for (one, first), (other, second) in itertools.combinations(boxes.items(), 2):
        if _overlap(first, second):
            yield f"{one} overlaps {other}"
    if not any(b.key == "note" and b.name == NOTE and b.comment for b in graph.blocks):
        yield f"no Note block named {NOTE} with a comment"
    if graph.get_option("generate_options") != "qt_gui" and not _keeps_its_terminal(graph):
        yield "it has no window, and its terminal closes before the result can be read"
    if not _has_missing_blocks(graph):
        yield from (" ".join(message.split()) for message in graph.get_error_messages())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, metavar="FOLDER")
    parser.add_argument("flowgraphs", type=Path, nargs="+")
    args = parser.parse_args()
    platform, failed = load_platform(), False
    from gnuradio.grc.gui.Utils import make_screenshot

    for path in args.flowgraphs:
        graph = load_graph(platform, path)
        for fault in faults(graph):
            print(f"{path.stem}: fault: {fault}")
            failed = True
        if not args.output:
            continue
        make_screenshot(graph, str(args.output / f"{path.stem}-canvas.png"))
        if graph.is_valid():
            platform.Generator(graph, str(args.output)).write()
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
