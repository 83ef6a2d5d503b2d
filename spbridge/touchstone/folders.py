"""Finding Touchstone files."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from spbridge.errors import SpbridgeError
from spbridge.files import PathLike

_SUFFIX = re.compile(r"\.(ts|[sygzh][0-9]+p)", re.IGNORECASE)


def is_touchstone(path: Path) -> bool:
    return bool(_SUFFIX.fullmatch(path.suffix))


def touchstone_files(folder: Path, *, recursive: bool = False, one_kind: bool = False) -> list[Path]:
    """A folder's Touchstone files and analysers' CSVs, in the order that people count: `run2` before `run10`.

    A CSV with the name of a Touchstone file is its copy. With `one_kind`, CSVs count only where there is nothing else.
    """
    from spbridge.touchstone.traces import is_analyser_csv  # loads NumPy, which --help must not

    if not folder.is_dir():
        raise SpbridgeError(f"{folder}: {'is not a folder' if folder.exists() else 'no such folder'}.")
    listed = [path for path in (folder.rglob("*") if recursive else folder.glob("*")) if path.name[0] != "."]
    found = [path for path in listed if is_touchstone(path) and not path.is_dir()]
    if not (one_kind and found):
        stems = {path.with_suffix("") for path in found}
        found += [path for path in listed if path.with_suffix("") not in stems and is_analyser_csv(path)]
    if not found:
        raise SpbridgeError(f"{folder}: holds no Touchstone files (.sNp or .ts), and no CSV of S-parameters.")
    return sorted(found, key=lambda path: re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), str(path)))


def find_files(inputs: Iterable[PathLike] | PathLike, *, one_kind: bool = False) -> dict[Path, Path]:
    """The given files and those in and below the given folders, each with its path below its folder."""
    found: dict[Path, Path] = {}
    for given in map(Path, [inputs] if isinstance(inputs, str | os.PathLike) else inputs):
        if given.is_dir():
            found |= {
                file: file.relative_to(given) for file in touchstone_files(given, recursive=True, one_kind=one_kind)
            }
        else:
            found[given] = Path(given.name)
    return found
