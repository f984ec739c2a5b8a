# SPDX-License-Identifier: GPL-3.0-or-later
"""The doctor's checks. Each gives a finding and, unless all is well, how to fix it.

Nothing here imports NumPy, GNU Radio or the compiled core, since any of them may be the fault.
"""

import os
import platform
import shlex
import site
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path

from . import companion, locations
from .finding import Finding
from .probe import CoreFacts, Facts, hidden_numpy, probe, probe_core

# Module: the package on PyPI, and what is lost without it.
_LIBRARIES = {
    "matplotlib": ("matplotlib", "plots"),
    "rich": ("rich", "live tables"),
    "scipy": ("scipy", "demodulation and simulation"),
    "sigmf": ("sigmf", "SigMF files"),
    "zmq": ("pyzmq", "the ZMQ blocks"),
}


def _pip(command: str, executable: str = sys.executable) -> str:
    """A pip command. A distribution's own Python obeys pip only if told to."""
    words = f"{shlex.quote(executable)} -m pip {command}"
    marker = Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED")
    if marker.exists() and (sys.prefix == sys.base_prefix or executable != sys.executable):
        words += " --user" * (command == "install") + " --break-system-packages"
    return words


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


def _gnuradio(here: Facts, grc: Facts, numpy: Finding) -> Finding:
    if here.version.lstrip("v").startswith("3.10."):
        return Finding("GNU Radio", "ok", here.version)
    remedy = "install GNU Radio 3.10; on Debian or Ubuntu: sudo apt install gnuradio"
    if here.version:
        return Finding("GNU Radio", "failure", f"{here.version} is not 3.10", remedy)
    if not here.present:
        found = "not found, so the blocks cannot run; the array API does not need it"
        return Finding("GNU Radio", "failure", found, "see Python" if grc.version else remedy)
    if numpy.status != "ok":
        remedy = "see NumPy"
    elif grc.version:
        remedy = f"install gr-prox in a new venv on {grc.executable}, where it does import"
    else:
        command = f"{shlex.quote(sys.executable)} -c 'from gnuradio import gr'"
        remedy = f"repair its installation; this shows the whole error: {command}"
    return Finding("GNU Radio", "failure", f"does not import ({here.error})", remedy)


def _remove_numpy(facts: Facts) -> str:
    """How to remove the first NumPy on a Python's path, from wherever it was put."""
    folder = facts.numpy_folders[0]
    if folder in map(os.path.abspath, os.environ.get("PYTHONPATH", "").split(os.pathsep)):
        return f"take {folder} out of PYTHONPATH"
    if sys.prefix != sys.base_prefix and Path(folder).is_relative_to(sys.prefix):
        return f"{_pip('uninstall')} numpy"
    # The pip of a venv leaves alone what is outside it.
    base = getattr(sys, "_base_executable", sys.executable)
    sudo = "" if folder == site.getusersitepackages() else "sudo "
    return f"{sudo}{_pip('uninstall', base)} numpy"


def _numpy(here: Facts, grc: Facts) -> Finding:
    for facts in (here,) if grc is here else (here, grc):
        if working := hidden_numpy(facts):
            found = (
                f"{facts.numpy or 'the copy'} in {facts.numpy_folders[0]} stops GNU Radio from "
                f"importing, and hides {working}, which works"
            )
            return Finding("NumPy", "failure", found, _remove_numpy(facts))
    if not here.numpy:
        found = f"does not import ({here.error})"
        return Finding("NumPy", "failure", found, f"{_pip('install')} --force-reinstall numpy")
    found = f"{here.numpy} in {next(iter(here.numpy_folders), 'an unknown place')}"
    if here.present and not here.version and not here.numpy.startswith("1.") and not grc.version:
        found += " may be too new: a GNU Radio built with NumPy 1 does not import with NumPy 2"
        return Finding("NumPy", "warning", found, "install the NumPy that came with GNU Radio")
    return Finding("NumPy", "ok", found)


def _libraries(here: Facts, grc: Facts) -> Finding:
    missing = [entry for module, entry in _LIBRARIES.items() if not find_spec(module)]
    if not missing:
        return Finding("libraries", "ok", ", ".join(name for name, _ in _LIBRARIES.values()))
    remedy = f"{_pip('install')} {' '.join(name for name, _ in missing)}"
    if held := grc.numpy if grc.version else here.numpy:
        remedy += f" numpy=={held}"
    if not find_spec("pip"):
        remedy = f"install pip (python3-pip on Debian), then: {remedy}"
    lost = ", ".join(f"{name} (for {use})" for name, use in missing)
    return Finding("libraries", "warning", f"missing: {lost}", remedy)


def _core(core: CoreFacts) -> Finding:
    if core.targets:
        return Finding("core", "ok", "the compiled modules load")
    remedy = "run scripts/setup" if locations.IN_CHECKOUT else "install gr-prox again"
    if "libhwy.so" in core.error:
        remedy = f"install Highway (libhwy-dev on Debian or Ubuntu) and {remedy}"
    return Finding("core", "failure", f"does not load ({core.error})", remedy)


def _simd(core: CoreFacts) -> Finding:
    if not core.target:
        found = core.error.removeprefix("ValueError: ")
        return Finding("SIMD target", "failure", found, "unset GR_PROX_SIMD")
    if core.target != core.targets[0]:
        found = f"{core.target} is forced, and {core.targets[0]} is faster"
        return Finding("SIMD target", "warning", found, "unset GR_PROX_SIMD")
    return Finding("SIMD target", "ok", f"{core.target} (available: {', '.join(core.targets)})")


def diagnose() -> list[Finding]:
    here, companion_python = probe(sys.executable), locations.companion_python()
    grc = here if companion_python == sys.executable else probe(companion_python)
    numpy, core = _numpy(here, grc), probe_core(locations.PACKAGE)
    return [
        _python(here, grc),
        _gnuradio(here, grc, numpy),
        numpy,
        _libraries(here, grc),
        _core(core),
        *([_simd(core)] if core.targets else []),
        *companion.check(grc),
    ]
