"""Touchstone 1.0 to 2.1 into a scikit-rf Network.

scikit-rf's reader is not used: it gives no line numbers, takes the option line's words by position,
and scales version 1 Y, H and G data as it does Z.
"""

import re
from pathlib import Path

import numpy as np
from skrf import Network

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.errors import SpbridgeError, located
from spbridge.files import PathLike, read_text
from spbridge.network.reference import make_network
from spbridge.notices import warn
from spbridge.touchstone.band import cut_band
from spbridge.touchstone.header import FREQUENCY_UNITS, PORT_NAME, Header
from spbridge.touchstone.layout import shape_noise, shape_records
from spbridge.touchstone.noise import attach_noise, noise_rows
from spbridge.touchstone.parameters import mode_mixing, to_scattering
from spbridge.touchstone.scan import Scan, scan_text

MAX_BYTES = 2_000_000_000


def read_touchstone(path: PathLike, *, start: float | None = None, stop: float | None = None) -> Network:
    """A file's network, as single-ended S-parameters at the file's own reference impedances.

    `start` and `stop` keep only that band.
    """
    return cut_band(_read(Path(path)), start, stop)


def as_network(source: Network | PathLike, start: float | None = None, stop: float | None = None) -> Network:
    """A job's input, from `start` to `stop`."""
    return cut_band(source if isinstance(source, Network) else read_touchstone(source), start, stop)


def _read(path: Path) -> Network:
    if path.suffix.lower() in (".yaml", ".yml"):
        raise SpbridgeError(f"{path}: is a spec, not a Touchstone file. `spbridge build` takes specs.")
    scan = scan_text(read_text(path, MAX_BYTES), path)
    header = scan.header
    ports, records, lines = shape_records(scan, path)
    if not header.has_options:
        warn(f"{path}: has no option line, so it is read as '# GHz S MA R 50'.")
    if ports == 2 and header.version >= "2" and header.matrix == "full" and header.columns_first is None:
        warn(f"{path}: lacks [Two-Port Data Order], so it is read as 21_12, like a version 1 file.")
    with located(str(path)), np.errstate(all="ignore"):
        f = records[:, 0] * FREQUENCY_UNITS[header.unit]
        z0 = _references(header, ports)
        mixing, mode_z0 = mode_mixing(header.modes, z0) if header.modes else (None, z0)
        s = to_scattering(_matrices(records[:, 1:], ports, header), mode_z0, header.parameter, header.version < "2")
        if mixing is not None:
            s = mixing.T @ s @ mixing
        usable = np.isfinite(s).all(axis=(1, 2)) & (np.diff(f, prepend=-1) > 0) & np.isfinite(f)
    for k in np.flatnonzero(~usable)[:1]:
        raise SpbridgeError(f"{path}:{lines[k]}: these values are beyond the range of floating point.")
    solved_z0 = _solver_references(scan, ports, len(f), path)
    network = make_network(f, s, z0 if solved_z0 is None else solved_z0, path.stem)
    network.comments = "\n".join(scan.comments)
    if header.modes:
        warn(f"{path}: holds mixed-mode data, which are read as the single-ended ports that they name.")
    if solved_z0 is not None:
        stated = re.search(r"S-parameter uses the (power|pseudo|traveling) definition", network.comments)
        network.s_def = stated[1] if stated else "traveling"
    names = {int(match[1]): match[2] for match in map(PORT_NAME.fullmatch, scan.comments) if match}
    if sorted(names) == list(range(1, ports + 1)):
        network.port_names = [names[port] for port in sorted(names)]
    if len(noise := shape_noise(scan, ports, records.size, path)):
        _take_noise(network, noise, header)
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
    ohms = network.z0[0, 0].real if header.version < "2" else 1.0
    with np.errstate(all="ignore"):
        attach_noise(network, rows * [FREQUENCY_UNITS[header.unit], 1, 1, 1, ohms])
        if np.isfinite(noise_rows(network, 50.0)).all():
            return
    network.noise = network.noise_freq = None
    warn(f"the noise data of {network.name} are not physical, so they are left out.")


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
