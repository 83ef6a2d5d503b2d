"""A fit with its poles fixed: linear in its coefficients, and with the metric that prices any change."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.linalg.lapack import dpotrf, dpotri, dpotrs

from spbridge.arrays import ComplexArray, FloatArray, IntArray
from spbridge.rational.basis import basis, combine, order_of, to_residues
from spbridge.rational.model import RationalModel
from spbridge.rational.modes import in_basis
from spbridge.rational.peaks import pole_grid
from spbridge.rational.problem import Problem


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

    A hop is in periods of the top frequency. `at_noise` says that what is left over is noise.
    """

    poles: ComplexArray
    groups: list[Group]
    errors: FloatArray
    hop: float = 0.0
    at_noise: bool = False

    @property
    def error(self) -> float:
        return float(self.errors.max())


def delayed_atoms(solution: Solution, omega: FloatArray) -> Callable[[Group], ComplexArray]:
    """A function that gives any group's atoms at `omega`, shaped (atom, frequency). Infinity counts as undelayed."""
    rows, turns = basis(solution.poles, omega), -2j * np.pi * solution.hop * np.nan_to_num(omega, posinf=0)
    phases = np.exp(np.outer(np.arange(1 + max(group.windows.max() for group in solution.groups)), turns))
    return lambda group: rows[group.rows] * phases[group.windows]


def solve_residues(problem: Problem, poles: ComplexArray) -> tuple[Solution, ComplexArray]:
    """Every response's coefficients, with no delays, and the weighted residuals."""
    if problem.lumped:
        # A log sweep may step right over a resonance, so here the guard follows the poles, inside the band too.
        guard = pole_grid(2 * np.pi * poles, 0.5)[:-1]
        problem = replace(problem, guard=guard, guard_weight=problem.guard_weight * min(1, (24 / len(guard)) ** 0.5))
    rows = basis(poles, np.concatenate([problem.omega, problem.guard]))
    groups, residuals = [], np.empty_like(problem.responses)
    for responses, weights in problem.by_profile():
        group, residuals[responses] = _solve_group(problem, rows, responses, weights)
        groups.append(group)
    return Solution(poles, groups, problem.errors(residuals)), residuals


def _solve_group(
    problem: Problem, rows: ComplexArray, responses: IntArray, weights: FloatArray
) -> tuple[Group, ComplexArray]:
    """Responses that share their weights share one factorisation."""
    count = len(problem.omega)
    rows = rows * np.concatenate([weights, np.full(len(problem.guard), problem.guard_weight)])
    flat = rows.view(float)
    residuals = np.zeros((len(responses), rows.shape[1]), complex)
    residuals[:, :count] = problem.responses[responses] * weights
    if problem.precise:
        ridge = np.diag(1e-15 * np.linalg.norm(flat, axis=1))
        q, factor = qr(np.hstack([flat, ridge]).T, mode="economic", overwrite_a=True, check_finite=False)
        coefficients = solve_triangular(factor, (residuals.view(float) @ q[: flat.shape[1]]).T, check_finite=False).T
    else:
        factor = cholesky_factor(flat @ flat.T)
        coefficients = dpotrs(factor, flat @ residuals.view(float).T)[0].T
    residuals -= combine(coefficients, rows)
    return Group(responses, np.zeros(len(rows), int), np.arange(len(rows)), factor, coefficients), residuals[:, :count]


def cholesky_factor(gram: FloatArray) -> FloatArray:
    """The upper factor, with the least ridge that makes it exist. Only the upper triangle is read."""
    diagonal = gram.diagonal() + 1e-300
    for ridge in 10.0 ** np.arange(-14, 1, 2):
        shifted = np.array(gram, order="F")
        np.einsum("ii->i", shifted)[:] += ridge * diagonal
        factor, failed = dpotrf(shifted, overwrite_a=True)
        if not failed:
            return factor
    raise np.linalg.LinAlgError("the Gram matrix is not finite")


def gram_inverse(factor: FloatArray) -> FloatArray:
    """The inverse of the matrix that has this upper Cholesky factor."""
    upper = dpotri(factor)[0]
    return np.ascontiguousarray(upper + upper.T - np.diag(upper.diagonal()))


def to_model(problem: Problem, solution: Solution) -> RationalModel:
    """The solution in SI units, with both elements of each mirrored response spelt out."""
    order, scale = order_of(solution.poles), 2 * np.pi * problem.top
    tables, response_of, window_of = [np.zeros((0, order + 1))], [np.zeros(0, int)], [np.zeros(0, int)]
    for group in solution.groups:
        windows, slots = np.unique(group.windows, return_inverse=True)
        table = np.zeros((len(group.responses), len(windows), order + 1))
        table[:, slots, group.rows] = group.coefficients / problem.scales[group.responses, None]
        tables.append(table.reshape(-1, order + 1))
        response_of.append(np.repeat(group.responses, len(windows)))
        window_of.append(np.tile(windows, len(group.responses)))
    terms, responses, hops = np.vstack(tables), np.concatenate(response_of), np.concatenate(window_of)
    rows, columns = problem.rows[responses], problem.columns[responses]
    twice = problem.mirrored[responses]
    rows, columns = np.concatenate([rows, columns[twice]]), np.concatenate([columns, rows[twice]])
    terms, hops = np.vstack([terms, terms[twice]]), np.concatenate([hops, hops[twice]])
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


def at_ports(problem: Problem, model: RationalModel) -> RationalModel:
    """A model of the problem's modes, as one of its ports."""
    return model if problem.modes is None else replace(in_basis(model, problem.modes.T), pairs=problem.pairs)
