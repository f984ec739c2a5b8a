"""The folder of recordings and reference results, any of which may be missing."""

from pathlib import Path

import pytest


class DataFolder(type(Path())):
    """`folder / name` skips the test if there is no such file."""

    def __truediv__(self, name):
        path = Path(self, name)
        if not path.exists():
            pytest.skip(f"{path} is missing; docs/recordings.md says where it comes from")
        return DataFolder(path) if path.is_dir() else path
