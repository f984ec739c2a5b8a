"""GRC must not refuse what a block itself accepts."""

from itertools import combinations, product

import pytest
import yaml
from flowgraph_support import ROOT
from gnuradio import prox
from mako.template import Template

VARIABLES = {"samp_rate": 48_000}
NUMBERS = (-300, -1, -0.5, -0.1, 0, 1e-4, 0.5, 1, 1.5, 2, 3, 9, 65, 256, 257, 1001, 1025, 5000, 1e7)
# These open files or sockets, and GRC checks only ranges that the blocks share with the others.
OUTSIDE = ("recording_source", "transfer_sink")
FILES = [path for path in sorted(ROOT.glob("grc/*.block.yml")) if path.name[5:-10] not in OUTSIDE]


def value_of(parameter, text):
    return str(text) if parameter["dtype"] in ("enum", "string") else eval(str(text), VARIABLES)


def variations(parameters):
    """Settings that differ from the defaults in one or two parameters, at most one a number."""
    choices = {
        p["id"]: [value_of(p, o) for o in p["options"]] for p in parameters if "options" in p
    }
    numbers = {
        p["id"]: [n for n in NUMBERS if p["dtype"] != "int" or isinstance(n, int)]
        for p in parameters
        if p["dtype"] in ("int", "real", "float", "raw") and p["id"] not in choices
    }
    pairs = [*combinations(choices, 2), *product(choices, numbers)]
    for names in [(name,) for name in numbers] + pairs:
        for values in product(*((choices | numbers)[name] for name in names)):
            yield dict(zip(names, values, strict=True))


def grc_accepts(asserts, values):
    try:
        return all(eval(check, dict(values)) for check in asserts)
    except (TypeError, ZeroDivisionError):
        return False


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name[5:-10])
def test_grc_accepts_whatever_python_does(path):
    block = yaml.safe_load(path.read_text())
    parameters = {p["id"]: p for p in block["parameters"]}
    defaults = {
        name: value_of(p, p.get("default", p.get("options", [""])[0]))
        for name, p in parameters.items()
    }
    defaults |= {"address": "tcp://127.0.0.1:*", "bind": True} if "address" in defaults else {}
    asserts = [compile(text.strip()[2:-1].strip(), path.name, "eval") for text in block["asserts"]]
    make = Template(block["templates"]["make"])

    def made(values):
        code = {k: v if parameters[k]["dtype"] == "enum" else repr(v) for k, v in values.items()}
        return eval(make.render(**code), {"prox": prox})

    assert grc_accepts(asserts, defaults) and made(defaults)
    refused = [c for c in variations(block["parameters"]) if not grc_accepts(asserts, defaults | c)]
    assert refused
    for change in refused:
        with pytest.raises((ValueError, TypeError)):
            made(defaults | change)
            pytest.fail(f"GRC refuses {change}, which the block accepts")
