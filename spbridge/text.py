"""Keeping users' text as text, in files that other programs read."""

import csv
import io
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Mapping

WIDTH = 80


def printable(text: str) -> str:
    """The text with its control characters, line breaks among them, spelt out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def comment_lines(paragraphs: Iterable[str], marker: str) -> list[str]:
    """ASCII lines within 80 columns, each starting with `marker` whatever the paragraphs hold."""
    plain = (printable(paragraph).encode("ascii", "backslashreplace").decode() for paragraph in paragraphs)
    # Some simulators join a line that ends in a backslash to the next one.
    return [marker + line.rstrip("\\") for text in plain for line in textwrap.wrap(text, WIDTH - len(marker))]


def file_name(text: str) -> str:
    """Any text as a name that is safe for output files."""
    return re.sub(r"[^\w.+-]+", "_", unicodedata.normalize("NFC", text)).lstrip(".+-")[:100] or "channel"


def csv_text(columns: Mapping[str, Iterable[object]]) -> str:
    """A table. Numbers have 13 digits, None and NaN are left empty, and text stays text."""

    def cell(value: object) -> str:
        if isinstance(value, str):
            return spreadsheet_cell(value)
        return "" if value is None or value != value else format(value, ".13g")

    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(
        map(cell, row) for row in [columns, *zip(*columns.values(), strict=True)]
    )
    return stream.getvalue()


def spreadsheet_cell(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    plain = printable(text)
    return f"'{plain}" if plain.lstrip()[:1] in tuple("=+-@") else plain
