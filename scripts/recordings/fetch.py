# SPDX-License-Identifier: GPL-3.0-or-later
"""Gets the public recordings from their repositories, converts them, and checks them.

A file is written only once it has passed its check. Exits 1 if any could not be had.
"""

import argparse
import hashlib
import json
import shlex
import sys
import urllib.request
from collections.abc import Callable, Iterator
from http.client import HTTPException
from pathlib import Path
from typing import NamedTuple

import convert
from gnuradio.prox import files

GITHUB = "https://raw.githubusercontent.com"
CHECKSUMS = json.loads(Path(__file__).with_name("checksums.json").read_text())
MOST_BYTES = 1 << 28
TIMEOUT_SECONDS = 60

#: Gives the content of a file of one repository.
Get = Callable[[str], bytes]
#: The name of a file in the folder, and what makes its content.
Recipe = tuple[str, Callable[[], bytes]]


def satellites(get: Get, folder: Path) -> Iterator[Recipe]:
    yield "picsat_9k6.wav", lambda: get("picsat_9k6.wav")
    for name in convert.SATELLITES:
        yield f"satellites/{name}.wav", lambda name=name: get(f"{name}.wav")
    yield "picsat_9k6.frames.hex", lambda: convert.picsat_frames(folder / "picsat_9k6.wav")
    yield "satellites/frames.json", lambda: convert.satellite_frames(folder / "satellites")


def powder(get: Get, folder: Path) -> Iterator[Recipe]:
    for name, channels in CHECKSUMS["powder channels"].items():
        yield (
            f"powder/{name}.sigmf-data",
            lambda channels=channels: convert.powder_samples(get(convert.POWDER_ZIP), channels),
        )
        if (folder / f"powder/{name}.sigmf-data").exists():
            yield f"powder/{name}.sigmf-meta", lambda name=name: convert.powder_metadata(name)
    wanted = CHECKSUMS["files"]["powder/symbols.u8"]
    yield "powder/symbols.u8", lambda: convert.powder_burst(folder / "powder", wanted)


def inmarsat(get: Get, _: Path) -> Iterator[Recipe]:
    yield (
        "inmarsat/oqpsk-10500.ogg",
        lambda: convert.excerpt(get("samples/10.5k_sample.ogg"), 10, ".ogg", "-c", "copy"),
    )
    yield (
        "inmarsat/msk-600.flac",
        lambda: convert.excerpt(
            get("samples/600bps_sample.ogg"), 30, ".flac", "-sample_fmt", "s16"
        ),
    )


class Origin(NamedTuple):
    repository: str
    commit: str
    licence: str
    recipes: Callable[[Get, Path], Iterator[Recipe]]


ORIGINS = {
    "satellites": Origin(
        "daniestevez/satellite-recordings",
        "952ddfe53f62a150c53559249c83370630254cab",
        "public domain",
        satellites,
    ),
    "powder": Origin(
        "npatwari/tx_rx_processing",
        "d471938a247fee6a3cafaacbdc59983c1e60b835",
        "Hippocratic License 2.1, copyright Neal Patwari",
        powder,
    ),
    "inmarsat": Origin("jontio/JAERO", "1d4e515", "MIT licence, copyright Jonathan Olds", inmarsat),
}


def download(base: str, origin: Origin, path: str) -> bytes:
    """A folder may mirror the addresses, or hold the file under its own name."""
    place = f"{origin.repository}/{origin.commit}/{path}"
    if "://" not in base:
        for candidate in (Path(base, place), *sorted(Path(base).rglob(Path(path).name))):
            if candidate.is_file():
                return candidate.read_bytes()
        raise ValueError(f"there is no {Path(path).name} in {base}")
    address = f"{base.rstrip('/')}/{place}"
    try:
        with urllib.request.urlopen(address, timeout=TIMEOUT_SECONDS) as response:
            content: bytes = response.read(MOST_BYTES)
            if response.read(1) or response.length:
                raise ValueError(f"{address} is cut short, or has over {MOST_BYTES >> 20} MiB")
            return content
    except (OSError, HTTPException) as error:
        raise ValueError(f"{address}: {error}") from None


def provide(name: str, make: Callable[[], bytes], folder: Path) -> str:
    """Write one file unless it is there, and say how it was checked."""
    path, wanted = folder / name, CHECKSUMS["files"].get(name)
    present = path.is_file() and wanted in (None, hashlib.sha256(path.read_bytes()).hexdigest())
    if not present:
        content = make()
        if wanted not in (None, found := hashlib.sha256(content).hexdigest()):
            raise ValueError(f"its SHA-256 is {found}, and should be {wanted}")
        path.parent.mkdir(parents=True, exist_ok=True)
        with files.writing(path) as file:
            file.write(content)
    check = "checksum matches" if wanted else "no checksum is known"
    return f"{'already there' if present else 'written'}; {check}"


def fetch(origin: Origin, base: str, folder: Path) -> bool:
    print(f"{origin.repository} at {origin.commit[:7]}: {origin.licence}", flush=True)
    downloads: dict[str, bytes] = {}

    def get(path: str) -> bytes:
        if path not in downloads:
            downloads[path] = download(base, origin, path)
        return downloads[path]

    complete = True
    for name, make in origin.recipes(get, folder):
        try:
            outcome = provide(name, make, folder)
        except (OSError, ValueError) as error:
            outcome, complete = f"FAILED: {error}", False
        print(f"    {name}: {outcome}", flush=True)
    return complete


def main() -> int:
    parser = argparse.ArgumentParser("scripts/fetch-recordings", description=__doc__)
    parser.add_argument("folder", type=Path, help="where the files go")
    parser.add_argument("--only", nargs="+", choices=ORIGINS, default=list(ORIGINS))
    parser.add_argument(
        "--from",
        dest="base",
        default=GITHUB,
        metavar="BASE",
        help="an address that serves BASE/OWNER/REPOSITORY/COMMIT/PATH, or a folder that holds "
        f"the original files (default {GITHUB})",
    )
    args = parser.parse_args()
    if "://" in args.base and not args.base.startswith(("http://", "https://")):
        parser.error(f"--from is {args.base}; it must be a folder, or start with http or https")
    complete = [fetch(ORIGINS[name], args.base, args.folder) for name in args.only]
    print("docs/recordings.md lists the files that cannot be fetched. To use these, run:")
    print(f"    GR_PROX_DATA={shlex.quote(str(args.folder.absolute()))} scripts/test")
    return 0 if all(complete) else 1


if __name__ == "__main__":
    sys.exit(main())
