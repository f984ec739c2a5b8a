"""The code blocks of the README and docs/. As a script, it runs those of one page.

HTML comments directly before a block say how it is tested; docs/development.md lists them.
"""

import re
import socket
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NEEDS = ("recording", "time", "radio", "checkout")

_COMMENT = r"<!--((?:(?!-->).)*)-->"
FENCE = re.compile(
    rf"(?P<marks>(?:{_COMMENT}\s*)*?)"
    r"^(?P<indent> *)```(?P<language>\w*)\n(?P<code>.*?)^(?P=indent)```",
    re.S | re.M,
)


@dataclass
class Block:
    place: str
    language: str
    code: str
    marks: dict[str, str]

    @property
    def needs(self):
        """A block of an install route is run by scripts/check-debian."""
        if "route" in self.marks:
            return {"checkout"}
        return set(self.marks.get("needs", "").replace(",", " ").split())

    @property
    def runnable(self):
        return self.language in ("sh", "python") and "signature" not in self.marks


def blocks(page):
    text, found = page.read_text(), []
    for match in FENCE.finditer(text):
        marks = {}
        for comment in re.findall(_COMMENT, match["marks"], re.S):
            key, _, value = comment.partition(":")
            first, _, rest = value.partition("\n")
            value = f"{first.strip()}\n{textwrap.dedent(rest)}".strip()
            marks[key.strip()] = f"{marks.get(key.strip(), '')}\n{value}".strip()
        line = text.count("\n", 0, match.start("code"))
        code = textwrap.dedent(match["code"])
        found.append(Block(f"{page.name}:{line}", match["language"], code, marks))
    return found


def shortened(block):
    """A block's code after the sed script in its comment, where PORT1 and PORT2 are free ports."""
    script = block.marks["quick"]
    with socket.socket() as first, socket.socket() as second:
        for name, probe in (("PORT1", first), ("PORT2", second)):
            probe.bind(("127.0.0.1", 0))
            script = script.replace(name, str(probe.getsockname()[1]))
    return subprocess.check_output(["sed", script], input=block.code, text=True)


def run_page(page, available):
    """Run in the current folder each block whose needs are all available."""
    namespace = {"__name__": "__main__"}
    for block in blocks(page):
        if not (block.runnable and block.needs <= available):
            continue
        print(f"running {block.place}", flush=True)
        quick = "quick" in block.marks and "time" not in available
        for code in filter(
            None, (block.marks.get("setup"), shortened(block) if quick else block.code)
        ):
            if block.language == "sh":
                subprocess.run(["bash", "-ec", code], check=True)
            else:
                exec(compile(code, block.place, "exec"), namespace)


if __name__ == "__main__":
    run_page(Path(sys.argv[1]), set(sys.argv[2:]))
