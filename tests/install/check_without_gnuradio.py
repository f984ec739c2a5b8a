"""Run in a venv that has the wheel, NumPy 2 and no GNU Radio."""

from pathlib import Path

import numpy as np
from gnuradio import prox

assert np.__version__.startswith("2."), np.__version__

rng = np.random.default_rng(0)
sent = rng.integers(4, size=(100, 17))
sent[:, 0] = 0
channel = np.exp(2j * np.pi * rng.random((100, 1, 8)))
y = prox.constellation("qpsk")[sent][..., None] * channel
assert np.array_equal(prox.Detector(8, 16, "qpsk")(y).symbols, sent[:, 1:])

loaded = {line.split()[-1] for line in Path("/proc/self/maps").read_text().splitlines()}
bundled = [path for path in loaded if "libhwy" in path or "libfftw" in path]
assert all(path.startswith(prox.__path__[0]) for path in bundled), bundled

try:
    prox.jed(8, 16, "qpsk")
except ImportError as error:
    assert "cannot import GNU Radio" in str(error), error
else:
    raise AssertionError("this Python has GNU Radio")
print(f"the array API works on NumPy {np.__version__} without GNU Radio or the system's libraries")
