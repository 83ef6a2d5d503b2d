"""One pass over a Touchstone file's lines: header, comments and numbers, each number with its line."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from spbridge.errors import SpbridgeError, quoted
from spbridge.touchstone.header import Header

_CHUNK = 1 << 17
_LEAST_BULK = 2000


@dataclass
class Rows:
    """Lines of numbers: all their values in one run, and each line's count and number."""

    values: "array[float]" = field(default_factory=lambda: array("d"))
    counts: "array[int]" = field(default_factory=lambda: array("q"))
    lines: "array[int]" = field(default_factory=lambda: array("q"))


@dataclass
class Scan:
    """A file's content, before the numbers have a shape. `other_options` is a line that contradicts the header."""

    header: Header = field(default_factory=Header)
    rows: Rows = field(default_factory=Rows)
    noise: Rows = field(default_factory=Rows)
    comments: list[str] = field(default_factory=list)
    port_impedances: list[list[float]] = field(default_factory=list)
    other_options: int = 0


def scan_text(text: str, path: Path) -> Scan:
    """Sort a file's lines into header, leading comments, per-frequency port impedances, network and noise data."""
    scanner = _Scanner()
    try:
        for chunk in _chunks(text):
            # Most of a file is bare numbers, after the last comment or keyword.
            last = max(map(chunk.rfind, "!#["))
            cut = 0 if last < 0 else chunk.index("\n", last) + 1
            scanner.take_lines(chunk[:cut])
            if not scanner.take_numbers(chunk[cut:]):
                scanner.take_lines(chunk[cut:])
    except SpbridgeError as error:
        raise SpbridgeError(f"{path}:{scanner.line}: {error}") from None
    return scanner.scan


def _chunks(text: str) -> Iterator[str]:
    """Runs of whole lines. A version 2 file's closing keyword gets a run of its own."""
    start, closing = 0, text.rfind("\n[", max(0, len(text) - 200))
    while (end := text.find("\n", min(start + _CHUNK, closing) if start <= closing else start + _CHUNK)) >= 0:
        yield text[start : end + 1]
        start = end + 1
    yield text[start:] + "\n"


class _Scanner:
    def __init__(self) -> None:
        self.scan = Scan()
        self.line = 0
        self.keyword = ""
        self.in_impedances = False

    def take_lines(self, text: str) -> None:
        header = self.scan.header
        for whole in text.split("\n")[:-1]:
            self.line += 1
            line, _, comment = whole.partition("!")
            words = line.split()
            if self.keyword == "end" or (self.keyword == "begin information" and "[end" not in line.lower()):
                continue
            if not words:
                self.in_impedances = _take_comment(self.scan, comment, self.in_impedances) if comment else False
                continue
            self.in_impedances = False
            if words[0][0] == "#":
                header.read_options(line.strip())
                if self.scan.rows.counts and header.contradicts(line.strip()):
                    self.scan.other_options = self.scan.other_options or self.line
            elif words[0][0] == "[":
                self.keyword = header.read_keyword(line.strip())
            elif header.wants_more(self.keyword):
                header.continue_list(self.keyword, line)
            else:
                rows, numbers = self.scan.noise if self.keyword == "noise data" else self.scan.rows, _numbers(words)
                rows.values.fromlist(numbers)
                rows.counts.append(len(numbers))
                rows.lines.append(self.line)

    def take_numbers(self, text: str) -> bool:
        """Take many lines of plain numbers at once. False, with nothing taken, if they need a closer look."""
        if self.keyword not in ("", "network data") or len(text) < _LEAST_BULK or not text.isascii():
            return False
        try:
            values = np.fromstring(text, sep=" ")
        except ValueError:
            return False
        characters = np.frombuffer(text.encode(), np.uint8)
        blank = characters <= ord(" ")
        word_ends, line_ends = np.flatnonzero(blank[1:] & ~blank[:-1]), np.flatnonzero(characters == ord("\n"))
        if len(word_ends) != len(values):
            return False
        counts = np.diff(np.searchsorted(word_ends, line_ends), prepend=0).astype(np.int64)
        filled, rows = np.flatnonzero(counts).astype(np.int64), self.scan.rows
        rows.values.frombytes(values.tobytes())
        rows.counts.frombytes(counts[filled].tobytes())
        rows.lines.frombytes((self.line + 1 + filled).tobytes())
        self.line, self.in_impedances = self.line + len(line_ends), False
        return True


def _numbers(words: list[str]) -> list[float]:
    try:
        return list(map(float, words))
    except ValueError:
        return [read_number(word) for word in words]


def read_number(word: str) -> float:
    """A number that may have a decimal comma, a Fortran exponent or a separating comma, or be Windows' NaN."""
    try:
        return float(word.removesuffix(",").replace(",", ".").replace("D", "e").replace("d", "e"))
    except ValueError:
        if re.fullmatch(r"[+-]?(1[.,]#(ind|qnan|snan|inf)[0-9e+]*|nan\(\w+\)|#?n/a),?", word.lower()):
            return float("nan")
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
