# SPDX-License-Identifier: GPL-3.0-or-later
"""The signals and standard streams of the gr-prox process."""

import io
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

_ENDING = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

# The signals that have asked the process to end.
signals: list[int] = []


class _StandardOutput(io.FileIO):
    """Names itself in its first error, and then discards what would repeat that error at exit."""

    _failed = False

    def write(self, data: Any) -> int:
        try:
            return len(data) if self._failed else super().write(data)
        except OSError as error:
            self._failed = True
            raise OSError(error.errno, error.strerror, "standard output") from None


def _interrupt(number: int, _: object) -> None:
    signals.append(number)
    raise KeyboardInterrupt


@contextmanager
def ending_gently(stop: Callable[[], None]) -> Iterator[None]:
    """The first signal that would end the process calls stop instead. A second one ends it."""
    before: dict[int, Any] = {}

    def restore() -> None:
        while before:
            signal.signal(*before.popitem())

    def handle(*_: object) -> None:
        restore()
        stop()

    if threading.current_thread() is threading.main_thread():
        for number in _ENDING:
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                before[number] = signal.signal(number, handle)
    try:
        yield
    finally:
        restore()


def _occupy(descriptor: int, mode: int) -> None:
    """A closed standard stream's number would otherwise go to the next file that is opened."""
    if (opened := os.open(os.devnull, mode)) != descriptor:
        os.dup2(opened, descriptor)
        os.close(opened)


def take_charge() -> None:
    """Make SIGTERM and SIGHUP clean up as Ctrl-C does, and closed streams fail clearly."""
    for number in _ENDING:
        # nohup and a shell's background jobs ask for a signal to be ignored.
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _interrupt)
    if sys.stderr is None:
        _occupy(2, os.O_WRONLY)
        sys.stderr = io.TextIOWrapper(io.FileIO(2, "w", closefd=False), errors="replace")
    if sys.stdout is None:
        _occupy(1, os.O_RDONLY)
    if (old := sys.stdout) is sys.__stdout__:
        sys.stdout = io.TextIOWrapper(
            io.BufferedWriter(_StandardOutput(1, "w", closefd=False)),
            getattr(old, "encoding", None),
            # A file's name need not be text that the terminal can show.
            "backslashreplace",
            line_buffering=os.isatty(1) or getattr(old, "write_through", False),
        )


def finish() -> None:
    """Nothing is left to clean up, so from here on a signal ends the process without a word."""
    for number in _ENDING:
        if signal.getsignal(number) is _interrupt:
            signal.signal(number, signal.SIG_DFL)


def leave(status: int) -> NoReturn:
    """Exit at once. Python would wait for worker threads, whose batches can take minutes."""
    with suppress(OSError):
        sys.stderr.flush()
    os._exit(status)
