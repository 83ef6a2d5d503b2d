"""Touchstone 1.0 to 2.1, or a network analyser's CSV, into a scikit-rf Network.

scikit-rf's reader is not used: it gives no line numbers, takes the option line's words by position,
and scales version 1 Y, H and G data as it does Z.
"""

import re
from pathlib import Path

import numpy as np
from skrf import Network

from spbridge.arrays import ComplexArray, FloatArray, IntArray
from spbridge.errors import SpbridgeError, located
from spbridge.files import PathLike
from spbridge.network.reference import make_network
from spbridge.notices import warn
from spbridge.touchstone.band import cut_band
from spbridge.touchstone.columns import entries
from spbridge.touchstone.header import FREQUENCY_UNITS, PORT_NAME, Header
from spbridge.touchstone.layout import shape_noise, shape_records
from spbridge.touchstone.mixed import forget_modes, with_modes
from spbridge.touchstone.noise import attach_noise, noise_rows
from spbridge.touchstone.parameters import mode_mixing, to_scattering
from spbridge.touchstone.scan import Scan, scan_text
from spbridge.touchstone.text import file_text
from spbridge.touchstone.tidy import tidy_rows
from spbridge.touchstone.traces import read_traces


def read_touchstone(path: PathLike, *, start: float | None = None, stop: float | None = None) -> Network:
    """A file's network, as single-ended S-parameters at the file's own reference impedances.

    `start` and `stop` keep only that band. Ports that the file names as modes, such as Diff1, stay modes.
    """
    return cut_band(_read(Path(path)), start, stop)


def as_network(source: Network | PathLike, start: float | None = None, stop: float | None = None) -> Network:
    """A Network, or a file as one, from `start` to `stop`."""
    return cut_band(source if isinstance(source, Network) else read_touchstone(source), start, stop)


def _read(path: Path) -> Network:
    if path.suffix.lower() in (".yaml", ".yml"):
        raise SpbridgeError(f"{path}: is a spec, not a Touchstone file. `spbridge build` takes specs.")
    text = file_text(path)
    if (network := read_traces(text, path)) is not None:
        return network
    scan = scan_text(text, path)
    del text  # the matrices need its room
    return _network(scan, path)


def _network(scan: Scan, path: Path) -> Network:
    header = scan.header
    ports, records, lines = shape_records(scan, path)
    _settle_header(header, ports, path)
    if scan.other_options:
        warn(f"{path}:{scan.other_options}: this option line differs from the first, and is ignored. Split the file.")
    with located(str(path)), np.errstate(all="ignore"):
        f = records[:, 0] * FREQUENCY_UNITS[header.unit]
        z0 = _references(header, ports)
        mixing, mode_z0 = mode_mixing(header.modes, z0) if header.modes else (None, z0)
        s = to_scattering(_matrices(records[:, 1:], ports, header), mode_z0, header.parameter, header.version < "2")
        if mixing is not None:
            s = mixing.T @ s @ mixing
    rows = tidy_rows(records[:, 0], s, lines, FREQUENCY_UNITS[header.unit], path)
    solved_z0 = _solver_references(scan, ports, len(f), rows, path)
    network = make_network(f[rows], s[rows], z0 if solved_z0 is None else solved_z0, path.stem)
    network.comments = "\n".join([*scan.comments, *([f" {header.column_names}"] if header.column_names else [])])
    if solved_z0 is not None:
        stated = re.search(r"S-parameter uses the (power|pseudo|traveling) definition", network.comments)
        network.s_def = stated[1] if stated else "traveling"
    names = {int(match[1]): match[2] for match in map(PORT_NAME.fullmatch, scan.comments) if match}
    if sorted(names) == list(range(1, ports + 1)):
        network.port_names = [names[port] for port in sorted(names)]
    if len(noise := shape_noise(scan, ports, records.size, path)):
        _take_noise(network, noise, header)
    if header.modes:
        warn(f"{path}: holds mixed-mode data, which are read as the single-ended ports that they name.")
        forget_modes(network)
        return network
    stated_each = solved_z0 is not None or bool(header.reference) or header.parameter != "s"
    columns_first = ports == 2 and header.columns_first is not False
    return with_modes(network, path, columns_first=columns_first, literal=stated_each)


def _settle_header(header: Header, ports: int, path: Path) -> None:
    """Say what is assumed where the header is not as the specification has it."""
    if header.column_names:
        options = f"{header.unit} {header.parameter} {header.format} R {header.resistance[0].real:g}".upper()
        order = list(dict.fromkeys(map(str, entries(header.column_names))))
        by_rows = ports == 2 and header.columns_first is None and order == ["S11", "S12", "S21", "S22"]
        header.columns_first = False if by_rows else header.columns_first
        done = f"It is read as '# {options}'" + ", with S12 before S21 as they say" * by_rows
        warn(f"{path}: has column names on its option line. {done}.")
    elif not header.has_options:
        warn(f"{path}: has no option line, so it is read as '# GHz S MA R 50'.")
    if ports == 2 and header.version >= "2" and header.matrix == "full" and header.columns_first is None:
        warn(f"{path}: lacks [Two-Port Data Order], so it is read as 21_12, like a version 1 file.")


def _matrices(pairs: FloatArray, ports: int, header: Header) -> ComplexArray:
    first, second = pairs[:, 0::2], pairs[:, 1::2]
    flat: ComplexArray
    if header.format == "ri":
        flat = first + 1j * second
    else:
        flat = (10 ** (first / 20) if header.format == "db" else first) * np.exp(1j * np.deg2rad(second))
    if header.matrix == "full":
        full = flat.reshape(-1, ports, ports)
        return full.transpose(0, 2, 1) if ports == 2 and header.columns_first is not False else full
    rows, columns = np.tril_indices(ports) if header.matrix == "lower" else np.triu_indices(ports)
    mirrored = np.empty((len(flat), ports, ports), complex)
    mirrored[:, rows, columns] = mirrored[:, columns, rows] = flat
    return mirrored


def _references(header: Header, ports: int) -> ComplexArray:
    given = header.reference or header.resistance * (ports if len(header.resistance) == 1 else 1)
    if len(given) != ports:
        raise SpbridgeError(f"gives {len(given)} reference impedances for {ports} ports.")
    return np.array(given, complex)


def _take_noise(network: Network, rows: FloatArray, header: Header) -> None:
    """Version 1 gives the noise resistance as a multiple of the reference."""
    ohms = header.resistance[0].real if header.version < "2" else 1.0
    with np.errstate(all="ignore"):
        attach_noise(network, rows * [FREQUENCY_UNITS[header.unit], 1, 1, 1, ohms], header.resistance[0])
        if np.isfinite(noise_rows(network, 50.0)).all():
            return
    network.noise = network.noise_freq = None
    warn(f"the noise data of {network.name} are not physical, so they are left out.")


def _solver_references(scan: Scan, ports: int, points: int, rows: IntArray | slice, path: Path) -> ComplexArray | None:
    """The references that HFSS writes under each frequency, as a row or as a matrix's diagonal."""
    blocks = scan.port_impedances
    if not blocks:
        return None
    if len(blocks) == points and {len(block) for block in blocks} in ({2 * ports}, {2 * ports**2}):
        z0 = np.array(blocks).view(complex)[rows]
        z0 = z0 if z0.shape[1] == ports else z0[:, :: ports + 1]
        if np.isfinite(z0).all() and (z0.real > 0).all():
            return z0
    warn(f"{path}: its '! Port Impedance' comments are incomplete or not above 0 ohm, so they are ignored.")
    return None
