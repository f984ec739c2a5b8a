"""Running flowgraphs with a time-out, and compiling and running the GRC examples."""

import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = ROOT / "examples"
TIMEOUT = 60

_SUFFIX = {"complex64": "c", "float32": "f", "uint8": "b"}


def wait(top, timeout=TIMEOUT):
    """Wait for a started flowgraph to end. Fails if it hangs or one of our blocks raised."""
    waiter = threading.Thread(target=gr.top_block_wait_unlocked, args=(top._impl,), daemon=True)
    waiter.start()
    waiter.join(timeout)
    if waiter.is_alive():
        top.stop()
        waiter.join(5)
        raise TimeoutError(f"the flowgraph was still running after {timeout} s")
    _raise_errors(top)


def _raise_errors(flowgraph):
    for block in vars(flowgraph).get("_prox_blocks", ()):
        if isinstance(block, gr.hier_block2):
            _raise_errors(block)
        elif block.error is not None:
            raise block.error


def run(top, timeout=TIMEOUT):
    top.start()
    wait(top, timeout)


def until(condition, timeout=TIMEOUT):
    """Poll until condition() holds, for flowgraphs that do not end by themselves."""
    deadline = time.monotonic() + timeout
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"the condition did not hold within {timeout} s")
        time.sleep(0.005)


def tag(offset, key, value=True):
    """A stream tag. value is a PMT or anything that pmt.to_pmt takes."""
    made = gr.tag_t()
    made.offset, made.key = offset, pmt.intern(key)
    made.value = value if isinstance(value, pmt.pmt_base) else pmt.to_pmt(value)
    return made


def source(items, tags=(), repeat=False):
    """A stock source of a complex64, float32 or uint8 array. A 2-D array gives vectors."""
    make = getattr(blocks, f"vector_source_{_SUFFIX[items.dtype.name]}")
    length = items.shape[1] if items.ndim == 2 else 1
    return make(items.ravel().tolist(), repeat, length, list(tags))


def sink(top, port, dtype=np.complex64, length=1):
    """Connect a stock vector sink to a block or a (block, port), and return it."""
    made = getattr(blocks, f"vector_sink_{_SUFFIX[np.dtype(dtype).name]}")(length)
    top.connect(port, made)
    return made


def tags_of(vector_sink, key=None):
    """The (offset, key, value) of a sink's tags, as Python values."""
    found = [(t.offset, str(t.key), pmt.to_python(t.value)) for t in vector_sink.tags()]
    return [each for each in found if key in (None, each[1])]


def grc_environment():
    # A home of its own keeps the user's GRC settings out. It lasts, since filling GRC's cache of
    # block definitions is most of what grcc costs.
    home = ROOT / "build" / "grc-home"
    home.mkdir(parents=True, exist_ok=True)
    return os.environ | {
        "HOME": str(home),
        "GRC_BLOCKS_PATH": str(ROOT / "grc"),
        "QT_QPA_PLATFORM": "offscreen",
    }


def example_path(name):
    """examples/*/NAME.grc. An absolute path stands for a flowgraph elsewhere."""
    if Path(name).is_absolute():
        return Path(f"{name}.grc")
    (path,) = EXAMPLES.glob(f"*/{name}.grc")
    return path


def compile_grc(folder, *names):
    """Compile examples/*/NAME.grc with grcc into folder, and return {name: script}.

    A flowgraph's id must be its file's name. grcc takes seconds to start, so compile all that a
    test module needs in one call, from a module-scoped fixture.
    """
    done = subprocess.run(
        ["grcc", "--output", folder, *map(example_path, names)],
        env=grc_environment() | {"PYTHONPATH": os.pathsep.join(sys.path)},
        capture_output=True,
        text=True,
        timeout=2 * TIMEOUT,
    )
    scripts = {name: Path(folder) / f"{name}.py" for name in names}
    assert done.returncode == 0, done.stdout + done.stderr
    assert all(script.exists() for script in scripts.values()), done.stdout + done.stderr
    return scripts


def run_python(folder, *arguments, timeout=TIMEOUT):
    """Run Python in folder, on a compiled example or with "-c", and return what it printed."""
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=folder,
        env=grc_environment(),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=timeout,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def run_window(folder, name, *arguments, until, timeout=TIMEOUT):
    """Run a compiled QT example, close its window once `until` holds, and return what it printed.

    until is an expression over `top`, the flowgraph, such as "top.errors.symbols > 100_000".
    """
    driver = ROOT / "scripts" / "gui" / "window.py"
    return run_python(folder, driver, "--until", until, f"{name}.py", *arguments, timeout=timeout)
