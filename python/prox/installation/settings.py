# SPDX-License-Identifier: GPL-3.0-or-later
"""Edits of [grc] local_blocks_path in the text of GNU Radio's config.conf.

GNU Radio's own writer would drop the user's comments and copy in every system default. Its reader
ignores case, takes "#" to start a comment, and keeps the last of several values.
"""

import os
import re

_SECTION = re.compile(r"\s*\[([^\]]*)\]")
_OPTION = re.compile(r"(\s*local_blocks_path\s*=[ \t]*)([^#]*?)(\s*(?:#.*)?)", re.I | re.S)


def _find(lines: list[str]) -> tuple[int | None, int | None]:
    """The numbers of the last [grc] line and of the option's last line."""
    header = option = None
    inside = False
    for number, line in enumerate(lines):
        if section := _SECTION.match(line):
            inside = section[1].lower() == "grc"
            header = number if inside else header
        elif inside and _OPTION.fullmatch(line):
            option = number
    return header, option


def _lines(text: str) -> list[str]:
    return re.findall(r"[^\n]*\n|[^\n]+", text)


def _split(line: str) -> tuple[str, list[str], str]:
    match = _OPTION.fullmatch(line)
    assert match
    return match[1], match[2].split(os.pathsep) if match[2] else [], match[3]


def with_block_path(text: str, folder: str, inherited: str = "") -> str:
    """Add folder. inherited is the system-wide value, which a new line would otherwise hide."""
    if re.search(f"[#\r\n{os.pathsep}]", folder):
        raise ValueError(f"GNU Radio's settings cannot hold the path {folder!r}")
    lines = _lines(text)
    header, option = _find(lines)
    if option is not None:
        before, folders, after = _split(lines[option])
        if folder not in folders:
            lines[option] = before + os.pathsep.join([*folders, folder]) + after
        return "".join(lines)

    newline = "\r\n" if "\r\n" in text else "\n"
    if lines and not lines[-1].endswith("\n"):
        lines[-1] += newline
    if header is None:
        header = len(lines)
        lines.append("[grc]" + newline)
    value = os.pathsep.join(filter(None, [inherited, folder]))
    lines.insert(header + 1, f"local_blocks_path = {value}{newline}")
    return "".join(lines)


def without_block_path(text: str, folder: str) -> str:
    """Remove folder, and the line and the section that were there only for it."""
    lines = _lines(text)
    header, option = _find(lines)
    if option is None:
        return text
    before, folders, after = _split(lines[option])
    if folder not in folders:
        return text
    others = [other for other in folders if other != folder]
    lines[option] = before + os.pathsep.join(others) + after
    if not others and not after.strip() and _find(lines[:option])[1] is None:
        del lines[option]
        if header == len(lines) - 1 and lines[-1].strip() == "[grc]":
            del lines[-1]
    return "".join(lines)
