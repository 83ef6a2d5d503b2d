"""A fit with its poles fixed: linear in its coefficients, and with the metric that prices any change."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr
from scipy.linalg.lapack import dpotrf, dpotrs

from spbridge.arrays import ComplexArray, FloatArray, IntArray
from spbridge.rational.basis import basis, combine, order_of, to_residues
from spbridge.rational.model import RationalModel
from spbridge.rational.problem import Problem, energies


@dataclass(frozen=True)
class Group:
    """Responses that share their atoms. Atom k is row `rows[k]` of the basis, delayed by `windows[k]` hops.

    `coefficients` is shaped (response, atom). Changing a response's by d adds |`factor` d|^2 to its
    squared weighted error.
    """

    responses: IntArray
    windows: IntArray
    rows: IntArray
    factor: FloatArray
    coefficients: FloatArray


@dataclass(frozen=True)
class Solution:
    """Poles, groups that cover the responses, each response's weighted error, and the delay of one hop.

    A hop is in periods of the top frequency.
    """

    poles: ComplexArray
    groups: list[Group]
    errors: FloatArray
    hop: float = 0.0

    @property
    def error(self) -> float:
        return float(self.errors.max())


def solve_residues(problem: Problem, poles: ComplexArray) -> tuple[Solution, ComplexArray]:
    """Every response's coefficients at once, with no delays, and the weighted residuals."""
    count = len(problem.omega)
    rows = basis(poles, np.concatenate([problem.omega, problem.guard]))
    rows *= np.concatenate([problem.weights, np.full(len(problem.guard), problem.guard_weight)])
    flat = rows.view(float)
    factor = _factor_by_qr(flat) if problem.precise else cholesky_factor(flat @ flat.T)
    residuals = np.zeros((len(problem.responses), rows.shape[1]), complex)
    residuals[:, :count] = problem.responses * problem.weights
    coefficients = np.zeros((len(residuals), len(rows)))
    for _ in range(3 if problem.precise else 1):  # iterative refinement wins back the normal equations' digits
        step = dpotrs(factor, flat @ residuals.view(float).T)[0].T
        coefficients += step
        residuals -= combine(step, rows)
    residuals = residuals[:, :count]
    group = Group(np.arange(len(residuals)), np.zeros(len(rows), int), np.arange(len(rows)), factor, coefficients)
    return Solution(poles, [group], np.sqrt(energies(residuals))), residuals


def cholesky_factor(gram: FloatArray) -> FloatArray:
    """The upper factor, with the least ridge that makes it exist."""
    diagonal = gram.diagonal() + 1e-300
    for ridge in 10.0 ** np.arange(-14, 1, 2):
        shifted = gram.copy()
        shifted[np.diag_indices(len(gram))] += ridge * diagonal
        factor, failed = dpotrf(shifted.T, overwrite_a=True)
        if not failed:
            return factor
    raise np.linalg.LinAlgError("the Gram matrix is not finite")


def _factor_by_qr(flat: FloatArray) -> FloatArray:
    stacked = np.hstack([flat, np.diag(1e-13 * np.linalg.norm(flat, axis=1))])
    return qr(stacked.T, mode="r", overwrite_a=True, check_finite=False)[0][: len(flat)]


def to_model(problem: Problem, solution: Solution) -> RationalModel:
    """The solution in SI units, with every element of a reciprocal problem spelt out."""
    order, scale = order_of(solution.poles), 2 * np.pi * problem.top
    tables, response_of, window_of = [np.zeros((0, order + 1))], [np.zeros(0, int)], [np.zeros(0, int)]
    for group in solution.groups:
        windows, slots = np.unique(group.windows, return_inverse=True)
        table = np.zeros((len(group.responses), len(windows), order + 1))
        table[:, slots, group.rows] = group.coefficients
        tables.append(table.reshape(-1, order + 1))
        response_of.append(np.repeat(group.responses, len(windows)))
        window_of.append(np.tile(windows, len(group.responses)))
    terms, responses, hops = np.vstack(tables), np.concatenate(response_of), np.concatenate(window_of)
    rows, columns = problem.rows[responses], problem.columns[responses]
    if problem.reciprocal:
        off = rows != columns
        rows, columns = np.concatenate([rows, columns[off]]), np.concatenate([columns, rows[off]])
        terms, hops = np.vstack([terms, terms[off]]), np.concatenate([hops, hops[off]])
    constant = np.zeros((len(problem.z0),) * 2)
    constant[rows[hops == 0], columns[hops == 0]] = terms[hops == 0, -1]
    residues = to_residues(solution.poles, terms)
    used = residues.any(axis=0)
    return RationalModel(
        poles=solution.poles[used] * scale,
        residues=residues[:, used] * scale,
        rows=rows,
        columns=columns,
        delays=hops * solution.hop / problem.top,
        constant=constant,
        z0=problem.z0,
    )
