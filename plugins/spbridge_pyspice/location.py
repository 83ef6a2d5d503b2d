"""Finding ngspice's shared library."""

import os
from ctypes.util import find_library

MISSING = "libngspice was not found: install it (`apt install libngspice0`), or set NGSPICE_LIBRARY_PATH to it."


def find() -> str | None:
    return os.environ.get("NGSPICE_LIBRARY_PATH") or find_library("ngspice")
