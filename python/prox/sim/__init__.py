# SPDX-License-Identifier: GPL-3.0-or-later
"""Channel models, error-rate sweeps and their plots.

Names load on first use, so that a block which needs only `channels` pays for nothing else.
"""

from importlib import import_module
from typing import Any

_MODULES = {
    "Channel": "channels",
    "ClusterLost": "sweep",
    "Experiment": "experiment",
    "Fading": "channels",
    "FrameSource": "channels",
    "Interrupted": "sweep",
    "Point": "results",
    "Result": "results",
    "load_channels": "measured",
    "load_result": "storage",
    "plot": "plots",
    "save_result": "storage",
    "simulate": "sweep",
    "tune": "tuning",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)
