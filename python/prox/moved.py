# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the import paths of released modules working after their code has moved."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, cast

_RECORDINGS = "archives encoding file_meta npy plausibility raw recording sigmf_reader sigmf_writer"
_LINK = "packet payload receiver transfer transmitter"
_OFDM = "allocation detector layout receiver stock_format"

# Each released module, and the modules that hold its names now.
MODULES: dict[str, tuple[str, ...]] = {
    "blocks.frame_grid": ("stream.frame_grid",),
    "cli.flowgraph": ("flowgraphs.running",),
    "cli.loopback_flowgraph": ("flowgraphs.loopback",),
    "io.gaps": ("stream.gaps",),
    "io.sockets": ("io.zmq.options", "io.zmq.sender", "io.zmq.receiver"),
    "io.tags": ("stream.tags",),
    "link.ofdm": ("receivers.ofdm.layout",),
    "link.air": ("sim.air",),
    "link.reference": ("reference.burst",),
    "combining": ("receivers.combine",),
    "demodulator": ("receivers.psk.demodulator",),
    **{f"link.{name}": (f"receivers.burst.{name}",) for name in _LINK.split()},
    **{f"ofdm.{name}": (f"receivers.ofdm.{name}",) for name in _OFDM.split()},
    "io.track": ("io.recordings.sample_file",),
    **{f"io.{name}": (f"io.recordings.{name}",) for name in (*_RECORDINGS.split(), "wav")},
    **{f"io.{name}": (f"io.zmq.{name}",) for name in ("endpoint", "wire")},
}
# Released names, by the name that each has now.
RENAMED = {"SampleFile": "Track", "GapRepair": "GapMender"}


class _Finder:
    """A finder and a loader. Their base classes in importlib.abc are slow to import."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        package, _dot, rest = name.partition(f"{__package__}.")
        return ModuleSpec(name, cast(Any, self)) if not package and rest in MODULES else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in MODULES[module.__name__.removeprefix(f"{__package__}.")]:
            for name, value in vars(import_module(f".{home}", __package__)).items():
                if not name.startswith("_"):
                    setattr(module, name, value)
                    setattr(module, RENAMED.get(name, name), value)


def install() -> None:
    """It comes first, since an empty folder that an upgrade left would pass for a package."""
    sys.meta_path.insert(0, _Finder())
