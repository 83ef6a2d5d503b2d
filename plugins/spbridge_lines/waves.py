"""From line constants and materials to S-parameters. Arrays have a first axis for the variants."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.materials import EPSILON_0, MU_0, permittivity, surface_impedance
from spbridge.network import from_modes, line_scattering
from spbridge_lines.dispersion import slowing
from spbridge_lines.field import Constants
from spbridge_lines.section import Line

_Z0 = 50.0
# In nepers. It keeps a lossless line's exact resonance from spoiling its other modes.
_LEAST_LOSS = 1e-10


def scattering(lines: Sequence[Line], constants: Constants, f: FloatArray) -> ComplexArray:
    """Shaped (variant, frequency, port, port). Conductor k runs from port 2k - 1 to port 2k."""
    lengths = np.array([line.length for line in lines])[:, None, None, None]
    series, shunt = (matrix * lengths for matrix in per_length(lines, constants, f))
    if series.shape[-1] == 1:
        return line_scattering(series[..., 0, 0], shunt[..., 0, 0])
    if series.shape[-1] == 2 and all(line.section.mirrored for line in lines):
        modes = ([matrix[..., 0, 0] + sign * matrix[..., 0, 1] for matrix in (series, shunt)] for sign in (1, -1))
        return from_modes(*(line_scattering(*mode) for mode in modes))
    return _coupled(series, shunt)


def per_length(lines: Sequence[Line], constants: Constants, f: FloatArray) -> tuple[ComplexArray, ComplexArray]:
    """The series impedance and the shunt admittance of a metre, shaped (variant, frequency, conductor, conductor)."""
    s = 2j * np.pi * f[:, None, None]
    materials = np.moveaxis(np.array([line.dielectrics for line in lines]), -1, 0)[..., None]
    # Each dk differs from the one that was solved for by a few percent at most, so its slope serves.
    change = permittivity(f, *materials) - np.array([line.section.dks for line in lines])[..., None]
    shunt = s * EPSILON_0 * (constants.capacitance[:, None] + _summed(change, constants.fillings))
    series = s * MU_0 * np.linalg.inv(constants.vacuum)[:, None] + _metal(lines, constants.crowding, f)
    if not lines[0].dispersive:
        return series, shunt
    currents, voltages = slowing(lines, constants, f)
    return currents.mT @ series @ currents, voltages.mT @ shunt @ voltages


def _summed(weights: ComplexArray, matrices: FloatArray) -> ComplexArray:
    """Weights (variant, term, frequency) times matrices (variant, term, row, column), summed over the terms."""
    return (weights.mT @ matrices.reshape(*matrices.shape[:2], -1)).reshape(len(weights), -1, *matrices.shape[2:])


def _metal(lines: Sequence[Line], crowding: FloatArray, f: FloatArray) -> ComplexArray:
    """sqrt(Rdc^2 + k s) is positive real, hence causal, and has the right limit at each end. The planes have no Rdc."""
    surfaces = np.array([line.surfaces for line in lines])
    # Most faces are alike, in most variants.
    distinct, which = np.unique(surfaces.reshape(-1, 3), axis=0, return_inverse=True)
    columns: Any = distinct.T[..., None]
    rough = surface_impedance(f, *columns)[which.reshape(surfaces.shape[:2])]
    conductivities: Any = surfaces[:, :1, :1]
    smooth = surface_impedance(f, conductivities)
    rough[:, :3] -= smooth
    root = np.sqrt([dc_resistances(line) for line in lines])
    values, vectors = np.linalg.eigh(crowding[:, :3].sum(axis=1) / (root[:, None] * root[..., None]))
    shapes = (root[..., None] * vectors).mT
    own = _summed(np.sqrt(1 + (values[..., None] * smooth) ** 2), shapes[..., None] * shapes[..., None, :])
    return own + _summed(rough, crowding)


def dc_resistances(line: Line) -> FloatArray:
    """Of a metre of each conductor."""
    section = line.section
    return 1 / (
        line.surfaces[0].conductivity * (np.array(section.widths) - section.etch / 2) * (section.thickness or 1)
    )


def _coupled(series: ComplexArray, shunt: ComplexArray) -> ComplexArray:
    """From half the line, open and then shorted: Y g and g Z, where g is tanh(theta / 2) / theta and theta^2 is Z Y."""
    squares, vectors = np.linalg.eig(series @ shunt)
    theta = np.sqrt(squares) + _LEAST_LOSS
    g = (vectors * (np.tanh(theta / 2) / theta)[..., None, :]) @ np.linalg.inv(vectors)
    identity = np.eye(series.shape[-1])
    opened = 2 * np.linalg.inv(identity + _Z0 * shunt @ g) - identity
    shorted = identity - 2 * np.linalg.inv(identity + g @ series / _Z0)
    s = np.kron((opened + shorted) / 2, np.eye(2)) + np.kron((opened - shorted) / 2, 1 - np.eye(2))
    return (s + s.mT) / 2
