# SPDX-License-Identifier: GPL-3.0-or-later
"""What holds for the arguments of every command."""

import re
import shutil
import textwrap
from argparse import Action, ArgumentParser, RawDescriptionHelpFormatter
from collections.abc import Callable, Iterable, Sequence
from typing import Any


def any_case(names: Iterable[Any]) -> Callable[[str], str]:
    """A function that spells each of names as it is listed, and leaves other text alone."""
    spellings = {name.lower(): name for name in names}
    return lambda text: spellings.get(text.lower(), text)


class CommandParser(ArgumentParser):
    def add_argument(self, *flags: str, **settings: Any) -> Action:
        if "--output" in flags and "-o" not in flags:
            flags += ("-o",)
        return super().add_argument(*flags, **settings)

    def describe(self, description: str, example: str) -> None:
        """Only the description is wrapped, so that the example can be copied."""
        self.formatter_class = RawDescriptionHelpFormatter
        width = max(shutil.get_terminal_size().columns - 2, 40)
        self.description = textwrap.fill(description, width, break_on_hyphens=False)
        self.epilog = f"example:\n  {self.prog} {example}"

    def accept_any_case(self) -> None:
        """For the flags added so far whose value is one of a list of names."""
        for action in self._actions:
            named = action.choices and all(isinstance(name, str) for name in action.choices)
            if named and action.type is None:
                action.type = any_case(action.choices or ())


def join_negative_values(argv: Sequence[str]) -> list[str]:
    """Turn --snr -8:4:1 into --snr=-8:4:1. argparse takes only plain numbers as values there."""
    joined: list[str] = []
    for word in argv:
        after_flag = joined and "--" not in joined and re.fullmatch(r"--[\w-]+", joined[-1])
        if after_flag and re.match(r"-\.?\d", word) and not re.fullmatch(r"-\d*\.?\d+", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
