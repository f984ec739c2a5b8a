# SPDX-License-Identifier: GPL-3.0-or-later
"""What GNU Radio looks like from a given Python.

It is asked in a process of its own: a GNU Radio that meets the wrong NumPy can crash, and one that
works reads its settings only once.
"""

import json
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass, field

_SCRIPT = """
import json, sys
sys.path[:] = filter(None, sys.path)  # not the current folder
from importlib.util import find_spec

def report(**facts):
    print("\\nfacts:" + json.dumps(facts), flush=True)

report(python="%d.%d" % sys.version_info[:2])
try:
    report(present=bool(find_spec("gnuradio") and find_spec("gnuradio.gr")))
    import numpy
    report(numpy=numpy.__version__)
    from gnuradio import gr
    report(version=gr.version())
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
except Exception as error:
    report(error=f"{type(error).__name__}: {error}".strip().splitlines()[0])
"""
_TIMEOUT_SECONDS = 120


@dataclass
class Facts:
    """Those that could not be learnt are empty, and error says why."""

    executable: str
    python: str = ""  # major.minor
    present: bool = False  # GNU Radio is on the path, whether or not it imports
    numpy: str = ""
    version: str = ""  # GNU Radio's
    user_site: str = ""
    settings_folder: str = ""
    local_blocks_path: str = ""
    block_paths: list[str] = field(default_factory=list)
    package: str = ""  # where gnuradio.prox comes from
    error: str = ""


def probe(executable: str, environment: Mapping[str, str] | None = None) -> Facts:
    try:
        result = subprocess.run(
            [executable, "-c", _SCRIPT],
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIMEOUT_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return Facts(executable, present=True, error=f"no answer in {_TIMEOUT_SECONDS} s")
    except OSError as error:
        return Facts(executable, error=str(error))
    learnt = {"error": f"it ended with status {result.returncode}"} if result.returncode else {}
    for line in result.stdout.splitlines():
        if line.startswith("facts:"):
            learnt.update(json.loads(line.removeprefix("facts:")))
    return Facts(executable, **learnt)  # type: ignore[arg-type]
