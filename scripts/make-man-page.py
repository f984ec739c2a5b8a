#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the manual page, from the commands' help.

.venv/bin/python scripts/make-man-page.py > man/gr-prox.1
"""

import argparse
from collections.abc import Iterator
from importlib import import_module

from gnuradio.prox import __version__
from gnuradio.prox.cli.about import ABOUT
from gnuradio.prox.cli.parsing import CommandParser

OPENING = r""".\" Made by scripts/make-man-page.py from the commands' help.
.TH GR\-PROX 1 "" "gr\-prox {version}" "User Commands"
.SH NAME
gr\-prox \- multi\-antenna receivers for GNU Radio
.SH SYNOPSIS
.B gr\-prox
.I COMMAND
.RI [ ARGUMENT ...]
.SH COMMANDS"""
CLOSING = """.SH EXIT STATUS
0 if the work is done, 1 if data is missing or damaged, 2 for wrong usage,
and 128 + n if signal n ended the command."""


def roff(text: str) -> str:
    """One line of text, in which nothing is a request or an escape."""
    plain = " ".join(text.split()).replace("\\", r"\e").replace("-", r"\-")
    return r"\&" + "".join(c if c.isascii() else rf"\[u{ord(c):04X}]" for c in plain)


def value_of(action: argparse.Action) -> str:
    if action.nargs == 0:
        return ""
    name = action.metavar or "|".join(map(str, action.choices or ())) or action.dest.upper()
    return (name if isinstance(name, str) else " ".join(name)) + "..." * (action.nargs == "+")


def command(name: str) -> Iterator[str]:
    parser, about = CommandParser(prog=f"gr-prox {name}", add_help=False), ABOUT[name]
    import_module(f"gnuradio.prox.cli.{name}").add_arguments(parser)
    yield from (f'.SH "GR\\-PROX {name.upper()}"', roff(about.description))
    for action in parser._actions:
        if action.help != argparse.SUPPRESS:
            flags, value = roff(", ".join(action.option_strings)), roff(value_of(action))
            choices = ", ".join(map(str, action.choices or ()))
            explained = (action.help or "") % (vars(action) | {"choices": choices})
            yield from (".TP", rf"\fB{flags}\fR \fI{value}\fR", roff(explained))
    yield from (".PP", "Example:", ".IP", roff(f"{parser.prog} {about.example}"))


def page() -> Iterator[str]:
    yield OPENING.format(version=__version__)
    for name, about in ABOUT.items():
        yield from (".TP", f".B {name}", roff(about.summary))
    for name in ABOUT:
        yield from command(name)
    yield CLOSING


if __name__ == "__main__":
    print(*page(), sep="\n")
