import subprocess
import sys

import pytest
from hdl_support import ROOT, RTL, need


@pytest.mark.parametrize("qpsk", [0, 1])
@pytest.mark.parametrize("n", [2, 5, 8, 9, 17, 33])
def test_verilator_finds_nothing_to_warn_of(n, qpsk):
    need("verilator")
    command = ["verilator", "--lint-only", "-Wall", "--default-language", "1364-2005"]
    result = subprocess.run(
        [*command, f"-GN={n}", f"-GQPSK={qpsk}", *RTL], capture_output=True, text=True
    )
    assert (result.returncode, result.stderr) == (0, "")


def test_array_of_nine_needs_no_more_than_the_papers():
    need("yosys")
    result = subprocess.run(
        [sys.executable, ROOT / "hdl" / "synthesise.py", "9"], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    n, luts, _, flip_flops, _, dsps, _ = map(int, result.stdout.splitlines()[2].split())
    assert (n, dsps) == (9, 32)
    assert 0 < luts <= 1991
    assert 0 < flip_flops <= 989
