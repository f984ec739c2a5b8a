"""Use an installed gr-prox as a new user would. The argument is its command.

It runs on GRC's Python with no test packages. Only SigMF, an optional format, may be unavailable.
"""

import importlib
import json
import os
import pkgutil
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from gnuradio import prox

command = os.path.abspath(shutil.which(sys.argv[1]))
scratch = tempfile.TemporaryDirectory()
os.chdir(scratch.name)


def run(line):
    done = subprocess.run([command, *line.split()], capture_output=True, text=True, timeout=300)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def succeed(line):
    done = run(line)
    assert done.returncode == 0, f"gr-prox {line}: {done.stdout}{done.stderr}"
    return done.stdout


report = json.loads(succeed("doctor --json"))
faults = [check["found"] for check in report["checks"] if check["status"] != "ok"]
assert faults in ([], ["missing: sigmf (for SigMF files)"]), faults

for module in pkgutil.walk_packages(prox.__path__, "gnuradio.prox."):
    try:
        importlib.import_module(module.name)
    except ImportError:
        if not (faults and "sigmf" in module.name):
            raise

succeed("loopback --frames 200 --snr 10 --save run.cf32 --save-symbols sent.u8")
detected = succeed(
    "detect run.cf32 --antennas 16 --data-slots 16 --modulation qpsk --compare sent.u8 --json"
)
assert json.loads(detected)["errors"] == 0

Path("sent.bin").write_bytes(os.urandom(5000))
succeed("transmit sent.bin bursts.cf32")
succeed("receive bursts.cf32 --output copy.bin")
assert Path("copy.bin").read_bytes() == Path("sent.bin").read_bytes()

recording = Path(report["examples"], "2-recordings", "simulated_psk.sc8")
shutil.copy(recording, "psk.sc8")
succeed("demodulate psk.sc8 --antennas 4 --sample-rate 38400 --baud 9600 --modulation qpsk")

succeed("simulate --snr=-2,0 --frames 500 --plot sweep.png")
assert Path("sweep.png").read_bytes().startswith(b"\x89PNG")
succeed("vectors --output vectors --frames 10")

sigmf = run("loopback --frames 20 --save run.sigmf-meta")
assert (sigmf.returncode == 1 and "sigmf" in sigmf.stderr) if faults else sigmf.returncode == 0

# The Kraken example needs gr-krakensdr, and the satellite decoders gr-satellites.
examples = [
    path
    for path in sorted(Path(report["examples"]).glob("*/*.grc"))
    if not any(f"id: {other}_" in path.read_text() for other in ("krakensdr", "satellites"))
]
subprocess.run(["grcc", "--output", ".", *examples], check=True, stdout=subprocess.DEVNULL)
assert examples and all(Path(f"{path.stem}.py").exists() for path in examples)
print(f"the commands work and {len(examples)} examples compile; unavailable: {faults or 'nothing'}")
