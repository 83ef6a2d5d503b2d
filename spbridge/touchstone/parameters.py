"""Between S and the other forms in which a file may hold a network: Y, Z, H and G, and mixed mode."""

import re

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.errors import SpbridgeError, quoted


def _signs(parameter: str, ports: int) -> FloatArray:
    """+1 where the matrix takes a port's current and gives its voltage; -1 where it does the reverse."""
    if parameter in "hg" and ports != 2:
        raise SpbridgeError(f"{parameter.upper()} parameters need 2 ports, and there are {ports}.")
    return np.array({"z": [1] * ports, "y": [-1] * ports, "h": [1, -1], "g": [-1, 1]}[parameter])


def _units(z0: ComplexArray, signs: FloatArray, normalised: bool) -> ComplexArray:
    scale = np.ones(len(z0)) if normalised else np.sqrt(z0) ** signs
    return np.outer(scale, scale)


def to_scattering(matrices: ComplexArray, z0: ComplexArray, parameter: str, normalised: bool) -> ComplexArray:
    """Version 1 files hold their matrices `normalised` to the references."""
    if parameter == "s":
        return matrices
    signs, identity = _signs(parameter, len(z0)), np.eye(len(z0))
    plain = matrices / _units(z0, signs, normalised)
    try:
        return signs[:, None] * np.linalg.solve(plain + identity, plain - identity)
    except np.linalg.LinAlgError:
        raise SpbridgeError(f"its {parameter.upper()} data have no S-parameters at its reference.") from None


def from_scattering(s: ComplexArray, z0: FloatArray, parameter: str, normalised: bool) -> ComplexArray:
    if parameter == "s":
        return s
    signs, identity = _signs(parameter, len(z0)), np.eye(len(z0))
    signed = signs[:, None] * s
    singular = np.flatnonzero(np.linalg.svd(identity - signed, compute_uv=False)[:, -1] < 1e-14)
    if len(singular):
        raise SpbridgeError(
            f"the network has no {parameter.upper()} matrix in row {singular[0] + 1}, as an ideal open, short or "
            "through may not. Choose another parameter type."
        )
    return np.linalg.solve(identity - signed, identity + signed) * _units(z0, signs, normalised)


def mode_mixing(modes: list[str], z0: ComplexArray) -> tuple[FloatArray, ComplexArray]:
    """The orthogonal matrix from single-ended waves to modes such as `d1,2`, and each mode's reference."""
    ports = len(z0)
    if len(modes) != ports:
        raise SpbridgeError(f"the mixed-mode order lists {len(modes)} modes for {ports} ports.")
    mixing, references = np.zeros((ports, ports)), np.empty_like(z0)
    for row, mode in enumerate(modes):
        known = re.fullmatch(r"s[0-9]{1,4}|[dc][0-9]{1,4},[0-9]{1,4}", mode)
        members = [int(number) - 1 for number in mode[1:].split(",")] if known else [-1]
        if not all(0 <= port < ports for port in members) or z0[members[0]] != z0[members[-1]]:
            raise SpbridgeError(f"the mode {quoted(mode.upper())} is no port, or no pair of ports with one reference.")
        mixing[row, members] = {"s": [1], "d": [0.5**0.5, -(0.5**0.5)], "c": [0.5**0.5] * 2}[mode[0]]
        references[row] = z0[members[0]] * {"s": 1, "d": 2, "c": 0.5}[mode[0]]
    if not np.allclose(mixing @ mixing.T, np.eye(ports)):
        raise SpbridgeError("the mixed-mode order must give each port once, alone or as a D and a C mode.")
    return mixing, references
