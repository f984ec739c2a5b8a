# SPDX-License-Identifier: GPL-3.0-or-later
"""Run a compiled QT flowgraph as its user would, and close its window when a condition holds.

The condition is a Python expression over `top`, the flowgraph, and `seconds`, the time since its
window opened. Closing the window runs the flowgraph's main_after_stop snippets.
"""

import argparse
import os
import runpy
import sys
import time
import traceback
from pathlib import Path
from typing import Any

from PyQt5 import Qt

# What a desktop leaves of a screen of 1,366 by 768 pixels.
WIDTH, HEIGHT = 1366, 700
POLL_MS = 50


def watched(flowgraph: type, until: str, picture: Path | None) -> type:
    class Watched(flowgraph):
        def show(self) -> None:
            super().show()
            self._opened, self._poll = time.monotonic(), Qt.QTimer()
            self._poll.timeout.connect(self._check)
            self._poll.start(POLL_MS)

        def _check(self) -> None:
            try:
                if eval(until, {"top": self, "seconds": time.monotonic() - self._opened}):
                    self._poll.stop()
                    self._finish()
            except Exception:
                # Qt would abort on an exception that leaves a slot.
                traceback.print_exc()
                os._exit(1)

        def _finish(self) -> None:
            if picture:
                self.grab().save(str(picture))
                scroll: Any = self.top_scroll
                if scroll.horizontalScrollBar().maximum() or scroll.verticalScrollBar().maximum():
                    print("fault: the window scrolls; give it a size in a snippet")
                if self.width() > WIDTH or self.height() > HEIGHT:
                    print(f"fault: the window is larger than {WIDTH} by {HEIGHT} pixels")
            self.close()

    return Watched


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--until", required=True, metavar="CONDITION")
    parser.add_argument("--picture", type=Path, help="save the window here before closing it")
    parser.add_argument("script", type=Path)
    parser.add_argument("arguments", nargs=argparse.REMAINDER, help="for the flowgraph")
    args = parser.parse_args()
    sys.argv = [str(args.script), *args.arguments]
    sys.path.insert(0, str(args.script.parent))  # for its embedded Python blocks
    module = runpy.run_path(str(args.script))
    module["main"](watched(module[args.script.stem], args.until, args.picture))


if __name__ == "__main__":
    main()
