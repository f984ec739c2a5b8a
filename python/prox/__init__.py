# SPDX-License-Identifier: GPL-3.0-or-later
"""Joint channel estimation and data detection for one transmit antenna and many receive antennas.

The array API needs only NumPy. The GNU Radio blocks load on first use.
"""

from importlib import import_module
from typing import Any

from . import reference, stages
from ._core import simd_target, simd_targets
from .defaults import ALGORITHMS
from .detector import Detection, Detector
from .modulations import MODULATIONS, constellation
from .stages import mrc

__version__ = "0.1.0"
__all__ = [
    "ALGORITHMS",
    "MODULATIONS",
    "Detection",
    "Detector",
    "constellation",
    "mrc",
    "reference",
    "simd_target",
    "simd_targets",
    "stages",
]

# Each is the class of that name in the module of that name under blocks/.
BLOCKS = (
    "burst_rx",
    "burst_tx",
    "channel_estimator",
    "error_rate",
    "framer",
    "gram",
    "iterate",
    "jed",
    "mrc_beamformer",
    "ofdm_jed",
    "preprocess",
    "recording_source",
    "simo_channel",
    "zmq_sink",
    "zmq_source",
)


def __getattr__(name: str) -> Any:
    if name not in BLOCKS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        import_module("gnuradio.gr")
    except ImportError as error:
        raise ImportError(
            f"prox.{name} is a GNU Radio block, and this Python cannot import GNU Radio ({error}). "
            "The array API works without it. Run 'gr-prox doctor' for how to mend this."
        ) from error
    block = getattr(import_module(f".blocks.{name}", __name__), name)
    globals()[name] = block
    return block
