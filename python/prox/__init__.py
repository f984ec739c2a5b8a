# SPDX-License-Identifier: GPL-3.0-or-later
"""Joint channel estimation and data detection for one transmit antenna and many receive antennas.

The array API needs only NumPy, and the blocks need GNU Radio. Every name loads on first use,
so that 'gr-prox doctor' can run where NumPy or the compiled core cannot load.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from . import moved

if TYPE_CHECKING:
    from . import reference, stages
    from ._core import simd_target, simd_targets
    from .defaults import ALGORITHMS
    from .detector import Detection, Detector
    from .modulations import MODULATIONS, constellation, pilot
    from .receivers.combine import Combiner, CombinerReport
    from .receivers.ofdm import OfdmDetection, OfdmDetector
    from .receivers.psk.demodulator import Demodulator
    from .stages import mrc

moved.install()

__version__ = "0.3.0"
__all__ = [
    "ALGORITHMS",
    "MODULATIONS",
    "Combiner",
    "CombinerReport",
    "Demodulator",
    "Detection",
    "Detector",
    "OfdmDetection",
    "OfdmDetector",
    "constellation",
    "mrc",
    "pilot",
    "reference",
    "simd_target",
    "simd_targets",
    "stages",
]

# The module that defines each name of the array API.
_MODULES = {
    "ALGORITHMS": "defaults",
    "MODULATIONS": "modulations",
    "Demodulator": "receivers.psk.demodulator",
    "Combiner": "receivers.combine",
    "CombinerReport": "receivers.combine",
    "Detection": "detector",
    "Detector": "detector",
    "OfdmDetection": "ofdm",
    "OfdmDetector": "ofdm",
    "constellation": "modulations",
    "mrc": "stages",
    "pilot": "modulations",
    "simd_target": "_core",
    "simd_targets": "_core",
}

# Each is the class of that name in the module of that name under blocks/.
BLOCKS = (
    "burst_rx",
    "burst_tx",
    "channel_estimator",
    "combiner",
    "error_rate",
    "framer",
    "gram",
    "iterate",
    "jed",
    "kraken_source",
    "mrc_beamformer",
    "ofdm_detector",
    "ofdm_jed",
    "ofdm_rx",
    "preprocess",
    "psk_demod",
    "recording_source",
    "simo_channel",
    "transfer_sink",
    "zmq_sink",
    "zmq_source",
)


def _block(name: str) -> Any:
    try:
        import_module("gnuradio.gr")
    except ImportError as error:
        raise ImportError(
            f"prox.{name} is a GNU Radio block, and this Python cannot import GNU Radio ({error}). "
            "The array API works without it. Run 'gr-prox doctor' to see how to fix this."
        ) from error
    return getattr(import_module(f".blocks.{name}", __name__), name)


def __getattr__(name: str) -> Any:
    if name in BLOCKS:
        value = _block(name)
    elif name in _MODULES:
        value = getattr(import_module(f".{_MODULES[name]}", __name__), name)
    elif name.isidentifier() and not name.startswith("__") and find_spec(f".{name}", __name__):
        value = import_module(f".{name}", __name__)
    else:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
