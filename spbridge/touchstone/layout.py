"""Giving a file's numbers their shape: one record a frequency."""

import math
import re
from pathlib import Path

import numpy as np

from spbridge.arrays import FloatArray, IntArray
from spbridge.errors import SpbridgeError, located
from spbridge.notices import warn
from spbridge.touchstone.header import MAX_POINTS, Header, checked_ports
from spbridge.touchstone.scan import Scan

_NOISE_COLUMNS = 5


def shape_records(scan: Scan, path: Path) -> tuple[int, FloatArray, IntArray]:
    """The port count, the records shaped (frequency, 1 + 2 x elements), and the line that starts each."""
    header = scan.header
    values, counts, lines = (np.asarray(run) for run in (scan.rows.values, scan.rows.counts, scan.rows.lines))
    if not len(counts):
        raise SpbridgeError(f"{path}: holds no network data.")
    starts = np.concatenate([[0], np.cumsum(counts)])
    with located(str(path)):
        ports = _port_count(header, counts, path)
    width = 1 + (2 * ports**2 if header.matrix == "full" else ports * (ports + 1))
    if ports == 2 and header.version < "2":
        kept = _lines_before_noise(values, counts, starts, width)
        starts, lines = starts[: kept + 1], lines[:kept]
        values = values[: starts[-1]]

    def line_of(index: IntArray) -> IntArray:
        return lines[np.searchsorted(starts, index, side="right") - 1]

    record_starts = np.arange(0, len(values) + width, width)
    misplaced = np.flatnonzero(~np.isin(record_starts, starts))
    if len(misplaced):
        last = misplaced[0] == len(record_starts) - 1
        cause = "the file ends early" if last else "a value is missing or extra"
        raise SpbridgeError(
            f"{path}:{line_of(record_starts[misplaced[0] - 1])}: a frequency of a {ports}-port takes {width} "
            f"numbers, and the one that starts here does not have them: {cause}."
        )
    records = values.reshape(-1, width)
    usable = np.isfinite(records)
    if header.format == "db":
        usable[:, 1::2] |= records[:, 1::2] == -np.inf
    if len(records) > 1 and records[:, 0].any():
        usable[records[:, 0] == 0] = True  # an unsolved 0 Hz row is left out later
    if not usable.all():
        index = np.flatnonzero(~usable)[0]
        raise SpbridgeError(f"{path}:{line_of(index)}: holds {values[index]}, where a finite number must be.")
    record_lines = line_of(record_starts[:-1])
    _check_count(record_lines, header.frequencies, "Frequencies", path)
    return ports, records, record_lines


def shape_noise(scan: Scan, ports: int, used: int, path: Path) -> FloatArray:
    """The noise rows: those under [Noise Data], or those that follow the `used` numbers of the network's."""
    left = (len(scan.rows.values) - used) // _NOISE_COLUMNS
    values = np.concatenate([np.asarray(scan.rows.values)[used:], scan.noise.values])
    lines = [*scan.rows.lines[len(scan.rows.lines) - left :], *scan.noise.lines]
    for line, count in zip(scan.noise.lines, scan.noise.counts, strict=True):
        if count != _NOISE_COLUMNS or ports != 2:
            raise SpbridgeError(f"{path}:{line}: noise data belong to a two-port, and have 5 numbers a line.")
    rows = values.reshape(-1, _NOISE_COLUMNS)
    for k in np.flatnonzero(~np.isfinite(rows).all(axis=1))[:1]:
        raise SpbridgeError(f"{path}:{lines[k]}: holds a value that is not finite.")
    if len(rows):
        for k in np.flatnonzero(np.r_[rows[0, 0] < 0, rows[1:, 0] <= rows[:-1, 0]])[:1]:
            raise SpbridgeError(f"{path}:{lines[k]}: the frequencies of noise data must rise, from 0 or above.")
        _check_count(np.array(lines), scan.header.noise_frequencies, "Noise Frequencies", path)
    return rows


def _port_count(header: Header, counts: IntArray, path: Path) -> int:
    suffix = re.fullmatch(r"\.[sygzh]([0-9]{1,9})p", path.suffix.lower())
    named = int(suffix[1]) if suffix else None
    ports = header.ports or _ports_by_layout(counts) or named
    if ports is None:
        raise SpbridgeError("the port count is unknown. Name the file .sNp, or give [Number of Ports].")
    if named is not None and named != ports:
        warn(f"{path}: is named as a {named}-port, but holds a {ports}-port, and is read as one.")
    return checked_ports(ports)


def _ports_by_layout(counts: IntArray) -> int | None:
    """A line that starts a frequency has an odd count of numbers, and the lines that continue it do not."""
    firsts = np.flatnonzero(counts % 2)[:3]
    if not len(firsts) or firsts[0] != 0:
        return None
    widths = np.add.reduceat(counts, np.flatnonzero(counts % 2))[:2]
    ports = math.isqrt((int(widths[0]) - 1) // 2)
    # One record alone could be a larger network cut short, unless it is a single line.
    confirmed = len(counts) == 1 or (len(widths) == 2 and widths[1] in (widths[0], _NOISE_COLUMNS))
    return ports if ports and confirmed and widths[0] == 1 + 2 * ports**2 else None


def _lines_before_noise(values: FloatArray, counts: IntArray, starts: IntArray, width: int) -> int:
    """In a version 1 two-port, noise data start with a short line that is not above the band."""
    others = np.flatnonzero(counts != _NOISE_COLUMNS)
    first = int(others[-1]) + 1 if len(others) else 0
    whole = 0 < first < len(counts) and starts[first] % width == 0
    return first if whole and values[starts[first]] <= values[: starts[first] : width].max() else len(counts)


def _check_count(lines: IntArray, stated: int | None, keyword: str, path: Path) -> None:
    if len(lines) > MAX_POINTS:
        raise SpbridgeError(f"{path}:{lines[MAX_POINTS]}: passes the limit of {MAX_POINTS:,} frequencies.")
    if stated not in (None, len(lines)):
        raise SpbridgeError(
            f"{path}:{lines[-1]}: the data end after {len(lines)} frequencies, but [Number of {keyword}] says {stated}."
        )
