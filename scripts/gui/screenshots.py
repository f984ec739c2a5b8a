# SPDX-License-Identifier: GPL-3.0-or-later
"""Take the tutorial's pictures of GNU Radio Companion, by driving the real application."""

import os
import sys
import tempfile
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import canvas
import yaml
from gi.repository import Gdk, GLib

FINISHED = Path(__file__).resolve().parents[2] / "examples" / "1-first-look" / "tutorial.grc"
PAUSE_MS = 1500  # for GTK to draw


def write_step(path: Path, leave_out: set[str]) -> str:
    graph = yaml.safe_load(FINISHED.read_text())
    graph["blocks"] = [block for block in graph["blocks"] if block["name"] not in leave_out]
    graph["connections"] = [wire for wire in graph["connections"] if not leave_out & set(wire)]
    path.parent.mkdir()
    path.write_text(yaml.safe_dump(graph))
    return str(path)


def save(widget: Any, path: Path) -> None:
    window = widget.get_window()
    picture = Gdk.pixbuf_get_from_window(window, 0, 0, window.get_width(), window.get_height())
    picture.savev(str(path), "png", [], [])


def steps(application: Any, finished: str, output: Path) -> Iterator[None]:
    """Yields wherever the screen must catch up."""
    from gnuradio.grc.gui.PropsDialog import PropsDialog

    main = application.main_window
    # Park the pointer below the windows, where it raises no tooltip.
    pointer = main.get_display().get_default_seat().get_pointer()
    pointer.warp(main.get_screen(), 0, 760)
    main.resize(1366, 600)
    main.left_subpanel.hide()  # the console names the scratch folder
    tree = main.btwin.treeview
    for row in tree.get_model():
        if row[0] == "PrOX":
            tree.expand_row(row.path, True)
        else:
            tree.collapse_row(row.path)
    yield
    main.main.set_position(canvas.WIDTH + 20)
    yield
    save(main, output / "tutorial-transmitter.png")

    first = main.current_page
    main.new_page(finished, show=True)
    main.page_to_be_closed = first
    main.close_page(False)
    yield
    save(main, output / "tutorial-finished.png")

    dialog = PropsDialog(main, main.current_page.flow_graph.get_block("receiver"))
    dialog.resize(620, 480)
    yield
    save(dialog, output / "tutorial-dialog.png")


def main() -> None:
    platform = canvas.build_platform()
    from gnuradio.grc.gui.Application import Application

    def advance() -> bool:
        try:
            next(script)
        except StopIteration:
            application.quit()
            return False
        except Exception:
            # GTK would print this and carry on.
            traceback.print_exc()
            os._exit(1)
        return True

    with tempfile.TemporaryDirectory() as scratch:
        extras = {canvas.NOTE, "window_size"}  # the tutorial does not ask for these
        later = {*extras, "receiver", "errors", "error_rate", "one_antenna"}
        first = write_step(Path(scratch, "first", "tutorial.grc"), later)
        finished = write_step(Path(scratch, "finished", "tutorial.grc"), extras)
        application = Application([first], platform)
        script = steps(application, finished, Path(sys.argv[1]))
        GLib.timeout_add(PAUSE_MS, advance)
        application.run()


if __name__ == "__main__":
    main()
