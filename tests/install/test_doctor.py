import json
import os
import re
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import numpy as np
import pytest
from gnuradio import prox
from gnuradio.prox.installation import locations
from gnuradio.prox.installation.probe import probe

ROOT = Path(__file__).resolve().parents[2]
COMPANION = locations.companion_python()


class User:
    """Someone whose home is a scratch folder."""

    def __init__(self, home):
        self.home = home
        # Every 3.10 uses this folder if it exists.
        self.config = home / ".gnuradio" / "config.conf"
        self.config.parent.mkdir(parents=True)
        self.environment = {"HOME": str(home), "PATH": os.environ["PATH"], "LANG": "C.UTF-8"}

    def run(self, *command, **variables):
        environment = self.environment | variables
        return subprocess.run(
            command, env=environment, cwd=self.home, capture_output=True, text=True, timeout=150
        )

    def doctor(self, *flags, python=sys.executable, **variables):
        """The finished process, with its findings by name."""
        result = self.run(python, "-m", "gnuradio.prox", "doctor", "--json", *flags, **variables)
        assert "Traceback" not in result.stderr
        checks = json.loads(result.stdout)["checks"] if result.stdout else []
        result.findings = {finding["check"]: finding for finding in checks}
        return result


@pytest.fixture
def user(tmp_path):
    return User(tmp_path / "a user's home")


def test_registering_lets_grc_use_the_blocks_and_unregistering_restores_the_settings(user):
    mine = user.home / "my blocks"
    mine.mkdir()
    settings = f"# mine\n[grc]\neditor = vi\nlocal_blocks_path = {mine}  # mine too\n[a]\nb = c\n"
    user.config.write_text(settings)

    registered = user.doctor("--register")
    assert registered.returncode == 0
    assert {finding["status"] for finding in registered.findings.values()} == {"ok"}
    grc = probe(COMPANION, user.environment)
    assert str(mine) in grc.block_paths
    assert locations.BLOCKS in [Path(path).resolve() for path in grc.block_paths]
    used = user.run(COMPANION, "-c", "from gnuradio import prox; import sigmf; prox.jed(2, 4)")
    assert used.returncode == 0, used.stderr

    assert "nothing had to be changed" in user.doctor("--register").stderr

    unregistered = user.doctor("--unregister")
    assert unregistered.returncode == 0
    assert user.config.read_text() == settings
    assert not list(user.home.rglob("*prox*"))
    assert unregistered.findings["GRC block path"]["remedy"].endswith("doctor --register")


def test_registering_replaces_the_copy_that_was_registered_before(user):
    user.config.write_text("[grc]\nlocal_blocks_path = /mine:/old/grc\n")
    user.config.with_name("gr-prox-registered").write_text("/old/grc")
    assert user.doctor("--register").returncode == 0
    assert user.config.read_text() == f"[grc]\nlocal_blocks_path = /mine:{locations.BLOCKS}\n"


def test_blocks_that_grc_already_finds_are_not_listed_twice(user):
    shutil.copytree(locations.BLOCKS, user.home / "share")
    user.config.write_text(settings := f"[grc]\nlocal_blocks_path = {user.home}/share\n")
    assert user.doctor("--register").returncode == 0
    assert user.config.read_text() == settings


def test_settings_that_gnu_radio_cannot_read_are_left_alone(user):
    user.config.write_text("[grc]\nnot a setting\n")
    result = user.doctor("--register")
    assert result.returncode == 1
    assert f"cannot read {user.config}" in result.stderr
    assert user.config.read_text() == "[grc]\nnot a setting\n"
    assert not list(user.home.rglob("*prox*"))


def test_variable_that_overrides_the_settings_is_named(user):
    result = user.doctor("--register", GR_CONF_GRC_LOCAL_BLOCKS_PATH="/nowhere")
    assert result.returncode == 1
    assert "unset GR_CONF_GRC_LOCAL_BLOCKS_PATH" in result.findings["GRC block path"]["remedy"]


def test_blocks_of_another_version_and_a_wrong_simd_target_are_named(user):
    (user.home / "prox_jed.block.yml").write_text("id: prox_jed\n")
    result = user.doctor(GRC_BLOCKS_PATH=f"{locations.BLOCKS}:{user.home}", GR_PROX_SIMD="mmx")
    assert result.returncode == 1
    assert (
        f"another version's blocks from {user.home}" in result.findings["GRC block path"]["found"]
    )
    assert result.findings["SIMD target"]["remedy"] == "unset GR_PROX_SIMD"
    assert not user.config.exists()


def test_venv_that_cannot_see_gnu_radio_is_told_how_to_make_one_that_can(user, tmp_path):
    venv.create(tmp_path / "venv", symlinks=True)
    packages = next(tmp_path.glob("venv/lib/*/site-packages"))
    (packages / "gnuradio").mkdir()
    (packages / "gnuradio" / "prox").symlink_to(locations.PACKAGE)
    (packages / "numpy").symlink_to(Path(np.__file__).parent)

    result = user.doctor(python=tmp_path / "venv" / "bin" / "python")
    assert result.returncode == 1
    assert "venv --system-site-packages" in result.findings["Python"]["remedy"]
    assert "pip install matplotlib rich scipy sigmf pyzmq" in result.findings["libraries"]["remedy"]


def shadow(folder, name, source):
    """A package that hides the real one from whoever searches folder first."""
    (folder / name).mkdir(parents=True)
    (folder / name / "__init__.py").write_text(source)


@pytest.mark.parametrize(
    "source", ["__version__ = '9.0.0'", "import os; os.abort()"], ids=["incompatible", "crashing"]
)
def test_numpy_in_the_home_folder_that_breaks_gnu_radio_is_named_with_its_removal(user, source):
    folder = user.home / f".local/lib/python{locations.PYTHON}/site-packages"
    shadow(folder, "numpy", source)
    result = user.doctor()
    assert result.returncode == 1
    numpy = result.findings["NumPy"]
    assert numpy["status"] == "failure"
    assert str(folder) in numpy["found"]
    assert re.fullmatch(r"\S+ -m pip uninstall( --break-system-packages)? numpy", numpy["remedy"])
    assert ".venv" not in numpy["remedy"]
    assert not any("install GNU Radio" in each["remedy"] for each in result.findings.values())


@pytest.mark.parametrize("kind", ["ValueError", "AttributeError", "ImportError"])
def test_a_command_whose_library_does_not_import_names_it_and_the_doctor(user, kind):
    """A library that was built for another NumPy raises any of these."""
    shadow(user.home / "path", "scipy", f"raise {kind}('dtype size changed')")
    command = ("demodulate", "any.wav", "--baud", "9600")
    path = str(user.home / "path")
    result = user.run(sys.executable, "-m", "gnuradio.prox", *command, PYTHONPATH=path)
    assert result.returncode == 1
    assert result.stderr.splitlines() == [
        "gr-prox: scipy does not import (dtype size changed)",
        "Run 'gr-prox doctor' to check the installation.",
    ]


def test_missing_gtk_and_qt_are_named_with_their_packages(user):
    missing = "def require_version(name, _): raise ValueError(f'Namespace {name} not available')"
    shadow(user.home / "path", "gi", missing)
    shadow(user.home / "path", "PyQt5", "")
    result = user.doctor("--register", PYTHONPATH=str(user.home / "path"))
    assert result.returncode == 1
    assert "Namespace Gtk not available" in result.findings["GRC window"]["found"]
    assert "gir1.2-gtk-3.0" in result.findings["GRC window"]["remedy"]
    assert "python3-pyqt5" in result.findings["QT GUI"]["remedy"]


@pytest.mark.parametrize("content", [None, b"not a library"], ids=["missing", "damaged"])
def test_core_that_cannot_load_is_a_finding(user, content):
    copy = user.home / "path" / "gnuradio" / "prox"
    shutil.copytree(locations.PACKAGE, copy, ignore=shutil.ignore_patterns("*.so", "bindings"))
    for library in locations.PACKAGE.glob("*.so") if content else ():
        (copy / library.name).write_bytes(content)
    result = user.doctor(PYTHONPATH=str(user.home / "path"))
    assert result.returncode == 1
    assert result.findings["core"]["status"] == "failure"
    assert result.findings["core"]["remedy"] == "install gr-prox again"
    assert result.findings["GNU Radio"]["status"] == "ok"


def test_package_and_its_metadata_have_one_version():
    for name, pattern in [
        ("pyproject.toml", r'\nversion = "(.*)"'),
        ("CMakeLists.txt", r"prox VERSION (\S+)"),
        ("debian/changelog", r"gr-prox \((\S+)\)"),
        ("MANIFEST.yml", r"\nversion: (\S+)"),
        ("CITATION.cff", r"\nversion: (\S+)"),
    ]:
        assert re.search(pattern, (ROOT / name).read_text())[1] == prox.__version__
