"""Every command and snippet in the README and docs/ runs, or is checked as far as it can be."""

import ast
import contextlib
import inspect
import os
import pkgutil
import re
import shlex
import signal
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import docs_support
import pytest
from docs_support import NEEDS, ROOT, blocks
from flowgraph_support import grc_environment
from gnuradio.prox.cli.main import COMMANDS, main

PAGES = docs_support.PAGES
BLOCKS = [block for page in PAGES for block in blocks(page)]
EVERYTHING = os.environ.get("GR_PROX_DOCS") == "all"
TIMEOUT = 7200 if EVERYTHING else 170
FOLDERS = ("examples", "grc", "bench", "hdl", "scripts", "tests")


def each(chosen):
    return pytest.mark.parametrize("block", chosen, ids=lambda block: block.place)


def run_page(page, folder, available):
    """Run a page as a reader in the checkout would, and return its status and output."""
    for name in FOLDERS:
        (folder / name).symlink_to(ROOT / name)
    (folder / ".venv").symlink_to(sys.prefix)
    environment = grc_environment()
    # A home of its own, but with the shared cache of GRC's block definitions.
    cache, home = Path(environment["HOME"], ".cache"), folder / "home"
    cache.mkdir(exist_ok=True)
    home.mkdir()
    (home / ".cache").symlink_to(cache)
    environment |= {
        "HOME": str(home),
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "PYTHONPATH": str(Path(import_module("gnuradio.prox").__path__[0]).parents[1]),
    }
    command = [sys.executable, docs_support.__file__, page, *available]
    with (folder / "log").open("w") as log:
        streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
        process = subprocess.Popen(
            command, cwd=folder, env=environment, start_new_session=True, **streams
        )
    try:
        process.wait(TIMEOUT)
    finally:
        # A page may leave a server running in the background.
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    return process.returncode, (folder / "log").read_text(errors="replace")


@pytest.mark.timeout(TIMEOUT + 10)
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_blocks_of_a_page_run_in_order(page, tmp_path):
    data = Path(os.environ.get("GR_PROX_DATA", ROOT.parent / "shared" / "data"))
    available = ["time"] * EVERYTHING + ["recording"] * data.is_dir()
    for path in data.rglob("*"):
        if not (tmp_path / path.name).exists():
            (tmp_path / path.name).symlink_to(path.absolute())
    status, output = run_page(page, tmp_path, available)
    assert status == 0 and "Traceback" not in output, output[-3000:]
    if not data.is_dir() and any("recording" in block.needs for block in blocks(page)):
        pytest.skip(f"some blocks need the recordings in {data}; set GR_PROX_DATA")


@pytest.mark.parametrize("wrong", ["```sh\nfalse\ntrue\n```", "  ```python\n  1 / 0\n  ```"])
def test_a_wrong_block_fails_its_page(wrong, tmp_path):
    (tmp_path / "page.md").write_text(f"<!-- needs: radio -->\n```sh\nfalse\n```\n\n{wrong}\n")
    status, output = run_page(tmp_path / "page.md", tmp_path, [])
    assert status != 0
    assert re.findall("running .*", output) == ["running page.md:6"]


def test_every_block_names_its_language_and_only_known_needs():
    for block in BLOCKS:
        assert block.language in ("sh", "python", "text", "json", "cmake", "mermaid"), block.place
        assert block.needs <= set(NEEDS), block.place
        assert set(block.marks) <= {"needs", "quick", "route", "setup", "signature"}, block.place


@each([block for block in BLOCKS if "quick" in block.marks])
def test_a_quick_form_still_applies_to_its_block(block):
    assert docs_support.shortened(block) != block.code


def test_every_benchmark_imports():
    """They are too slow to run here, and their timings are no matter for a test."""
    names = [path.stem for path in sorted((ROOT / "bench").glob("*.py")) if path.stem != "fuzz"]
    assert len(names) > 20
    code = f"import {', '.join(names)}"
    subprocess.run([sys.executable, "-B", "-c", code], cwd=ROOT / "bench", check=True)


def shell_commands(code):
    for line in code.replace("\\\n", " ").splitlines():
        words = shlex.shlex(line, posix=True, punctuation_chars=True)
        words.whitespace_split = True
        command = []
        for word in [*words, ";"]:
            if set(word) <= set(words.punctuation_chars):
                yield command
                command = []
            else:
                command.append(word)


@each([block for block in BLOCKS if block.runnable and (block.needs or "quick" in block.marks)])
def test_a_block_that_is_not_always_run_as_it_stands_has_real_files_and_flags(block, monkeypatch):
    if block.language == "python":
        ast.parse(block.code)
        return
    subprocess.run(["bash", "-nc", block.code], check=True)
    for words in filter(None, shell_commands(block.code)):
        for word in words:
            if word.partition("/")[0] in FOLDERS and "/" in word:
                assert list(ROOT.glob(word.rstrip("/"))), word
        if Path(words[0]).name == "gr-prox":
            monkeypatch.setattr(import_module(f"gnuradio.prox.cli.{words[1]}"), "run", lambda _: 0)
            assert main(words[1:]) == 0


def test_every_flag_that_the_prose_gives_to_a_command_exists(capsys):
    text = " ".join(docs_support.FENCE.sub("", page.read_text()) for page in PAGES)
    for command, rest in set(re.findall(r"`gr-prox\s+([a-z]+)([^`]*)`", text)):
        assert command in COMMANDS
        with contextlib.suppress(SystemExit):
            main([command, "--help"])
        flags = set(re.findall(r"--[a-z][-\w]*", capsys.readouterr().out))
        assert set(re.findall(r"--[a-z][-\w]*", rest)) <= flags, command + rest


@each([block for block in BLOCKS if "signature" in block.marks])
def test_a_signature_is_the_real_one(block):
    calls = re.findall(r"^(?:\w+ = )?([\w.]+)(\(.*?\)) *(?:#[^\n]*)?$", block.code, re.S | re.M)
    assert calls
    for name, arguments in calls:
        real = inspect.signature(
            pkgutil.resolve_name(f"gnuradio.prox.{name.removeprefix('prox.')}")
        )
        shown = inspect.signature(eval(f"lambda {arguments[1:-1]}: 0".replace("\n", " ")))
        for place, parameter in enumerate(shown.parameters.values()):
            assert parameter.default == real.parameters[parameter.name].default, parameter
            if (
                parameter.kind == parameter.POSITIONAL_OR_KEYWORD
                and parameter.default is parameter.empty
            ):
                assert list(real.parameters)[place] == parameter.name


@each([block for block in BLOCKS if block.language == "cmake"])
def test_cmake_lines_come_from_the_program_that_the_install_check_builds(block):
    built = (ROOT / "tests" / "install" / "consumer" / "CMakeLists.txt").read_text()
    assert set(block.code.splitlines()) <= set(built.splitlines())
