# SPDX-License-Identifier: GPL-3.0-or-later
"""What GNU Radio and our compiled core look like from a given Python.

Each question is asked in a process of its own. A GNU Radio that meets the wrong NumPy can crash, as
can a damaged extension module, and a GNU Radio that works reads its settings only once.
"""

import json
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

# Each fact is reported as soon as it is known, in case the next step ends the process.
_PRELUDE = """
import json, os, sys
sys.path[:] = filter(None, sys.path)  # not the current folder

def report(**facts):
    print("\\nfacts:" + json.dumps(facts), flush=True)

def describe(error):
    return " ".join(f"{type(error).__name__}: {error}".split())[:300]

sys.excepthook = lambda kind, error, trace: report(error=describe(error))
"""

_GNURADIO = """
from importlib.util import find_spec

report(python="%d.%d" % sys.version_info[:2])
report(present=bool(find_spec("gnuradio") and find_spec("gnuradio.gr")))
holders = [f for f in dict.fromkeys(sys.path) if os.path.isfile(f + "/numpy/__init__.py")]
report(numpy_folders=holders)
# The folders named as arguments go last, so that a NumPy which they hide is the one imported.
sys.path.sort(key=lambda folder: folder in sys.argv[1:])
import numpy
report(numpy=numpy.__version__)
from gnuradio import gr
report(version=gr.version())

try:
    import gi
    gi.require_version("Gtk", "3.0")
    gi.require_version("PangoCairo", "1.0")
    gi.require_foreign("cairo", "Context")
except Exception as error:
    report(gtk_error=describe(error))
try:
    from PyQt5 import Qt, sip
    from gnuradio import qtgui
except Exception as error:
    report(qt_error=describe(error))

import site
from gnuradio.grc.core.Config import Config
report(
    user_site=site.getusersitepackages() if site.ENABLE_USER_SITE else "",
    settings_folder=str(gr.paths.userconf() if hasattr(gr, "paths") else gr.userconf_path()),
    local_blocks_path=gr.prefs().get_string("grc", "local_blocks_path", ""),
    block_paths=Config(version=gr.version(), prefs=gr.prefs()).block_paths,
)
from gnuradio import prox
report(package=prox.__path__[0])
"""

_CORE = """
from importlib.machinery import PathFinder
from importlib.util import module_from_spec

spec = PathFinder.find_spec("_core", sys.argv[1:2])
if spec is None or spec.loader is None or not spec.has_location:
    raise ImportError("_core is not built for Python %d.%d" % sys.version_info[:2])
core = module_from_spec(spec)
spec.loader.exec_module(core)
report(targets=core.simd_targets())
report(target=core.simd_target())
"""
_TIMEOUT_SECONDS = 120


@dataclass
class Facts:
    """Those that could not be learnt are empty, and error says why."""

    executable: str
    python: str = ""  # major.minor
    present: bool = False  # GNU Radio is on the path, whether or not it imports
    numpy_folders: list[str] = field(default_factory=list)  # each that holds a NumPy, in order
    numpy: str = ""  # the version that imports
    version: str = ""  # GNU Radio's
    gtk_error: str = ""
    qt_error: str = ""
    user_site: str = ""
    settings_folder: str = ""
    local_blocks_path: str = ""
    block_paths: list[str] = field(default_factory=list)
    package: str = ""  # where gnuradio.prox comes from
    error: str = ""


@dataclass
class CoreFacts:
    targets: list[str] = field(default_factory=list)  # empty if a module does not load
    target: str = ""  # empty if GR_PROX_SIMD is wrong
    error: str = ""


def _ask(
    executable: str, script: str, *arguments: str, environment: Mapping[str, str] | None = None
) -> dict[str, Any]:
    try:
        result = subprocess.run(
            [executable, "-c", _PRELUDE + script, *arguments],
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIMEOUT_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return {"error": f"no answer in {_TIMEOUT_SECONDS} s"}
    except OSError as error:
        return {"error": str(error)}
    learnt = {"error": f"it ended with status {result.returncode}"} if result.returncode else {}
    for line in result.stdout.splitlines():
        if line.startswith("facts:"):
            learnt.update(json.loads(line.removeprefix("facts:")))
    return learnt


def probe(executable: str, environment: Mapping[str, str] | None = None) -> Facts:
    return Facts(executable, **_ask(executable, _GNURADIO, environment=environment))


def hidden_numpy(facts: Facts) -> str:
    """The version of a NumPy later on the path with which a failing GNU Radio imports, or ""."""
    if facts.version or not facts.present:
        return ""
    for count in range(1, len(facts.numpy_folders)):
        learnt = _ask(facts.executable, _GNURADIO, *facts.numpy_folders[:count])
        if "version" in learnt:
            return learnt["numpy"]
    return ""


def probe_core(package: Path) -> CoreFacts:
    """Load the package's extension module."""
    return CoreFacts(**_ask(sys.executable, _CORE, str(package)))
