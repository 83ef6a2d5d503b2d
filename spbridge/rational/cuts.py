"""Making a fit passive with the least change to its error, by cutting planes.

With the poles fixed, S is linear in the coefficients and the passive ones form a convex set. For any
unit vectors u and v, Re(u' S v) <= 1 holds on all of that set, so each violation's singular vectors give
a linear constraint that stays true whatever is changed later. Each round adds the new ones, and finds
the nearest point that meets them all from the dual problem, a non-negative least squares.

Planes alone zigzag round a curved boundary, which lossless data lie on everywhere. So each round also
adds that curvature, weighted by the last multipliers, as sequential quadratic programming does.
"""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dpotrs, dtpqrt
from scipy.optimize import nnls

from spbridge.arrays import ComplexArray, FloatArray, IntArray
from spbridge.notices import progress
from spbridge.rational.basis import combine
from spbridge.rational.model import RationalModel
from spbridge.rational.passivity import thorough_scan
from spbridge.rational.peaks import CEILING, Scan, pole_grid, scan_gain, violations
from spbridge.rational.problem import Problem
from spbridge.rational.solution import Group, Solution, cholesky_factor, delayed_atoms, to_model

_DENSITY = 2.0
_NEW_CUTS = 600
_IDLE_ROUNDS = 2
_CURVATURE = 0.5
_REACH = 1.0
_MARGIN = 0.1


@dataclass(frozen=True)
class _Cuts:
    """Constraints Re(sum of `shares` x responses at `omega`) <= `limit`, with their last multipliers."""

    omega: FloatArray
    shares: ComplexArray
    limit: FloatArray
    multipliers: FloatArray
    idle: IntArray


def enforce_by_cuts(problem: Problem, solution: Solution, rounds: int) -> RationalModel:
    """The model once it is passive, or after `rounds` if it is not."""
    groups, model = solution.groups, to_model(problem, solution)
    grid = pole_grid(solution.poles * 2 * np.pi * problem.top, _DENSITY)
    cuts = None
    for attempt in range(rounds):
        scan = scan_gain(model, grid, _DENSITY, CEILING)
        if scan.gain.max() < CEILING:
            scan = thorough_scan(model)
            if scan.gain.max() < CEILING:
                break
            grid = np.union1d(grid, scan.f[violations(scan)])
        if attempt % 10 == 9:
            progress(f"passivity round {attempt + 1}: largest gain {scan.gain.max():.6f}")
        new = _new_cuts(problem, model, scan, _MARGIN * 1.25 ** min(attempt, 8))
        if cuts is not None:
            kept = cuts.idle <= _IDLE_ROUNDS
            new = _Cuts(*(np.concatenate([getattr(cuts, x.name)[kept], getattr(new, x.name)]) for x in fields(new)))
        try:
            groups, multipliers = _nearest(solution, groups, new)
        except RuntimeError:  # the dual did not converge
            break
        cuts = replace(new, multipliers=multipliers, idle=np.where(multipliers > 0, 0, new.idle + 1))
        model = to_model(problem, replace(solution, groups=groups))
    return model


def _new_cuts(problem: Problem, model: RationalModel, scan: Scan, margin: float) -> _Cuts:
    """A cut for each singular value that is too high. `margin` is a share of the error allowed there."""
    f = scan.f[violations(scan)]
    u, values, vh = np.linalg.svd(model.response(f))
    # A singular value just under 1 is cut too: it would be the next to rise.
    excess = np.clip(values[:, 0] - 1, 0, 0.01)
    which, at = (index[:_NEW_CUTS] for index in np.nonzero(CEILING - 1e-14 - _REACH * excess < values.T))
    omega = f[at] / problem.top
    outer = u[at, :, which].conj()[:, :, None] * vh[at, which].conj()[:, None, :]
    shares = outer[:, problem.rows, problem.columns]
    shares += np.where(problem.mirrored, outer[:, problem.columns, problem.rows], 0)
    shares /= problem.scales
    allowed = np.linalg.norm(shares * problem.tolerances(omega), axis=1) + 0.2 * np.clip(omega - 1, 0, 1) ** 2
    return _Cuts(omega, shares, CEILING - margin * allowed, np.zeros(len(at)), np.zeros(len(at), int))


def _nearest(solution: Solution, latest: list[Group], cuts: _Cuts) -> tuple[list[Group], FloatArray]:
    """The groups after the least change from the solution that meets the cuts, and each cut's multiplier."""
    atoms = delayed_atoms(solution, cuts.omega)
    gram, room, curved = np.zeros((len(cuts.limit),) * 2, order="F"), cuts.limit.copy(), []
    for first, last in zip(solution.groups, latest, strict=True):
        at_cuts, shares = atoms(first), cuts.shares[:, first.responses]
        curved.append(group := _with_curvature(first, last, at_cuts, shares, cuts.multipliers))
        gram = _add_products(gram, group, at_cuts, shares)
        room -= np.einsum("ce,ec->c", shares, combine(group.coefficients, at_cuts)).real
    norms = np.sqrt(gram.diagonal()) + 1e-150
    factor = cholesky_factor(gram / np.outer(norms, norms) + 1e-11 * np.eye(len(gram)))
    target = solve_triangular(factor, -room / norms, trans="T", check_finite=False)
    size = abs(target).max()
    multipliers = nnls(factor, target / size, maxiter=30 * len(gram))[0] * size / norms
    groups = []
    for group in curved:
        push = (atoms(group) @ (multipliers[:, None] * cuts.shares[:, group.responses])).real
        groups.append(replace(group, coefficients=group.coefficients - dpotrs(group.factor, push)[0].T))
    return groups, multipliers


def _with_curvature(
    first: Group, last: Group, atoms: ComplexArray, shares: ComplexArray, multipliers: FloatArray
) -> Group:
    """The group whose cost also counts moving away from `last` at the active cuts, and that cost's minimum."""
    active = multipliers > 0
    if not active.any():
        return first
    stiffness = _CURVATURE * multipliers[active] * np.sqrt((abs(shares[active]) ** 2).mean(axis=1))
    extra = np.ascontiguousarray(atoms[:, active] * np.sqrt(stiffness)).view(float)
    factor = dtpqrt(0, min(32, len(extra)), first.factor, extra.T)[0]
    pull = extra @ ((last.coefficients - first.coefficients) @ extra).T
    return replace(first, factor=factor, coefficients=first.coefficients + dpotrs(factor, pull)[0].T)


def _add_products(gram: FloatArray, group: Group, atoms: ComplexArray, shares: ComplexArray) -> FloatArray:
    """Add the cuts' inner products to `gram`'s upper triangle, where a change costs its squared length."""
    if shares.shape[1] == 1:
        whitened = solve_triangular(group.factor, (atoms * shares.T).real, trans="T", check_finite=False)
        return dsyrk(1.0, whitened, beta=1.0, c=gram, trans=1, overwrite_c=True)
    # Each cut is the outer product of shares and atoms, so the cost grows with their sum, not their product.
    flat = solve_triangular(group.factor, atoms.view(float), trans="T", check_finite=False)
    whitened = np.ascontiguousarray(flat).view(complex)
    alike = (shares @ shares.T) * (whitened.T @ whitened)
    return gram + (alike + (shares @ shares.conj().T) * (whitened.T @ whitened.conj())).real / 2
