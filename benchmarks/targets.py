"""The real channels, and the error that each must reach."""

import csv
from pathlib import Path

SHARED = Path(__file__).resolve().parent.parent.parent / "shared"
CHANNELS = SHARED / "data" / "channels"


def targets(words=()):
    """The rows of fit_targets.csv whose file name holds any of the words, or all of them."""
    with (SHARED / "fit_targets.csv").open() as table:
        return [row for row in csv.DictReader(table) if not words or any(word in row["file"] for word in words)]
