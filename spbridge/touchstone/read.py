"""Touchstone 1.0 to 2.1 into a scikit-rf Network.

scikit-rf's reader is not used: it gives no line numbers, takes the option line's words by position,
and scales version 1 Y, H and G data as it does Z.
"""

import re
from pathlib import Path

import numpy as np
from skrf import Network

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.errors import SpbridgeError, located, quoted
from spbridge.files import PathLike, read_text
from spbridge.network.reference import make_network
from spbridge.notices import warn
from spbridge.touchstone.header import FREQUENCY_UNITS, Header
from spbridge.touchstone.layout import shape_records
from spbridge.touchstone.scan import Scan, scan_text

MAX_BYTES = 2_000_000_000
_PORT_NAME = re.compile(r"\s*port\s*\[?\s*([0-9]{1,4})\s*\]?\s*[=:]\s*(\S.*)", re.IGNORECASE)


def read_touchstone(path: PathLike) -> Network:
    """A file's network, as single-ended S-parameters at the file's own reference impedances."""
    path = Path(path)
    scan = scan_text(read_text(path, MAX_BYTES), path)
    header = scan.header
    ports, records, lines = shape_records(scan, path)
    if not header.has_options:
        warn(f"{path}: has no option line, so it is read as '# GHz S MA R 50'.")
    with located(str(path)), np.errstate(all="ignore"):
        f = records[:, 0] * FREQUENCY_UNITS[header.unit]
        z0 = _references(header, ports)
        mixing, mode_z0 = _mode_mixing(header.modes, z0) if header.modes else (None, z0)
        s = _to_scattering(_matrices(records[:, 1:], ports, header), mode_z0, header)
        if mixing is not None:
            s = mixing.T @ s @ mixing
    for k in np.flatnonzero(~(np.isfinite(s).all(axis=(1, 2)) & np.isfinite(f)))[:1]:
        raise SpbridgeError(f"{path}:{lines[k]}: these values are too large to give finite S-parameters.")
    solved_z0 = _solver_references(scan, ports, len(f), path)
    network = make_network(f, s, z0 if solved_z0 is None else solved_z0, path.stem)
    network.comments = "\n".join(scan.comments)
    if solved_z0 is not None:
        stated = re.search(r"S-parameter uses the (power|pseudo|traveling) definition", network.comments)
        network.s_def = stated[1] if stated else "traveling"
    names = {int(match[1]): match[2] for match in map(_PORT_NAME.fullmatch, scan.comments) if match}
    if sorted(names) == list(range(1, ports + 1)):
        network.port_names = [names[port] for port in sorted(names)]
    return network


def _matrices(pairs: FloatArray, ports: int, header: Header) -> ComplexArray:
    first, second = pairs[:, 0::2], pairs[:, 1::2]
    flat: ComplexArray
    if header.format == "ri":
        flat = first + 1j * second
    else:
        flat = (10 ** (first / 20) if header.format == "db" else first) * np.exp(1j * np.deg2rad(second))
    if header.matrix == "full":
        full = flat.reshape(-1, ports, ports)
        return full.transpose(0, 2, 1) if ports == 2 and header.columns_first else full
    rows, columns = np.tril_indices(ports) if header.matrix == "lower" else np.triu_indices(ports)
    mirrored = np.empty((len(flat), ports, ports), complex)
    mirrored[:, rows, columns] = mirrored[:, columns, rows] = flat
    return mirrored


def _references(header: Header, ports: int) -> ComplexArray:
    given = header.reference or header.resistance * (ports if len(header.resistance) == 1 else 1)
    if len(given) != ports:
        raise SpbridgeError(f"gives {len(given)} reference impedances for {ports} ports.")
    return np.array(given, complex)


def _to_scattering(matrices: ComplexArray, z0: ComplexArray, header: Header) -> ComplexArray:
    if header.parameter == "s":
        return matrices
    ports = len(z0)
    if header.parameter in "hg" and ports != 2:
        raise SpbridgeError(f"{header.parameter.upper()} parameters need 2 ports, and the file has {ports}.")
    # +1 where the matrix takes a port's current and gives its voltage; -1 where it does the reverse.
    sign = np.array({"z": [1] * ports, "y": [-1] * ports, "h": [1, -1], "g": [-1, 1]}[header.parameter])
    if header.version >= "2":  # version 1 data come normalised
        scale = np.sqrt(z0) ** -sign
        matrices = matrices * np.outer(scale, scale)
    identity = np.eye(ports)
    try:
        return sign[:, None] * np.linalg.solve(matrices + identity, matrices - identity)
    except np.linalg.LinAlgError:
        raise SpbridgeError(f"its {header.parameter.upper()} data have no S-parameters at its reference.") from None


def _mode_mixing(modes: list[str], z0: ComplexArray) -> tuple[FloatArray, ComplexArray]:
    """The orthogonal matrix from single-ended waves to the listed modes, and each mode's reference."""
    ports = len(z0)
    if len(modes) != ports:
        raise SpbridgeError(f"[Mixed-Mode Order] lists {len(modes)} modes for {ports} ports.")
    mixing, references = np.zeros((ports, ports)), np.empty(ports, complex)
    for row, mode in enumerate(modes):
        known = re.fullmatch(r"s[0-9]{1,4}|[dc][0-9]{1,4},[0-9]{1,4}", mode)
        members = [int(number) - 1 for number in mode[1:].split(",")] if known else [-1]
        if not all(0 <= port < ports for port in members) or z0[members[0]] != z0[members[-1]]:
            raise SpbridgeError(f"[Mixed-Mode Order] has {quoted(mode)}, which is no port or pair of like ports.")
        mixing[row, members] = {"s": [1], "d": [0.5**0.5, -(0.5**0.5)], "c": [0.5**0.5] * 2}[mode[0]]
        references[row] = z0[members[0]] * {"s": 1, "d": 2, "c": 0.5}[mode[0]]
    if not np.allclose(mixing @ mixing.T, np.eye(ports)):
        raise SpbridgeError("[Mixed-Mode Order] must give each port once, alone or as a D and a C mode.")
    return mixing, references


def _solver_references(scan: Scan, ports: int, points: int, path: Path) -> ComplexArray | None:
    """The references that HFSS writes under each frequency, as a row or as a matrix's diagonal."""
    blocks = scan.port_impedances
    if not blocks:
        return None
    if len(blocks) == points and {len(block) for block in blocks} in ({2 * ports}, {2 * ports**2}):
        z0 = np.array(blocks).view(complex)
        z0 = z0 if z0.shape[1] == ports else z0[:, :: ports + 1]
        if np.isfinite(z0).all() and (z0.real > 0).all():
            return z0
    warn(f"{path}: its '! Port Impedance' comments are incomplete or not above 0 ohm, so they are ignored.")
    return None
