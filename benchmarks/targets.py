"""The real channels, and the error that each must reach."""

import csv
import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("SPBRIDGE_SHARED") or ROOT.parent / "shared")
CHANNELS = SHARED / "data" / "channels"


def targets(words=(), table="fit_targets.csv"):
    """The table's rows whose file name holds any of the words, or all of them."""
    with (SHARED / table).open() as rows:
        return [row for row in csv.DictReader(rows) if not words or any(word in row["file"] for word in words)]


def path_targets(words=()):
    return targets(words, "path_targets.csv")
