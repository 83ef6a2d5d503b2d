"""One pass over a Touchstone file's lines: header, comments and numbers, each number with its line."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from spbridge.errors import SpbridgeError, quoted
from spbridge.touchstone.header import Header

_CHUNK = 1 << 20


@dataclass
class Rows:
    """Lines of numbers: all their values in one run, and each line's count and number."""

    values: "array[float]" = field(default_factory=lambda: array("d"))
    counts: "array[int]" = field(default_factory=lambda: array("q"))
    lines: "array[int]" = field(default_factory=lambda: array("q"))


@dataclass
class Scan:
    """A file's content, before the numbers have a shape."""

    header: Header = field(default_factory=Header)
    rows: Rows = field(default_factory=Rows)
    comments: list[str] = field(default_factory=list)
    port_impedances: list[list[float]] = field(default_factory=list)


def scan_text(text: str, path: Path) -> Scan:
    """Sort a file's lines into header, leading comments, per-frequency port impedances and network data."""
    scan = Scan()
    header, rows = scan.header, scan.rows
    keyword, in_impedances, number = "", False, 0
    try:
        for number, whole in enumerate(_lines(text), 1):
            line, _, comment = whole.partition("!")
            words = line.split()
            if not words:
                in_impedances = _take_comment(scan, comment, in_impedances) if comment else in_impedances
                continue
            in_impedances = False
            first = words[0][0]
            if keyword == "begin information" and "end information" not in line.lower():
                continue
            if first == "#":
                header.read_options(line.strip())
            elif first == "[":
                keyword = header.read_keyword(line.strip())
                if keyword == "end":
                    break
            elif keyword in ("reference", "mixed-mode order") and header.wants_more(keyword):
                header.continue_list(keyword, line)
            elif keyword != "noise data":
                numbers = _numbers(words)
                rows.values.fromlist(numbers)
                rows.counts.append(len(numbers))
                rows.lines.append(number)
    except SpbridgeError as error:
        raise SpbridgeError(f"{path}:{number}: {error}") from None
    return scan


def _lines(text: str) -> Iterator[str]:
    """The lines, split a chunk at a time so that a large file is not held twice."""
    start = 0
    while (end := text.find("\n", start + _CHUNK)) >= 0:
        yield from text[start:end].split("\n")
        start = end + 1
    yield from text[start:].split("\n")


def _numbers(words: list[str]) -> list[float]:
    try:
        return list(map(float, words))
    except ValueError:
        return [_unusual_number(word) for word in words]


def _unusual_number(word: str) -> float:
    """A number with a decimal comma or a Fortran exponent, or one that a separating comma follows."""
    try:
        return float(word.removesuffix(",").replace(",", ".").replace("D", "e").replace("d", "e"))
    except ValueError:
        raise SpbridgeError(f"{quoted(word)} is not a number. A comment must start with '!'.") from None


def _take_comment(scan: Scan, comment: str, in_impedances: bool) -> bool:
    """Keep a leading comment, or a field solver's `! Port Impedance` rows. True while inside those."""
    if not scan.rows.counts:
        scan.comments.append(comment.rstrip())
        return False
    start = re.match(r"\s*port impedance", comment, re.IGNORECASE)
    if not (start or in_impedances):
        return False
    try:
        numbers = _numbers(comment[start.end() if start else 0 :].replace("!", " ").split())
    except SpbridgeError:
        return False
    if start:
        scan.port_impedances.append([])
    scan.port_impedances[-1] += numbers
    return True
