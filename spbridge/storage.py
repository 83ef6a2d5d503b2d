"""Stored arrays and versioned descriptions. Nothing is ever unpickled."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spbridge.errors import SpbridgeError
from spbridge.files import write_files

__all__ = ["array_bytes", "read_arrays", "read_description", "write_arrays"]

MAX_BYTES = 8_000_000_000
_USES = {
    "spbridge rational model": " It is a fitted model, for `spbridge export`.",
    "spbridge statistical model": " It is a statistical model, for `spbridge generate`.",
    "spbridge surrogate": " It is a surrogate, for a block's `model` in a spec.",
}


def array_bytes(arrays: Mapping[str, NDArray[Any]]) -> bytes:
    """A compressed `.npz` file's content."""
    buffer = io.BytesIO()
    np.savez_compressed(buffer, allow_pickle=False, **arrays)
    return buffer.getvalue()


def write_arrays(path: Path, arrays: Mapping[str, NDArray[Any]]) -> None:
    write_files({path: array_bytes(arrays)})


def read_arrays(path: Path) -> dict[str, NDArray[Any]]:
    """Every array of an `.npz` file."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise ValueError(f"it unpacks to over the limit of {MAX_BYTES:,} bytes")
            arrays = {}
            for name in archive.namelist():
                with archive.open(name) as member:
                    arrays[name.removesuffix(".npy")] = np.lib.format.read_array(member, allow_pickle=False)
            return arrays
    except (OSError, ValueError, EOFError, RuntimeError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        raise SpbridgeError(f"{path}: cannot be read as arrays: {getattr(error, 'strerror', None) or error}.") from None


def read_description(text: str, path: Path, kind: str, newest: int) -> dict[str, Any]:
    """A JSON object whose `format` is `kind`, and whose `version` this release can read."""
    try:
        description = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise SpbridgeError(f"{path}: is not valid JSON: {error}.") from None
    if not isinstance(description, dict) or description.get("format") != kind:
        found = str(description.get("format")) if isinstance(description, dict) else ""
        raise SpbridgeError(f"{path}: is not in the format '{kind}'.{_USES.get(found, '')}")
    if description.get("version") not in range(1, newest + 1):
        raise SpbridgeError(
            f"{path}: has format version {description.get('version')!r}, but this release reads up to {newest}. "
            "Upgrade spbridge."
        )
    return description
