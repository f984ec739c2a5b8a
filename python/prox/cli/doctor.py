# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-prox doctor: check the installation, and register it with GRC."""

import json
import sys
from argparse import ArgumentParser, Namespace

from .. import __version__
from ..installation import locations, registration
from ..installation.diagnosis import diagnose


def add_arguments(parser: ArgumentParser) -> None:
    action = parser.add_mutually_exclusive_group()
    action.add_argument(
        "--register",
        action="store_true",
        help="make the blocks appear and run in GNU Radio Companion (GRC)",
    )
    action.add_argument("--unregister", action="store_true", help="undo --register")
    # Not options.add_json: that module imports NumPy, which may be what is broken.
    parser.add_argument("--json", action="store_true", help="print the findings as JSON")


def run(args: Namespace) -> int:
    if args.register or args.unregister:
        changes = registration.register() if args.register else registration.unregister()
        for change in changes or ["nothing had to be changed"]:
            print(f"gr-prox: {change}", file=sys.stderr)

    findings = diagnose()
    if args.json:
        report = {
            "version": 1,
            "package": str(locations.PACKAGE),
            "blocks": str(locations.BLOCKS),
            "examples": str(locations.EXAMPLES),
            "checks": [finding._asdict() for finding in findings],
        }
        print(json.dumps(report, indent=2))
    else:
        print(f"gr-prox {__version__} at {locations.PACKAGE}")
        for finding in findings:
            print(f"{finding.status:<8} {finding.check:<15} {finding.found}")
            if finding.remedy:
                print(f"{'':<8} {'  to fix:':<15} {finding.remedy}")
        print(f"The examples are in {locations.EXAMPLES}")

    # After --register, a GRC that still cannot use the blocks is a failure too.
    unregistered = any(f.check.startswith("GRC") and f.status != "ok" for f in findings)
    failed = any(finding.status == "failure" for finding in findings)
    return int(failed or (args.register and unregistered))
