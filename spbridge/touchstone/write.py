"""A Network as Touchstone text, with every digit."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from skrf import Network

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.errors import SpbridgeError, located, unknown
from spbridge.files import PathLike, write_files
from spbridge.network.mixed import named_modes
from spbridge.network.reference import as_sweep
from spbridge.text import printable
from spbridge.touchstone.header import FORMATS, FREQUENCY_UNITS, PARAMETERS, PORT_NAME
from spbridge.touchstone.mixed import OWN_REFERENCES
from spbridge.touchstone.noise import noise_rows
from spbridge.touchstone.parameters import from_scattering, mode_mixing

_VERSIONS = {"1": "1.0", "1.0": "1.0", "1.1": "1.1", "2": "2.0", "2.0": "2.0", "2.1": "2.1"}
# Comments that readers act on, or that describe the columns, would be wrong for the new file.
_STALE = re.compile(r"\s*(gamma|port impedance|freq\b|data is not renormalized|s-parameter uses the)", re.IGNORECASE)


def write_touchstone(
    network: Network,
    path: PathLike,
    *,
    comments: Iterable[str] = (),
    version: str | None = None,
    format: str = "ri",
    unit: str = "Hz",
    parameter: str = "s",
    pairs: Sequence[Sequence[int]] | None = None,
) -> None:
    """Write a network atomically, with its comments, port names and noise data.

    `version` is 1.0 by default, or 2.0 for a `.ts` file and for what only that can hold. `pairs` of
    (positive, negative) ports make a mixed-mode file: their differential modes, their common modes, then the rest.
    """
    options = {"comments": comments, "format": format, "unit": unit, "pairs": pairs}
    write_files({Path(path): touchstone_file(network, Path(path), version, parameter, **options)})


def check_name(path: Path, ports: int, parameter: str = "s") -> None:
    """Refuse a name that misstates the port count."""
    if path.suffix.lower() not in (".ts", f".s{ports}p", f".{parameter.lower()}{ports}p"):
        raise SpbridgeError(f"{path}: the name of a {ports}-port must end in .s{ports}p or .ts.")


def touchstone_file(
    network: Network, path: Path, version: str | None = None, parameter: str = "s", **options: Any
) -> str:
    """The text for a file of this name."""
    with located(str(path)):
        ports = as_sweep(network).ports
    check_name(path, ports, parameter)
    with located(str(path)):
        if path.suffix.lower() == ".ts" and str(version := version or "2.0") < "2":
            raise SpbridgeError(f"a version 1 file gives its port count in its name, which must end in .s{ports}p.")
        return touchstone_text(network, version=version, parameter=parameter, **options)


def touchstone_text(
    network: Network,
    comments: Iterable[str] = (),
    version: str | None = None,
    format: str = "ri",
    unit: str = "Hz",
    parameter: str = "s",
    pairs: Sequence[Sequence[int]] | None = None,
) -> str:
    sweep = as_sweep(network)
    format, parameter = _chosen("format", format, FORMATS), _chosen("parameter", parameter, PARAMETERS)
    unit = _chosen("unit", unit, list(FREQUENCY_UNITS)[:4])
    ports, z0, scale = sweep.ports, sweep.z0.tolist(), FREQUENCY_UNITS[unit]
    noise = noise_rows(network, z0[0]) if network.noisy and ports == 2 else np.zeros((0, 5))
    needs = {
        "mixed-mode data": "2.0" if pairs else "1.0",
        "noise data above the network's band": "2.0" if (noise[:1, 0] > sweep.f[-1]).any() else "1.0",
        "unequal references": "1.1" if len(set(z0)) > 1 else "1.0",
    }
    version = _VERSIONS[_chosen("version", version or ("1.0" if max(needs.values()) == "1.0" else "2.0"), _VERSIONS)]
    for what, least in needs.items():
        if version < least:
            raise SpbridgeError(f"{what} need version {least} or later, not {version}.")
    old, modes = version < "2", _modes(pairs or (), ports)
    s, mode_z0 = sweep.s, sweep.z0
    if modes and parameter in "hg":
        raise SpbridgeError("mixed-mode data must be S, Y or Z parameters.")
    if modes:
        mixing, mode_z0 = mode_mixing(modes, sweep.z0)
        s = mixing @ s @ mixing.T

    resistances = " ".join(map(repr, z0 if version == "1.1" else z0[:1]))
    options = f"# {unit[:-2].upper().replace('K', 'k')}Hz {parameter.upper()} {format.upper()} R {resistances}"
    keywords = {
        "Number of Ports": ports,
        "Two-Port Data Order": "21_12" if ports == 2 else None,
        "Number of Frequencies": len(s),
        "Number of Noise Frequencies": len(noise),
        "Reference": " ".join(map(repr, z0)),
        "Mixed-Mode Order": " ".join(modes).upper(),
    }
    stated = [f"[{keyword}] {value}" for keyword, value in keywords.items() if value]
    lines = [*_comments(network, comments), *([options] if old else [f"[Version] {version}", options, *stated])]
    lines += [] if old else ["[Network Data]"]
    lines += _records(sweep.f / scale, from_scattering(s, mode_z0, parameter, old), format)
    lines += ["[Noise Data]"] if len(noise) and not old else []
    lines += [" ".join(map(repr, row)) for row in (noise / [scale, 1, 1, 1, z0[0] if old else 1]).tolist()]
    return "\n".join([*lines, *([] if old else ["[End]"]), ""])


def _chosen(kind: str, word: str, known: Iterable[str]) -> str:
    if str(word).lower() not in known:
        raise SpbridgeError(unknown(kind, str(word), known))
    return str(word).lower()


def _modes(pairs: Sequence[Sequence[int]], ports: int) -> list[str]:
    if not pairs:
        return []
    names = [",".join(map(str, pair)) for pair in pairs]
    alone = sorted(set(range(1, ports + 1)).difference(*pairs))
    return [*(kind + name for kind in "dc" for name in names), *(f"s{port}" for port in alone)]


def _comments(network: Network, added: Iterable[str]) -> Iterator[str]:
    names = [f" Port[{k}] = {name}" for k, name in enumerate(network.port_names or (), 1)]
    kept = (network.comments or "").splitlines()
    kept = [line for line in kept if not (_STALE.match(line) or (names and PORT_NAME.fullmatch(line)))]
    if named_modes(network.port_names or ()) and OWN_REFERENCES not in kept:
        kept.append(OWN_REFERENCES)
    for line in (*(f" {comment}" for comment in added), *kept, *names):
        yield "!" + printable(line.expandtabs()).encode("ascii", "backslashreplace").decode()


def _records(f: FloatArray, matrices: ComplexArray, format: str) -> list[str]:
    ports = matrices.shape[1]
    flat = (matrices.mT if ports == 2 else matrices).reshape(len(f), -1)
    first, second = (flat.real, flat.imag) if format == "ri" else (abs(flat), np.angle(flat, deg=True))
    if format == "db":
        first = 20 * np.log10(np.maximum(first, 1e-300))
    table = np.column_stack([f, np.stack([first, second], axis=2).reshape(len(f), -1)])
    row = [min(4, ports - start) for start in range(0, ports, 4)]
    record = "%r " + "\n  ".join(" ".join(["%r %r"] * pairs) for pairs in ([ports**2] if ports <= 2 else row * ports))
    return [record % tuple(values.tolist()) for values in table]
