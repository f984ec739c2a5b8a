# SPDX-License-Identifier: GPL-3.0-or-later
"""Print where this Python's packages belong, relative to the prefix given as the argument."""

import site
import sys
from pathlib import Path

prefix = Path(sys.argv[1]).absolute()
# A folder that Python searches is best. "lib" keeps /usr/local's folders from counting for /usr.
searched = [Path(folder) for folder in [*site.getsitepackages(), site.getusersitepackages()]]
inside = [folder.relative_to(prefix) for folder in searched if folder.is_relative_to(prefix)]
usual = f"lib/python{sys.version_info.major}.{sys.version_info.minor}/site-packages"
print(next((folder for folder in inside if folder.parts[0].startswith("lib")), usual))
