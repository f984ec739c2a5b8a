"""One Verilator build that holds every array under test, cached under build/."""

import fcntl
import hashlib
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import pytest
from gnuradio.prox.io.vectors import write_vectors

ROOT = Path(__file__).resolve().parent.parent
RTL = sorted((ROOT / "hdl").glob("*.v"))
BENCH = ROOT / "hdl" / "tb" / "prox_array_tb.sv"
MAX_FRAMES = 500  # in one run of a bench

# Each breaks one rule: the text to replace in the RTL, and what replaces it.
MUTATIONS = {
    "products round to nearest": ("= product[17:3];", "= product[17:3] + {14'b0, product[2]};"),
    "products round towards zero": (
        "= product[17:3];",
        "= product[17:3] + {14'b0, product[17] && product[2:0] != 0};",
    ),
    "the products' sum saturates": (
        "shorten(re_im) + shorten(im_re)",
        "saturating_add(shorten(re_im), shorten(im_re))",
    ),
    "the accumulator wraps": ("sum[15] == sum[14] ?", "1'b1 ?"),
    "the accumulator saturates symmetrically": (
        "{14{!sum[15]}}}",
        "{13{!sum[15]}}, 1'b1}",
    ),
    "the projection rounds to nearest": (
        "{{3{negative}}, fraction}",
        "{{3{negative}}, fraction} + {5'b0, padded[4'd10-shift]}",
    ),
    "the projection clips at 7/8": ("PLUS_ONE = 6'b001_000", "PLUS_ONE = 6'b000_111"),
    "a reset keeps the frame that waits": (
        "      loaded <= 0;\n      load_bank <= 0;",
        "      load_bank <= 0;",
    ),
}


class Design(NamedTuple):
    n: int
    modulation: str
    mutation: str = ""

    def __str__(self):
        return self.mutation or f"{self.modulation}-n{self.n}"


ARRAYS = [Design(n, modulation) for n in (5, 9, 17, 33) for modulation in ("bpsk", "qpsk")]
MUTANTS = [Design(5, "qpsk", mutation) for mutation in MUTATIONS]
DESIGNS = ARRAYS + MUTANTS


def need(tool):
    if not shutil.which(tool):
        pytest.skip(f"{tool} is not installed; scripts/setup --test installs it")


def _verilog():
    """The RTL, a renamed copy for each mutation, and a top module with a bench for each design."""
    original = "".join(path.read_text() for path in [*RTL, BENCH])
    sources, benches = [original], []
    for number, design in enumerate(DESIGNS):
        prefix = "prox_"
        if design.mutation:
            old, new = MUTATIONS[design.mutation]
            assert original.count(old) == 1, f"{design.mutation}: the RTL no longer has {old!r}"
            prefix = f"mutant{number}_"
            sources.append(original.replace(old, new).replace("prox_", prefix))
        benches.append(
            f"{prefix}array_tb #(.N({design.n}), .QPSK({int(design.modulation == 'qpsk')}), "
            f".MAX_FRAMES({MAX_FRAMES}), .BENCH({number})) bench{number} ();\n"
        )
    return "".join([*sources, "module benches;\n", *benches, "endmodule\n"])


def simulator():
    """The path of the simulation program, which is built if its sources have changed."""
    need("verilator")
    verilog = _verilog()
    command = ["verilator", "--binary", "-j", "1", "--top-module", "benches", "benches.sv"]
    # The models run briefly, so a quick compile matters more than a fast program.
    command += ["--unroll-count", "1", "--output-split", "0", "-MAKEFLAGS", "OPT_FAST=-O1"]
    command += ["-MAKEFLAGS", "OPT_GLOBAL=-O1"]
    version = subprocess.run(["verilator", "--version"], capture_output=True, text=True).stdout
    key = hashlib.sha256(repr((verilog, command, version)).encode()).hexdigest()[:16]

    cache = ROOT / "build" / "cosimulation"
    cache.mkdir(parents=True, exist_ok=True)
    program = cache / key
    with (cache / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not program.exists():
            # Not in the checkout: Verilator's makefiles refuse a path with a space in it.
            with tempfile.TemporaryDirectory() as work:
                Path(work, "benches.sv").write_text(verilog)
                built = subprocess.run(command, cwd=work, capture_output=True, text=True)
                assert built.returncode == 0, built.stdout + built.stderr
                shutil.copy(Path(work, "obj_dir", "Vbenches"), cache / "partial")
            (cache / "partial").replace(program)
    return program


def play(program, design, folder, stalls=0, resets=0, seed=1):
    """Run a folder of vectors through a design, and return the bench's counts."""
    options = [f"+bench={DESIGNS.index(design)}", "+vectors=.", f"+stalls={stalls}"]
    # Registers and memories power up with random contents.
    options += [f"+resets={resets}", f"+verilator+seed+{seed}", "+verilator+rand+reset+2"]
    result = subprocess.run(
        [program, *options], cwd=folder, capture_output=True, text=True, timeout=120
    )
    counts = {name: int(value) for name, value in re.findall(r"(\w+)=(\d+)", result.stdout)}
    assert "mismatches" in counts, result.stdout + result.stderr
    assert (result.returncode == 0) == (counts["mismatches"] == 0), result.stdout + result.stderr
    print(result.stdout if counts["mismatches"] else "", end="")
    return counts


def cosimulate(program, design, batches, folder, **options):
    """Write batches to folder, and play them."""
    write_vectors(folder, batches, {"modulation": design.modulation})
    return play(program, design, folder, **options)
