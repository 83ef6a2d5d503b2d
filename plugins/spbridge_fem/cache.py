"""Reduced models on disk, keyed by everything that shaped them."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from spbridge import SpbridgeError
from spbridge.plugin import warn
from spbridge.storage import read_arrays, write_arrays
from spbridge_fem import SOLVER_VERSION
from spbridge_fem.reduced import Reduced

_CASES = ("even", "odd")
_PARTS = ("matrices", "ports", "waves")


def cache_path(inputs: dict[str, Any]) -> Path:
    usual = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "spbridge")
    key = hashlib.sha256(json.dumps([SOLVER_VERSION, inputs], sort_keys=True).encode()).hexdigest()
    return Path(os.environ.get("SPBRIDGE_CACHE") or usual, "fem", f"{key[:32]}.npz")


def load(path: Path) -> tuple[Reduced, ...] | None:
    """The cached cases. A file that is absent or damaged is simply solved again."""
    try:
        arrays = read_arrays(path)
        cases = _CASES[: 1 + ("odd_ports" in arrays)]
        return tuple(Reduced(**{part: arrays[f"{c}_{part}"] for part in _PARTS}, odd=c == "odd") for c in cases)
    except (SpbridgeError, KeyError):
        return None


def store(path: Path, cases: tuple[Reduced, ...]) -> None:
    arrays = {f"{_CASES[case.odd]}_{part}": getattr(case, part) for case in cases for part in _PARTS}
    try:
        write_arrays(path, arrays)
    except SpbridgeError as error:
        warn(f"the 3-D solution was not cached: {error} Set SPBRIDGE_CACHE to another folder.")
