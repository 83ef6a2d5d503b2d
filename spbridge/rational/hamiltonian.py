"""The frequencies at which a model without delays can cross a gain of 1.

They are the imaginary eigenvalues of its Hamiltonian matrix (Boyd, Balakrishnan and Kabamba, 1989).
A reciprocal model allows a matrix of half the size (Gustavsen and Semlyen, 2008).
"""

import numpy as np
from scipy.linalg import eigvals

from spbridge.arrays import FloatArray
from spbridge.rational.basis import owners, state_space, to_coefficients
from spbridge.rational.model import RationalModel

MAX_SIZE = 260


def crossing_candidates(model: RationalModel) -> FloatArray | None:
    """Frequencies in Hz that include every crossing, or None if the test does not apply or is too large.

    Rounding moves eigenvalues off the axis, so those near it are all given, for the caller to try.
    """
    ports, d = model.ports, model.constant
    if not model.order:
        return np.zeros(0)
    if model.delays.any() or model.order * ports > MAX_SIZE or np.linalg.norm(d, 2) > 1 - 1e-7:
        return None
    scale = abs(model.poles).max()
    table = np.zeros((ports, ports, model.order))
    table[model.rows, model.columns] = to_coefficients(model.poles, model.residues / scale)
    reciprocal = np.array_equal(table, table.transpose(1, 0, 2)) and np.array_equal(d, d.T)
    if not reciprocal and 2 * model.order * ports > MAX_SIZE:
        return None
    one_a, one_b = state_space(model.poles / scale)
    balance = np.sqrt(abs(model.poles / scale))[owners(model.poles)]
    identity = np.eye(ports)
    a, b = np.kron(identity, one_a), np.kron(identity, (one_b * balance)[:, None])
    c = (table / balance).reshape(ports, -1)
    if reciprocal:
        left, right = (a - b @ np.linalg.solve(d + sign * identity, c) for sign in (-1, 1))
        roots = np.sqrt(eigvals(left @ right, overwrite_a=True, check_finite=False))
    else:
        inner, outer = np.linalg.inv(d.T @ d - identity), np.linalg.inv(d @ d.T - identity)
        corner = a - b @ inner @ d.T @ c
        roots = eigvals(np.block([[corner, -b @ inner @ b.T], [c.T @ outer @ c, -corner.T]]), check_finite=False)
    near_axis = abs(roots.real) <= 1e-3 * abs(roots) + 1e-7
    return np.unique(abs(roots[near_axis])) * scale / (2 * np.pi)
