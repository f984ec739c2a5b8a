import os
import signal
from pathlib import Path

import pytest
from data_support import DataFolder
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# The command sets this, and some tests call it in their own process. Have it the same for all.
os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")

# A run started in the background ignores SIGINT, and so would every command that a test starts
# and then interrupts. A handler, unlike "ignore", is not inherited.
signal.signal(signal.SIGINT, signal.default_int_handler)

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def data():
    """The folder of recordings and reference results, which is not part of the repository."""
    folder = Path(os.environ.get("GR_PROX_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no reference data in {folder}; set GR_PROX_DATA to its folder")
    return DataFolder(folder)
