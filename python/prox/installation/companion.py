# SPDX-License-Identifier: GPL-3.0-or-later
"""The doctor's checks of GNU Radio Companion (GRC): can it start, and can it run our examples?"""

import os
import shlex
import sys
from pathlib import Path

from . import locations
from .finding import Finding
from .probe import Facts
from .registration import OVERRIDE


def _toolkit(check: str, name: str, error: str, lost: str, packages: str) -> Finding:
    if not error:
        return Finding(check, "ok", f"{name} loads")
    remedy = f"install {name} for Python; on Debian or Ubuntu: sudo apt install {packages}"
    return Finding(check, "warning", f"{lost} ({error})", remedy)


def _register_command() -> str:
    script = Path(sys.argv[0])
    if script.name != "gr-prox":
        return f"{shlex.quote(sys.executable)} -m gnuradio.prox doctor --register"
    return f"{shlex.quote(str(script))} doctor --register"


def _block_path(grc: Facts) -> Finding:
    check = "GRC block path"
    same, different, missing = locations.loaded_definitions(grc.block_paths)
    if different:
        found = f"GRC loads another version's blocks from {different[0].parent}"
        return Finding(check, "warning", found, f"remove those, or run: {_register_command()}")
    if not (same or missing):
        return Finding(check, "warning", f"{locations.BLOCKS} is empty", "install gr-prox again")
    if not missing:
        return Finding(check, "ok", f"{len(same)} blocks in {same[0].parent}")
    remedy = _register_command()
    if OVERRIDE in os.environ:
        remedy = f"unset {OVERRIDE}, which overrides the settings, and run: {remedy}"
    return Finding(check, "warning", f"GRC does not look in {locations.BLOCKS}", remedy)


def _companion_import(grc: Facts) -> Finding:
    check = "GRC's Python"
    if locations.is_this_package(grc.package):
        return Finding(check, "ok", f"{grc.executable} imports this gr-prox")
    if grc.package:
        found = f"{grc.executable} imports another gr-prox, from {grc.package}"
        return Finding(check, "warning", found, f"uninstall that, or run: {_register_command()}")
    found = f"{grc.executable} cannot import gr-prox, so flowgraphs will not run from GRC"
    return Finding(check, "warning", found, _register_command())


def check(grc: Facts) -> list[Finding]:
    if not grc.settings_folder:
        found = f"GRC does not load in {grc.executable} ({grc.error})"
        remedy = "install GNU Radio with its Companion"
        if grc.present and not grc.version:
            remedy = "see GNU Radio and NumPy"
        return [Finding("GRC block path", "warning", found, remedy)]
    gtk = "gir1.2-gtk-3.0 python3-gi-cairo"
    return [
        _toolkit("GRC window", "GTK 3", grc.gtk_error, "GRC cannot start", gtk),
        _toolkit("QT GUI", "Qt 5", grc.qt_error, "the examples cannot open", "python3-pyqt5"),
        _block_path(grc),
        _companion_import(grc),
    ]
