"""Each command's --help explains it, and ends with an example that the command accepts."""

import re
import runpy
import shlex
from importlib import import_module

import pytest
from docs_support import ROOT
from gnuradio.prox.cli.main import COMMANDS, main
from gnuradio.prox.cli.parsing import CommandParser


@pytest.mark.parametrize("command", COMMANDS)
def test_the_example_in_a_commands_help_is_accepted(command, capsys, monkeypatch):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    program, *words = shlex.split(capsys.readouterr().out.splitlines()[-1])
    assert (program, words[0]) == ("gr-prox", command)
    monkeypatch.setattr(import_module(f"gnuradio.prox.cli.{command}"), "run", lambda _: 7)
    assert main(words) == 7


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_says_more_than_its_default(command):
    parser = CommandParser()
    import_module(f"gnuradio.prox.cli.{command}").add_arguments(parser)
    bare = [
        action.dest
        for action in parser._actions
        if len(re.sub(r"\(.*?\)", "", action.help or "").split()) < 2
    ]
    assert bare == []


def test_the_manual_page_is_that_of_the_present_help():
    """To renew it: .venv/bin/python scripts/make-man-page.py > man/gr-prox.1"""
    page = runpy.run_path(str(ROOT / "scripts" / "make-man-page.py"))["page"]
    assert (ROOT / "man" / "gr-prox.1").read_text().splitlines() == "\n".join(page()).splitlines()
