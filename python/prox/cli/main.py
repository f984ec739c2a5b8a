# SPDX-License-Identifier: GPL-3.0-or-later
"""The gr-prox command. A subcommand is a module with add_arguments(parser) and run(args)."""

import os
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

from .. import __version__
from ..errors import DataError
from . import process
from .about import ABOUT

COMMANDS = {name: about.summary for name, about in ABOUT.items()}

EXIT_DATA = 1
EXIT_USAGE = 2
EXIT_INTERRUPTED = 130
_SEE_DOCTOR = "Run 'gr-prox doctor' to check the installation."


def _run(argv: Sequence[str]) -> int:
    from .parsing import CommandParser, join_negative_values

    parser = CommandParser(
        prog="gr-prox",
        description="Multi-antenna receivers with joint channel estimation and data detection.",
        epilog="'gr-prox COMMAND --help' describes a command, and gives an example.",
    )
    parser.add_argument("--version", action="version", version=f"gr-prox {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    argv = [word.lower() if word.lower() in COMMANDS else word for word in argv[:1]] + [*argv[1:]]
    for name, about in ABOUT.items():
        # Flags are never abbreviated, so that a new flag cannot break a user's script.
        command = commands.add_parser(name, help=about.summary, allow_abbrev=False)
        # Only the chosen module is imported: some need GNU Radio, and others are slow to load.
        if argv and argv[0] == name:
            module = import_module(f".{name}", __package__)
            command.describe(about.description, about.example)
            module.add_arguments(command)
            command.accept_any_case()
            command.set_defaults(run=module.run)
    args = parser.parse_args(join_negative_values(argv))
    return int(args.run(args))


def _fail(message: object, status: int) -> int:
    with suppress(OSError):
        print(f"gr-prox: {message}", file=sys.stderr)
    return status


def _library_being_imported(error: BaseException) -> str:
    """The first library whose import the error ended, as a wrong NumPy ends SciPy's, or ""."""
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    modules = (f.f_globals.get("__name__", "") for f in frames if f.f_code.co_name == "<module>")
    return next((name for name in modules if not name.startswith("gnuradio.prox")), "")


def _explain(error: BaseException) -> int:
    """Print what went wrong and return the exit status. A fault of our own is raised again."""
    library = _library_being_imported(error).partition(".")[0]
    match error:
        case Exception() if library:
            return _fail(f"{library} does not import ({error})\n{_SEE_DOCTOR}", EXIT_DATA)
        case BrokenPipeError():
            return EXIT_DATA
        case OSError(filename=name) if name:
            return _fail(f"{name}: {error.strerror}", EXIT_DATA)
        case ImportError() if "doctor" not in str(error):
            return _fail(f"{error}\n{_SEE_DOCTOR}", EXIT_DATA)
        case OSError() | DataError() | ImportError():
            return _fail(error, EXIT_DATA)
        case MemoryError():
            return _fail("out of memory", EXIT_DATA)
        case ValueError():
            return _fail(error, EXIT_USAGE)
        case KeyboardInterrupt():
            return _fail("interrupted", EXIT_INTERRUPTED)
    raise error


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 done, 1 data missing or damaged, 2 wrong usage, 128 + n ended by signal n.

    Without argv it is the whole process, and takes charge of signals and the standard streams.
    """
    # GNU Radio logs to standard output by default, which is where the results go.
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
    try:
        if argv is None:
            process.take_charge()
        try:
            return _run(sys.argv[1:] if argv is None else argv)
        finally:
            sys.stdout.flush()
    except (Exception, KeyboardInterrupt) as error:
        # An extension module that is interrupted while it loads raises an error of its own.
        if process.signals:
            process.leave(_fail("interrupted", 128 + process.signals[0]))
        return _explain(error)
    finally:
        if argv is None:
            process.finish()
