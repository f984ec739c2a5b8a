# SPDX-License-Identifier: GPL-3.0-or-later
"""What the transmit and receive subcommands share."""

import json
from argparse import Namespace
from typing import Any

from rich.console import Console
from rich.progress import Progress

from ..files import report_stream

RESULT_VERSION = 1


def progress_bar() -> Progress:
    """A bar on standard error, if that is a terminal."""
    console = Console(stderr=True)
    return Progress(console=console, transient=True, disable=not console.is_terminal)


def show_result(args: Namespace, result: dict[str, Any], summary: str) -> None:
    """Print the JSON or the summary, but not into the data if that goes to standard output."""
    text = json.dumps({"version": RESULT_VERSION} | result) if args.json else summary
    print(text, file=report_stream(args.output))
