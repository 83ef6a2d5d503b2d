"""A network from the traces in a network analyser's CSV."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from skrf import Network

from spbridge.arrays import ComplexArray, FloatArray, IntArray
from spbridge.errors import SpbridgeError, located, quoted
from spbridge.files import decode
from spbridge.network.reference import make_network
from spbridge.notices import warn
from spbridge.touchstone.columns import Entry, frequency_unit, modes_of
from spbridge.touchstone.header import FREQUENCY_UNITS, checked_ports, read_reference
from spbridge.touchstone.mixed import from_modes, possible_modes
from spbridge.touchstone.table import Block, scan_table
from spbridge.touchstone.tidy import tidy_rows

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".prn")
_OPTION_LINE = re.compile(r"^[ \t]*(?:#[ \t]*[kmgt]?hz[ \t]+[syzhg]\s|\[version\])", re.IGNORECASE | re.MULTILINE)
_REFERENCE = re.compile(
    r"\b(?:z[0o]|zref|s +(?:ri|ma|db) +r|(?:reference|system|port) (?:impedance|z0))(?: ?[(\[]ohms?[)\]])?"
    r"[\s:=,;\"]+([0-9]+(?:[.,][0-9]+)?)",
    re.IGNORECASE,
)
_START_BYTES = 65536
# Without a unit, a band that ends below this could be in any.
_SURELY_HERTZ = 1e5
# Entries that a file lacks take memory too.
_MAX_VALUES = 100_000_000


@dataclass
class _Traces:
    f: FloatArray
    lines: IntArray
    values: dict[Entry, ComplexArray]


def is_analyser_csv(path: Path) -> bool:
    """Whether a file in a folder starts as an analyser's CSV does, and is not some other table."""
    with suppress(OSError, ValueError, SpbridgeError):
        if path.suffix.lower() == ".csv" and path.is_file():
            with path.open("rb") as stream:
                text = "\n".join(decode(stream.read(_START_BYTES)).splitlines())
            parts = ({part for _, part in block.named.values()} for block in scan_table(text, path)[1])
            return any(found & {"im", "angle", "rad"} for found in parts)
    return False


def read_traces(text: str, path: Path) -> Network | None:
    """The network in a table with named columns. None if the file is to be read as Touchstone."""
    if path.suffix.lower() not in _SUFFIXES:
        return None
    start = text[:_START_BYTES]
    if _OPTION_LINE.search(start) and not any(block.delimiter in ",;" for block in scan_table(start, path)[1]):
        return None
    titles, blocks = scan_table(text, path)
    if not blocks:
        if path.suffix.lower() not in _SUFFIXES[:2]:
            return None
        raise SpbridgeError(
            f"{path}: has no row of headings that names the frequency and the S-parameters, with numbers under it. "
            "Add one, such as 'Freq(Hz),S11(dB),S11(deg)', or save the data as Touchstone."
        )
    with np.errstate(all="ignore"):
        traces = _joined([_traces(block, path) for block in blocks], path)
    modes = modes_of(traces.values)
    mixed = any(entry.mixed for entry in traces.values)
    with located(str(path)):
        if len(traces.f) * checked_ports(len(modes)) ** 2 > _MAX_VALUES:
            raise SpbridgeError(f"its {len(modes)}-port would pass the limit of {_MAX_VALUES:,} values.")
        if mixed and not possible_modes(modes, len(modes)):
            raise SpbridgeError("mixes single-ended and mixed-mode traces of the same ports. Save one kind.")
    s = np.zeros((len(traces.f), len(modes), len(modes)), complex)
    for entry, values in traces.values.items():
        s[:, modes.index(entry.row), modes.index(entry.column)] = values
    if lacking := [str(Entry(i, j)) for i in modes for j in modes if Entry(i, j) not in traces.values]:
        listed = ", ".join(lacking[:12]) + (f" and {len(lacking) - 12} more" if len(lacking) > 12 else "")
        warn(f"{path}: does not hold {listed}. What was not measured is read as zero.")
    if not mixed and (numbers := [int(mode.label) for mode in modes]) != list(range(1, len(modes) + 1)):
        warn(f"{path}: its ports {numbers} are numbered from 1.")
    rows = tidy_rows(traces.f, s, traces.lines, 1.0, path)
    network = make_network(traces.f[rows], s[rows], _reference(titles, path), path.stem)
    network.comments = "\n".join(titles)
    return from_modes(network, modes, path) if mixed else network


def _reference(titles: list[str], path: Path) -> complex:
    if stated := next(filter(None, map(_REFERENCE.search, titles)), None):
        with located(str(path)):
            return read_reference(stated[1])
    warn(f"{path}: gives no reference impedance, so 50 ohm is taken. For another, add a title row such as 'Z0 = 75'.")
    return 50.0


def _traces(block: Block, path: Path) -> _Traces:
    columns, lines, place = block.numbers(path), np.array(block.lines), f"{path}:{block.line}"
    f = columns[block.frequencies[0]]
    parts: dict[Entry, dict[str | None, FloatArray]] = {}
    for k, column in columns.items():
        heading = quoted(block.headings[k])
        entry, part = block.named.get(k, (None, None))
        usable = np.isfinite(column) | ((f == 0) & (entry is not None)) | ((column == -np.inf) & (part == "db"))
        for row in np.flatnonzero(~usable)[:1]:
            raise SpbridgeError(f"{path}:{lines[row]}: {heading} is empty or not finite.")
        earlier = f if entry is None else parts.setdefault(entry, {}).setdefault(part, column)
        if (entry is None or part) and not np.allclose(earlier, column, 1e-6, 0, equal_nan=True):
            raise SpbridgeError(f"{place}: {heading} is given twice, with other values. Save one sweep a file.")
    scale = _frequency_scale(block.headings[block.frequencies[0]], f, place)
    _settle_angles([found for found in parts.values() if "angle" in found], block, place)
    return _Traces(f * scale, lines, {entry: _complex(entry, found, place) for entry, found in parts.items()})


def _frequency_scale(heading: str, f: FloatArray, place: str) -> float:
    if unit := frequency_unit(heading):
        return FREQUENCY_UNITS[unit]
    if f.max() < _SURELY_HERTZ:
        raise SpbridgeError(
            f"{place}: {quoted(heading)} has no unit, and its values end at {f.max():g}. Add one, as in 'Freq(GHz)'."
        )
    warn(f"{place}: {quoted(heading)} has no unit, so it is read in Hz.")
    return 1.0


def _settle_angles(traces: list[dict[str | None, FloatArray]], block: Block, place: str) -> None:
    """Angles with no unit are degrees, unless they wrap round at pi."""
    if not traces or re.search("deg|°", " ".join(block.headings).lower()):
        return
    angles = np.nan_to_num([found["angle"] for found in traces])
    if 0 < abs(angles).max() < 3.15:
        wraps = (abs(np.diff(angles)) > 4).any()
        unit = "radians" if wraps else "degrees"
        warn(f"{place}: the angles have no unit, and stay between -pi and pi. They are read in {unit}.")
        for found in traces if wraps else ():
            found["rad"] = found.pop("angle")


def _complex(entry: Entry, parts: dict[str | None, FloatArray], place: str) -> ComplexArray:
    if "re" in parts and "im" in parts:
        return parts["re"] + 1j * parts["im"]
    angle = np.deg2rad(parts["angle"]) if "angle" in parts else parts.get("rad")
    if angle is None or not {"db", "mag"} & set(parts):
        raise SpbridgeError(
            f"{place}: {entry} needs two columns: real and imaginary, or magnitude (linear or dB) and phase. "
            f"Name them so, as in '{entry}(dB),{entry}(deg)', or save the data again with both."
        )
    if "db" not in parts and (parts["mag"] < 0).any():
        warn(f"{place}: the magnitude of {entry} is negative, so it is read in dB.")
        parts["db"] = parts["mag"]
    return (10 ** (parts["db"] / 20) if "db" in parts else parts["mag"]) * np.exp(1j * angle)


def _joined(blocks: list[_Traces], path: Path) -> _Traces:
    """Blocks hold other traces of one sweep, or other segments of the same traces."""
    first = blocks[0]
    if all(block.values.keys() == first.values.keys() for block in blocks):
        values = {entry: np.concatenate([block.values[entry] for block in blocks]) for entry in first.values}
        return _Traces(np.concatenate([x.f for x in blocks]), np.concatenate([x.lines for x in blocks]), values)
    for block in blocks[1:]:
        if not np.array_equal(block.f, first.f) or block.values.keys() & first.values.keys():
            raise SpbridgeError(
                f"{path}:{block.lines[0]}: starts a sweep that does not fit the one at line {first.lines[0]}: "
                "blocks must hold the same traces, or other traces at the same frequencies."
            )
        first.values |= block.values
    return first
