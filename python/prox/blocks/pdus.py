# SPDX-License-Identifier: GPL-3.0-or-later
"""Reading protocol data units (PDUs): pairs of a dict and a vector of bytes."""

import math
from typing import Any

import pmt


def is_byte_pdu(message: Any) -> bool:
    return bool(pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message)))


def payload_of(pdu: Any) -> bytes:
    return bytes(pmt.u8vector_elements(pmt.cdr(pdu)))


def entry(pdu: Any, key: Any) -> Any:
    """The dict's value for key. None if it has none or is no dict, which PMT cannot well tell."""
    meta = pmt.car(pdu)
    try:
        return pmt.dict_ref(meta, key, pmt.PMT_NIL) if pmt.dict_has_key(meta, key) else None
    except (ValueError, RuntimeError, TypeError):
        return None


def radio_time(value: Any) -> Any:
    """A tuple or pair of whole seconds and a fraction as UHD's (uint64, double); else None."""
    if pmt.is_tuple(value) and pmt.length(value) == 2:
        whole, part = pmt.tuple_ref(value, 0), pmt.tuple_ref(value, 1)
    elif pmt.is_pair(value):
        whole, part = pmt.car(value), pmt.cdr(value)
    else:
        return None
    if not (pmt.is_uint64(whole) or pmt.is_integer(whole)):
        return None
    if not (pmt.is_real(part) or pmt.is_integer(part)) or not math.isfinite(pmt.to_double(part)):
        return None
    carry, fraction = divmod(pmt.to_double(part), 1)
    seconds = (pmt.to_uint64 if pmt.is_uint64(whole) else pmt.to_long)(whole) + int(carry)
    # UHD keeps the seconds in a signed integer.
    if not 0 <= seconds < 2**63:
        return None
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))
