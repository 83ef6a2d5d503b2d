"""What a command hands back to be printed."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple


class Outcome(NamedTuple):
    """The value for `--json`, the lines for people, the exit status, and the errors of files that were refused."""

    value: Any
    lines: list[str]
    status: int = 0
    errors: tuple[str, ...] = ()


def aligned(rows: Iterable[Sequence[str]]) -> list[str]:
    """Rows as indented columns."""
    table = list(rows)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
