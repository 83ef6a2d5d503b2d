"""A network analyser's CSV as named columns of numbers, among title rows and in any delimiter and decimal mark."""

import csv
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from spbridge.arrays import FloatArray
from spbridge.errors import SpbridgeError, quoted
from spbridge.touchstone.columns import Entry, entries, is_derived, is_frequency, part
from spbridge.touchstone.header import MAX_POINTS
from spbridge.touchstone.scan import read_number

_DELIMITERS = ";\t,| "
_REMARK = "!#%/ \t"
_SPREADSHEET_ERROR = re.compile(r'[ "]*#(?:N/A|DIV/0!|[A-Z]+[!?]|#+[,;])')
_DECIMAL_COMMA = re.compile(r"^[+-]?0?,[0-9]|^[^,]*,(?:[0-9]{1,2}|[0-9]{4,}|[0-9]+[eE].*)$")
_GROUPED = {
    decimal: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(?:[{group} '\u2019\xa0\u202f][0-9]{{3}})+(?:[{decimal}][0-9]*)?")
    for decimal, group in (".,", ",.")
}


@dataclass
class Block:
    """One heading row and the rows under it. `named` gives each S column's element and part, by its place."""

    line: int
    delimiter: str
    headings: list[str]
    frequencies: list[int] = field(default_factory=list)
    named: dict[int, tuple[Entry, str | None]] = field(default_factory=dict)
    lines: list[int] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)

    def name_columns(self, traces: list[Entry]) -> None:
        """A heading with no element, such as `Phase`, is of the one before it, or of the trace that it numbers."""
        self.frequencies, self.named = [], {}
        for k, heading in enumerate(self.headings):
            found, trace = entries(heading), re.fullmatch(r"[a-z ]+([0-9]{1,2})(?:\.\w+)?", heading.lower())
            if is_frequency(heading):
                self.frequencies.append(k)
            elif is_derived(heading):
                continue
            elif len(found) == 1:
                self.named[k] = found[0], part(heading)
            elif trace and 0 < int(trace[1]) <= len(traces):
                self.named[k] = traces[int(trace[1]) - 1], part(heading)
            elif k - 1 in self.named and entries(self.headings[k - 1]) and part(heading):
                self.named[k] = self.named[k - 1][0], part(heading)

    def numbers(self, path: Path) -> dict[int, FloatArray]:
        """The frequency and S columns, by their places. An empty cell is NaN."""
        wanted, values = [*self.frequencies, *self.named], array("d")
        commas = (cell for text in self.texts[:1000] for cell in _cells(text, self.delimiter) if "," in cell)
        decimal = "," if any(map(_DECIMAL_COMMA.search, commas)) else "."
        for line, text in zip(self.lines, self.texts, strict=True):
            cells = _cells(text, self.delimiter)
            if len(cells) <= max(wanted) or any(cells[len(self.headings) :]):
                raise SpbridgeError(
                    f"{path}:{line}: has {len(cells)} cells, but line {self.line} has {len(self.headings)} headings."
                )
            try:
                values.fromlist([_number(cells[k], decimal) for k in wanted])
            except SpbridgeError as error:
                raise SpbridgeError(f"{path}:{line}: {error}") from None
        return dict(zip(wanted, np.asarray(values).reshape(-1, len(wanted)).T, strict=True))


def scan_table(text: str, path: Path) -> tuple[list[str], list[Block]]:
    """The title rows, and each block whose headings name a frequency and an S-parameter."""
    titles: list[str] = []
    blocks: list[Block] = []
    traces: list[Entry] = []
    for number, line in enumerate(_lines(text), 1):
        block = blocks[-1] if blocks else None
        if block and _is_data(line, block):
            block.lines.append(number)
            block.texts.append(line)
            if len(block.lines) > MAX_POINTS:
                raise SpbridgeError(f"{path}:{number}: passes the limit of {MAX_POINTS:,} frequencies.")
        elif block and number == block.line + 1 and _add_units(line, block):
            block.name_columns(traces)
        elif heading := _heading(line, number, traces):
            blocks.append(heading)
        elif title := line.strip(_REMARK + '",;'):
            traces = entries(title) if title.lower().startswith("parameter") else traces
            titles += [] if any(block.lines for block in blocks[-2:]) else [f" {title}"]
    return titles, [block for block in blocks if block.lines]


def _lines(text: str) -> Iterator[str]:
    return (match[0].removesuffix("\n") for match in re.finditer(r".*\n|.+", text))


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " " and '"' not in line:
        return line.split()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
    except csv.Error:
        cells = None
    return [cell.strip() for cell in cells or line.split(delimiter)]


def _heading(line: str, number: int, traces: list[Entry]) -> Block | None:
    if not re.search(r"fr[eé][qc]|stimulus|hz|(?<![a-z])f(?![a-z])", line, re.IGNORECASE):
        return None
    # The comma of an unquoted S(2,1) divides no cells.
    line = re.sub(r"([(\[][0-9]{1,4}), ?([0-9]{1,4}[)\]])", r"\1_\2", line)
    line = line.lstrip(_REMARK) if line.lstrip().startswith(tuple(_REMARK)) else line
    for delimiter in filter(line.__contains__, _DELIMITERS):
        block = Block(number, delimiter, _cells(line, delimiter))
        block.name_columns(traces)
        if block.frequencies and block.named:
            return block
    return None


def _add_units(line: str, block: Block) -> bool:
    """Take a row such as `Hz,dB,deg` as the rest of the headings above it."""
    cells = _cells(line.lstrip("!#%"), block.delimiter)
    if entries(line) or len(cells) < len(block.headings) or not any(map(part, cells)):
        return False
    block.headings = [
        f"{above} {below}" for above, below in zip(block.headings + [""] * len(cells), cells, strict=False)
    ]
    return True


def _is_data(line: str, block: Block) -> bool:
    """A row with a number for its frequency, or for most of its values, must be right throughout."""
    if line.lstrip(' "').startswith(("!", "#", "%", "//")) and not _SPREADSHEET_ERROR.match(line):
        return False
    cells = _cells(line, block.delimiter)

    def numeric(k: int) -> bool:
        return k < len(cells) and bool(re.fullmatch(r"[+\u2212-]?[.,]?[0-9][0-9.,eE+\u2212'\u2019\s-]*", cells[k]))

    return numeric(block.frequencies[0]) or 2 * sum(map(numeric, block.named)) > len(block.named)


def _number(cell: str, decimal: str) -> float:
    plain = cell.replace("\u2212", "-")
    if _GROUPED[decimal].fullmatch(plain):
        plain = re.sub(rf"[^0-9+{decimal}-]", "", plain)
    try:
        return read_number(plain) if plain else np.nan
    except SpbridgeError:
        raise SpbridgeError(f"{quoted(cell)} is not a number.") from None
