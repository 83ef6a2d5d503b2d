"""Keeping users' text as text, in files that other programs read."""

import textwrap
from collections.abc import Iterable

WIDTH = 80


def printable(text: str) -> str:
    """The text with its control characters, line breaks among them, spelt out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def comment_lines(paragraphs: Iterable[str], marker: str) -> list[str]:
    """ASCII lines within 80 columns, each starting with `marker` whatever the paragraphs hold."""
    plain = (printable(paragraph).encode("ascii", "backslashreplace").decode() for paragraph in paragraphs)
    # Some simulators join a line that ends in a backslash to the next one.
    return [marker + line.rstrip("\\") for text in plain for line in textwrap.wrap(text, WIDTH - len(marker))]


def spreadsheet_cell(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    plain = printable(text)
    return f"'{plain}" if plain.lstrip()[:1] in tuple("=+-@") else plain
