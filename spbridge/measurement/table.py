"""An extracted line as a CSV file."""

import csv
from pathlib import Path

import numpy as np

from spbridge.arrays import FloatArray
from spbridge.errors import SpbridgeError
from spbridge.files import read_text
from spbridge.measurement.propagation import Propagation

HEADING = "frequency_hz,dk_effective,loss_db_per_m"
_MOST_BYTES = 100_000_000


def line_table(line: Propagation, *, scatter: bool = False) -> str:
    heading = "frequency_hz,dk_scatter,loss_scatter_db_per_m" if scatter else HEADING
    rows = zip(
        line.f.tolist(), *((line.dk_scatter, line.loss_scatter) if scatter else (line.dk, line.loss)), strict=True
    )
    return "\n".join([heading, *(f"{f:.12g},{dk:.7g},{loss:.7g}" for f, dk, loss in rows), ""])


def is_line_table(path: Path) -> bool:
    return path.suffix.lower() == ".csv" and read_text(path, _MOST_BYTES).lstrip("\ufeff").startswith(HEADING)


def read_line_table(path: Path) -> FloatArray:
    """Its frequencies, Dk and loss, shaped (3, row)."""
    rows: list[FloatArray] = []
    for number, cells in enumerate(
        csv.reader(read_text(path, _MOST_BYTES).splitlines()[1:], quoting=csv.QUOTE_NONE), 2
    ):
        try:
            row = np.array(cells[:3], float)
        except ValueError:
            row = np.zeros(0)
        if cells and not (len(row) == 3 and np.isfinite(row).all() and row[0] > (rows[-1][0] if rows else 0)):
            raise SpbridgeError(f"{path}:{number}: must hold three numbers, at a frequency above the last row's.")
        rows += [row] * bool(cells)
    return np.reshape(rows, (-1, 3)).T
