# SPDX-License-Identifier: GPL-3.0-or-later
"""The names of radios and of network outputs."""

import re
from typing import NamedTuple
from urllib.parse import urlsplit

LOOPBACK = "127.0.0.1"
DRIVERS = ("soapy", "uhd")
DEFAULT_PORTS = {"kraken": 5000, "kraken2": 8091, "rtl_tcp": 1234}


class Address(NamedTuple):
    scheme: str
    host: str
    port: int

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}"


def scheme_of(text: str) -> str | None:
    """The scheme of SCHEME://..., soapy:... or uhd:..., or None for the name of a file."""
    match = re.match(rf"([a-z]\w*)://|({'|'.join(DRIVERS)}):", text, re.I)
    return (match[1] or match[2]).lower() if match else None


def parse_address(text: str) -> Address:
    """SCHEME://[HOST][:PORT]. Without a host it is this machine's loopback."""
    scheme, _, place = text.partition("://")
    scheme = scheme.lower()
    try:
        parts = urlsplit(f"//{place}")
        host = parts.hostname or LOOPBACK
        port = DEFAULT_PORTS.get(scheme) if parts.port is None else parts.port
        host.encode("idna")
    except ValueError:
        port = None
    if port is None or parts.path.strip("/") or parts.query or parts.username is not None:
        raise ValueError(
            f"{text} is no address; write {scheme}://HOST:PORT, with a port up to 65535"
        )
    return Address(scheme, host, port)
