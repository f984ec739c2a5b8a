# SPDX-License-Identifier: GPL-3.0-or-later
"""The SigMF extension in which our own recordings state their frames."""

from collections.abc import Mapping
from typing import Any

from ... import checks
from ...errors import DataError
from ...modulations import ALL_MODULATIONS

_EXTENSION = {"name": "prox", "version": "1.0.0", "optional": True}


def describe(data_slots: int, modulation: str) -> dict[str, Any]:
    """Global fields for SigmfWriter."""
    return {
        "core:extensions": [dict(_EXTENSION)],
        "prox:data_slots": data_slots,
        "prox:modulation": modulation,
    }


def read(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the arguments data_slots and modulation that global fields state."""
    found: dict[str, Any] = {}
    try:
        if "prox:data_slots" in fields:
            found["data_slots"] = checks.data_slots(fields["prox:data_slots"])
        if "prox:modulation" in fields:
            found["modulation"] = checks.choice(
                "modulation", fields["prox:modulation"], ALL_MODULATIONS
            )
    except ValueError as error:
        raise DataError(f"the recording's metadata is damaged: prox:{error}") from None
    return found
