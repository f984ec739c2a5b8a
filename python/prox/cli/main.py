# SPDX-License-Identifier: GPL-3.0-or-later
"""The gr-prox command. A subcommand is a module with add_arguments(parser) and run(args)."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from .. import __version__
from ..errors import DataError

COMMANDS = {
    "loopback": "run a transmitter, a channel and the receiver in one flowgraph",
    "detect": "decode a recording of synchronised frames",
    "simulate": "measure error rates over a range of SNRs",
    "figures": "redraw the paper's result figures",
    "tune": "search alpha_scale and rho for your system",
    "transmit": "turn a file into bursts of samples",
    "receive": "recover a file from a recording of bursts",
    "feed": "send simulated frames to a flowgraph over ZMQ and count its errors",
    "vectors": "export test vectors for a hardware design",
    "bench": "measure the detector's speed on this machine",
    "doctor": "check the installation and say how to mend it",
}

EXIT_DATA = 1
EXIT_USAGE = 2
EXIT_INTERRUPTED = 130


def _run(argv: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="gr-prox", description="Multi-antenna receiving with PrOX."
    )
    parser.add_argument("--version", action="version", version=f"gr-prox {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        # Flags are never abbreviated, so that a new flag cannot break a user's script.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        # Only the chosen module is imported: some need GNU Radio, and others are slow to load.
        if argv and argv[0] == name:
            module = import_module(f".{name}", __package__)
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    args = parser.parse_args(argv)
    status = int(args.run(args))
    sys.stdout.flush()
    return status


def _fail(message: object, status: int) -> int:
    print(f"gr-prox: {message}", file=sys.stderr)
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 done, 1 data missing or damaged, 2 wrong usage."""
    # GNU Radio logs to standard output by default, which is where the results go.
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
    try:
        return _run(sys.argv[1:] if argv is None else argv)
    except BrokenPipeError:
        # The reader has gone; keep the interpreter's last flush from complaining too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return EXIT_DATA
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else error, EXIT_DATA)
    except (DataError, ImportError) as error:
        return _fail(error, EXIT_DATA)
    except MemoryError:
        return _fail("out of memory", EXIT_DATA)
    except ValueError as error:
        return _fail(error, EXIT_USAGE)
    except KeyboardInterrupt:
        return _fail("interrupted", EXIT_INTERRUPTED)
