"""Finding Touchstone files."""

import re
from pathlib import Path

from spbridge.errors import SpbridgeError

_SUFFIX = re.compile(r"\.(ts|[sygzh][0-9]+p)", re.IGNORECASE)


def touchstone_files(folder: Path, *, recursive: bool = False) -> list[Path]:
    """A folder's Touchstone files, in the order that people count: `run2` before `run10`."""
    if not folder.is_dir():
        raise SpbridgeError(f"{folder}: {'is not a folder' if folder.exists() else 'no such folder'}.")
    listed = folder.rglob("*") if recursive else folder.glob("*")
    found = [path for path in listed if _SUFFIX.fullmatch(path.suffix) and path.name[0] != "." and not path.is_dir()]
    if not found:
        raise SpbridgeError(f"{folder}: holds no Touchstone files (.sNp or .ts).")
    return sorted(found, key=lambda path: re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), str(path)))
