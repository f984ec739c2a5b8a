# SPDX-License-Identifier: GPL-3.0-or-later
"""The doctor's checks. Each gives a finding and, unless all is well, how to mend it."""

import os
import platform
import shlex
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from .._core import simd_target, simd_targets
from . import locations
from .probe import Facts, probe
from .registration import OVERRIDE

# Module: the package on PyPI, and what is lost without it.
_LIBRARIES = {
    "matplotlib": ("matplotlib", "plots"),
    "rich": ("rich", "live tables"),
    "scipy": ("scipy", "simulation"),
    "sigmf": ("sigmf", "SigMF files"),
    "zmq": ("pyzmq", "the ZMQ blocks"),
}


class Finding(NamedTuple):
    """A warning means that a part is out of reach, a failure that no flowgraph can run."""

    check: str
    status: Literal["ok", "warning", "failure"]
    found: str
    remedy: str = ""


def _python(here: Facts, grc: Facts) -> Finding:
    found = f"{platform.python_version()} at {sys.executable}"
    if here.present or not grc.version:
        return Finding("Python", "ok", found)
    return Finding(
        "Python",
        "failure",
        f"{found} cannot see the GNU Radio that {grc.executable} has",
        f"install gr-prox in a venv made by: {grc.executable} -m venv --system-site-packages DIR",
    )


def _gnuradio(here: Facts, grc: Facts) -> Finding:
    if here.version.lstrip("v").startswith("3.10."):
        return Finding("GNU Radio", "ok", here.version)
    remedy = "install GNU Radio 3.10; on Debian or Ubuntu: apt install gnuradio"
    if here.version:
        return Finding("GNU Radio", "failure", f"{here.version} is not 3.10", remedy)
    if not here.present:
        found = "not found, so the blocks cannot run; the array API does not need it"
        return Finding("GNU Radio", "failure", found, "see Python" if grc.version else remedy)
    if _numpy_differs(here, grc):
        remedy = "see NumPy"
    elif grc.version:
        remedy = f"install gr-prox in a new venv on {grc.executable}, where it does import"
    return Finding("GNU Radio", "failure", f"does not import ({here.error})", remedy)


def _numpy_differs(here: Facts, grc: Facts) -> bool:
    """GNU Radio is there, and works with another major version of NumPy or not with this one."""
    if not here.present:
        return False
    if grc.version and grc.numpy.split(".")[0] != here.numpy.split(".")[0]:
        return True
    return not here.version and ("numpy" in here.error.lower() or "_ARRAY_API" in here.error)


def _numpy(here: Facts, grc: Facts) -> Finding:
    found = f"{np.__version__} at {Path(np.__file__).parent}"
    if not _numpy_differs(here, grc):
        return Finding("NumPy", "ok", found)
    return Finding(
        "NumPy",
        "failure",
        f"{found} is not the one that GNU Radio was built with",
        f"go back to the system's: {shlex.quote(sys.executable)} -m pip uninstall numpy",
    )


def _libraries(grc: Facts) -> Finding:
    missing = [entry for module, entry in _LIBRARIES.items() if not find_spec(module)]
    if not missing:
        return Finding("libraries", "ok", ", ".join(name for name, _ in _LIBRARIES.values()))
    pip = f"{shlex.quote(sys.executable)} -m pip install"
    # A distribution's own Python takes packages from pip only if told to.
    marker = Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED")
    if sys.prefix == sys.base_prefix and marker.exists():
        pip += " --user --break-system-packages"
    held = grc.numpy if grc.version else np.__version__
    remedy = f"{pip} {' '.join(name for name, _ in missing)} numpy=={held}"
    lost = ", ".join(f"{name} (for {use})" for name, use in missing)
    return Finding("libraries", "warning", f"missing: {lost}", remedy)


def _simd() -> Finding:
    try:
        target, targets = simd_target(), simd_targets()
    except ValueError as error:
        return Finding("SIMD target", "failure", str(error), "unset GR_PROX_SIMD")
    if target != targets[0]:
        found = f"{target} is forced, and {targets[0]} is faster"
        return Finding("SIMD target", "warning", found, "unset GR_PROX_SIMD")
    return Finding("SIMD target", "ok", f"{target} (available: {', '.join(targets)})")


def _register_command() -> str:
    script = Path(sys.argv[0])
    if script.name != "gr-prox":
        return f"{shlex.quote(sys.executable)} -m gnuradio.prox doctor --register"
    return f"{shlex.quote(str(script))} doctor --register"


def _block_path(grc: Facts) -> Finding:
    check = "GRC block path"
    if not grc.settings_folder:
        found = f"GRC does not load in {grc.executable}"
        return Finding(check, "warning", found, "install GNU Radio with its Companion")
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


def diagnose() -> list[Finding]:
    here, companion = probe(sys.executable), locations.companion_python()
    grc = here if companion == sys.executable else probe(companion)
    findings = [
        _python(here, grc),
        _gnuradio(here, grc),
        _numpy(here, grc),
        _libraries(grc),
        _simd(),
    ]
    findings.append(_block_path(grc))
    if grc.settings_folder:
        findings.append(_companion_import(grc))
    return findings
