"""The tests of the fast paths again, on each other instruction set that this machine has."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio import prox

HERE = Path(__file__).parent


def python(target, *arguments):
    environment = {**os.environ, "GR_PROX_SIMD": target}
    return subprocess.run(
        [sys.executable, *arguments], env=environment, capture_output=True, text=True, timeout=170
    )


ASK = "from gnuradio import prox; prox.Detector(); print(prox.simd_target())"


@pytest.mark.parametrize("target", prox.simd_targets()[1:])
def test_other_targets_pass_too(target):
    assert python(target, "-c", ASK).stdout.strip() == target
    files = [
        HERE / f"test_{name}.py" for name in ("reference_data", "twins", "detector", "arguments")
    ]
    result = python(target, "-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", *files)
    assert result.returncode == 0, result.stdout


def test_the_fastest_target_is_the_default():
    assert python("", "-c", ASK).stdout.strip() == prox.simd_targets()[0]


def test_an_unknown_target_is_refused_with_the_choices():
    assert (
        f"GR_PROX_SIMD is 'mmx'; this machine has {prox.simd_targets()[0]}"
        in python("mmx", "-c", ASK).stderr
    )
