# SPDX-License-Identifier: GPL-3.0-or-later
"""Making this copy of gr-prox known to the user's GRC, and undoing that.

GRC needs two things. It finds the block definitions through config.conf, and its Python imports the
package through a loader in the user's site-packages. A .pth file would be simpler than the loader,
but would put a whole venv ahead of the system's packages for every program that the user runs.
"""

import os
import site
from contextlib import suppress
from pathlib import Path

from ..errors import DataError
from ..files import replacing
from . import locations, settings
from .probe import Facts, probe

# This variable overrides config.conf.
OVERRIDE = "GR_CONF_GRC_LOCAL_BLOCKS_PATH"

_LOADER_MARK = "# Written by 'gr-prox doctor --register'."
_LOADER = """{mark} Remove it with --unregister.
import importlib.util
import os
import sys

source = {source!a}
if not os.path.exists(source):
    raise ImportError(f"gr-prox is no longer at {{source}}; register it or delete {{__file__}}")
# Last, so that they supply only what this Python lacks.
sys.path += [folder for folder in {dependencies!a} if folder not in sys.path]
spec = importlib.util.spec_from_file_location(__name__, source)
sys.modules[__name__] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules[__name__])
"""


def _companion() -> Facts:
    """GRC as it would start from a menu, without this shell's variables where it can."""
    passing = (OVERRIDE, "GRC_BLOCKS_PATH")
    environment = {name: value for name, value in os.environ.items() if name not in passing}
    plain = {name: value for name, value in environment.items() if name != "PYTHONPATH"}
    facts = probe(locations.companion_python(), plain)
    if not facts.settings_folder:
        facts = probe(facts.executable, environment)
    if not facts.settings_folder:
        raise DataError(
            f"GRC does not load in {facts.executable} ({facts.error}); run 'gr-prox doctor'"
        )
    return facts


def _places(grc: Facts) -> tuple[Path, Path, Path | None]:
    """config.conf, a record of the folder that we added to it, and the loader's place if any."""
    folder = Path(grc.settings_folder)
    loader = Path(grc.user_site, "gnuradio", "prox.py") if grc.user_site else None
    return folder / "config.conf", folder / "gr-prox-registered", loader


def _read(path: Path) -> str:
    return os.fsdecode(path.read_bytes()) if path.exists() else ""


def _write(path: Path, text: str) -> None:
    if not text and not path.is_symlink():
        path.unlink(missing_ok=True)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as scratch:
        scratch.write_bytes(os.fsencode(text))


def _is_ours(loader: Path) -> bool:
    return _read(loader).startswith(_LOADER_MARK)


def _register_blocks(grc: Facts, config: Path, record: Path) -> list[str]:
    blocks, earlier, old = str(locations.BLOCKS), _read(record), _read(config)
    _, different, missing = locations.loaded_definitions(p for p in grc.block_paths if p != earlier)
    if not (different or missing):
        # A second copy would make GRC warn of every block.
        return _unregister_blocks(config, record)
    new = settings.with_block_path(old, blocks, grc.local_blocks_path)
    if earlier and earlier != blocks:
        new = settings.without_block_path(new, earlier)
    if new == old and blocks in grc.block_paths:
        return []
    _write(config, new)
    if blocks not in _companion().block_paths:
        _write(config, old)
        raise DataError(
            f"GNU Radio cannot read {config}, so it was left as it is; "
            "'gnuradio-config-info --prefs' shows the faulty line"
        )
    _write(record, blocks)
    return [f"added {blocks} to local_blocks_path in {config}"]


def _unregister_blocks(config: Path, record: Path) -> list[str]:
    blocks, old, changes = _read(record), _read(config), []
    if blocks and (new := settings.without_block_path(old, blocks)) != old:
        _write(config, new)
        changes.append(f"took {blocks} out of {config}")
    record.unlink(missing_ok=True)
    return changes


def register() -> list[str]:
    """Point GRC at this copy, in place of any registered before. Returns what was changed."""
    grc = _companion()
    config, record, loader = _places(grc)
    if grc.python != locations.PYTHON:
        raise DataError(
            f"GRC runs on Python {grc.python} and gr-prox was built for {locations.PYTHON}; "
            f"install it with {grc.executable}"
        )
    if loader and loader.exists() and not _is_ours(loader):
        raise DataError(f"{loader} is in the way; move it")

    changes = _register_blocks(grc, config, record)
    if loader and not locations.is_this_package(grc.package):
        source, dependencies = str(locations.PACKAGE / "__init__.py"), site.getsitepackages()
        text = _LOADER.format(mark=_LOADER_MARK, source=source, dependencies=dependencies)
        _write(loader, text)
        _forget_bytecode(loader)
        changes.append(f"wrote {loader}, so that {grc.executable} imports this gr-prox")
    return changes


def unregister() -> list[str]:
    """Undo register(), whichever copy ran it. Returns what was changed."""
    config, record, loader = _places(_companion())
    changes = _unregister_blocks(config, record)
    if loader and _is_ours(loader):
        loader.unlink()
        _forget_bytecode(loader)
        for folder in (loader.parent / "__pycache__", loader.parent):
            with suppress(OSError):
                folder.rmdir()
        changes.append(f"removed {loader}")
    return changes


def _forget_bytecode(loader: Path) -> None:
    for cached in loader.parent.glob("__pycache__/prox.*.pyc"):
        cached.unlink()
