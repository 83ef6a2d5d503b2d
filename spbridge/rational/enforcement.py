"""Making a fit passive with the least change to its error, by cutting planes.

With the poles fixed, S is linear in the coefficients and the passive ones form a convex set. For any
unit vectors u and v, Re(u' S v) <= 1 holds on all of that set, so each violation's singular vectors give
a linear constraint that stays true whatever is changed later. Each round adds the new ones, and finds
the nearest point that meets them all from the dual problem, a non-negative least squares.
"""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from spbridge.arrays import ComplexArray, FloatArray, IntArray
from spbridge.notices import progress
from spbridge.rational.basis import basis
from spbridge.rational.model import RationalModel
from spbridge.rational.passivity import check_passivity, thorough_scan
from spbridge.rational.peaks import Scan, pole_grid, scan_gain
from spbridge.rational.problem import Problem
from spbridge.rational.solution import Group, Solution, cholesky_factor, to_model

_ROUNDS = 60
_DENSITY = 2.0
_NEW_CUTS = 300
_IDLE_ROUNDS = 2
# A gain that is at most this far under 1 still gives every port a DC path.
_CEILING = 1 - 1e-10


@dataclass(frozen=True)
class _Cuts:
    """Constraints Re(sum of `shares` x change in each response at `omega`) <= `room`, from the first fit."""

    omega: FloatArray
    shares: ComplexArray
    room: FloatArray
    idle: IntArray


def enforce_passivity(problem: Problem, solution: Solution) -> RationalModel:
    """The passive model nearest to the solution."""
    first = model = to_model(problem, solution)
    grid = pole_grid(solution.poles * 2 * np.pi * problem.top, _DENSITY)
    cuts = None
    for attempt in range(_ROUNDS):
        scan = scan_gain(model, grid, _DENSITY, _CEILING)
        if scan.gain.max() <= _CEILING:
            scan = thorough_scan(model)
            if scan.gain.max() <= _CEILING:
                break
            grid = np.union1d(grid, scan.f[_violations(scan)])
        if attempt % 5 == 4:
            progress(f"passivity round {attempt + 1}: largest gain {scan.gain.max():.6f}")
        new = _new_cuts(problem, first, model, scan, 0.02 * 1.25 ** min(attempt, 12))
        if cuts is not None:
            kept = cuts.idle <= _IDLE_ROUNDS
            new = _Cuts(*(np.concatenate([getattr(cuts, x.name)[kept], getattr(new, x.name)]) for x in fields(new)))
        try:
            groups, multipliers = _nearest(solution, new)
        except RuntimeError:  # the dual did not converge
            break
        cuts = replace(new, idle=np.where(multipliers > 0, 0, new.idle + 1))
        model = to_model(problem, replace(solution, groups=groups))
    verdict = check_passivity(model)
    if verdict.passive:
        return model
    scale = 1 / (max(verdict.sigma_max, 1) + 0.1 * abs(verdict.sigma_max - 1) + 1e-9)
    return replace(model, residues=model.residues * scale, constant=model.constant * scale)


def _violations(scan: Scan) -> IntArray:
    """The peaks above the ceiling, worst first, then other samples above it, spread evenly."""
    gain = np.concatenate([[0], scan.gain, [0]])
    over = scan.gain > _CEILING
    peak = (scan.gain >= gain[:-2]) & (scan.gain >= gain[2:])
    peaks, others = np.flatnonzero(over & peak), np.flatnonzero(over & ~peak)
    stride = max(2, -(-len(others) // (_NEW_CUTS // 4)))
    return np.concatenate([peaks[np.argsort(-scan.gain[peaks])], others[::stride]])[:_NEW_CUTS]


def _new_cuts(problem: Problem, first: RationalModel, model: RationalModel, scan: Scan, margin: float) -> _Cuts:
    """A cut for each singular value that is too high. `margin` is a share of the error allowed there."""
    f = scan.f[_violations(scan)]
    omega = f / problem.top
    given = problem.omega[problem.given]
    strictness = np.interp(omega, given, np.maximum(1, problem.weights[problem.given] * np.sqrt(len(given))))
    outside = omega > 1.05
    limit = _CEILING - margin * np.where(outside, 0.2, np.minimum(problem.goal, 0.01) / strictness) - 1e-9
    u, values, vh = np.linalg.svd(model.response(f))
    at, which = np.nonzero(values > limit[:, None])
    if len(at) > 2 * _NEW_CUTS:
        strongest = np.argsort(which, kind="stable")[: 2 * _NEW_CUTS]
        at, which = at[strongest], which[strongest]
    outer = u[at, :, which].conj()[:, :, None] * vh[at, which].conj()[:, None, :]
    room = limit[at] - np.einsum("cij,cij->c", outer, first.response(f)[at]).real
    shares = outer[:, problem.rows, problem.columns]
    if problem.reciprocal:
        shares += np.where(problem.rows != problem.columns, outer[:, problem.columns, problem.rows], 0)
    return _Cuts(omega[at], shares, room, np.zeros(len(at), int))


def _nearest(solution: Solution, cuts: _Cuts) -> tuple[list[Group], FloatArray]:
    """The groups after the least change that meets the cuts, and each cut's multiplier."""
    rows = basis(solution.poles, cuts.omega)
    turns = -2j * np.pi * solution.hop * np.nan_to_num(cuts.omega, posinf=0)
    phases = np.exp(np.outer(np.arange(1 + max(group.windows.max() for group in solution.groups)), turns))

    def atoms(group: Group) -> ComplexArray:
        return rows[group.rows] * phases[group.windows]

    gram = np.zeros((len(cuts.room),) * 2)
    for group in solution.groups:
        gram += _cut_gram(group, atoms(group), cuts.shares[:, group.responses])
    norms = np.sqrt(gram.diagonal()) + 1e-150
    factor = cholesky_factor(gram / np.outer(norms, norms) + 1e-11 * np.eye(len(gram)))
    target = solve_triangular(factor, -cuts.room / norms, trans="T", check_finite=False)
    size = abs(target).max()
    multipliers = nnls(factor, target / size, maxiter=30 * len(gram))[0] * size / norms
    groups = []
    for group in solution.groups:
        push = (atoms(group) @ (multipliers[:, None] * cuts.shares[:, group.responses])).real
        change = solve_triangular(group.factor, solve_triangular(group.factor, push, trans="T"))
        groups.append(replace(group, coefficients=group.coefficients - change.T))
    return groups, multipliers


def _cut_gram(group: Group, atoms: ComplexArray, shares: ComplexArray) -> FloatArray:
    """The cuts' inner products, in coordinates where a change costs its squared length."""
    if shares.shape[1] == 1:
        whitened = solve_triangular(group.factor, (atoms * shares.T).real, trans="T", check_finite=False)
        return whitened.T @ whitened
    # Each cut is the outer product of shares and atoms, so the cost grows with their sum, not their product.
    flat = solve_triangular(group.factor, atoms.view(float), trans="T", check_finite=False)
    whitened = np.ascontiguousarray(flat).view(complex)
    alike = (shares @ shares.T) * (whitened.T @ whitened)
    return (alike + (shares @ shares.conj().T) * (whitened.T @ whitened.conj())).real / 2
