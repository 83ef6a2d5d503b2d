"""A model in another orthogonal basis of its ports, such as their differential and common modes."""

import numpy as np

from spbridge.arrays import FloatArray
from spbridge.network.modes import mode_matrix
from spbridge.rational.model import RationalModel

_ROUNDING = 1e-14


def in_modes(model: RationalModel) -> tuple[FloatArray, RationalModel]:
    """M, and the model of M' S M. A model that was fitted in its pairs' modes has far fewer coefficients there."""
    matrix = mode_matrix(model.ports, model.pairs)
    return matrix, in_basis(model, matrix) if len(model.pairs) else model


def in_basis(model: RationalModel, matrix: FloatArray) -> RationalModel:
    """The model of M' S M, for an orthogonal M. What cancels to rounding is exactly zero."""
    ports, count = model.ports, len(model.poles)
    residues, rows, columns, delays = [np.zeros((0, count), complex)], [], [], []
    for delay in np.unique(model.delays):
        terms = model.delays == delay
        table = np.zeros((count, ports, ports), complex)
        table[:, model.rows[terms], model.columns[terms]] = model.residues[terms].T
        table = _changed(table.real, matrix) + 1j * _changed(table.imag, matrix)
        row, column = np.nonzero(table.any(axis=0))
        residues.append(table[:, row, column].T)
        rows += row.tolist()
        columns += column.tolist()
        delays += [delay] * len(row)
    return RationalModel(
        poles=model.poles,
        residues=np.vstack(residues),
        rows=np.array(rows, int),
        columns=np.array(columns, int),
        delays=np.array(delays, float),
        constant=_changed(model.constant, matrix),
        z0=model.z0,
    )


def _changed(table: FloatArray, matrix: FloatArray) -> FloatArray:
    """M' X M for each X. Symmetric ones stay exactly so."""
    changed = matrix.T @ table @ matrix
    if np.array_equal(table, table.mT):
        changed = (changed + changed.mT) / 2
    return np.where(abs(changed) > _ROUNDING * (abs(matrix.T) @ abs(table) @ abs(matrix)), changed, 0)
