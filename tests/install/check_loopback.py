"""Run the loopback of an installed or staged copy, and check that PrOX beats pilot-only MRC.

The argument is a gr-prox command, or a folder that holds the package gnuradio/prox.
"""

import json
import os
import subprocess
import sys

target = sys.argv[1]
command = [target]
if os.path.isdir(target):
    # Ahead of any copy that is already installed, even inside GNU Radio's own folder.
    launcher = (
        "import sys, gnuradio; gnuradio.__path__.insert(0, sys.argv.pop(1) + '/gnuradio');"
        "from gnuradio.prox.cli.main import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", launcher, target]

output = subprocess.check_output([*command, "loopback", "--frames", "5000", "--json"], timeout=100)
rates = json.loads(output)["uplink_ser"]
print(f"loopback SER: PrOX {rates['prox']:.1e}, pilot-only MRC {rates['mrc']:.1e}")
if not rates["prox"] < 4e-3 < 1e-2 < rates["mrc"] < 4e-2:
    sys.exit("these are not the error rates of 16 antennas at 0 dB")
