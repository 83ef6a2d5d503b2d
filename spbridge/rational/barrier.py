"""Making a small fit passive by an interior-point method.

It minimises the same change as `cuts`, plus t x the sum over a grid of -log det(I - S'S), by Newton steps
while t falls (Boyd and Vandenberghe, Convex Optimization, ch. 11). Each step costs more than a round of
cuts, but it sees the boundary's whole curvature. So it copes with data that are lossless to many digits
and with weights that span many decades, and every iterate is passive on its grid.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrs

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.network.reference import largest_singular_values
from spbridge.rational.model import RationalModel
from spbridge.rational.passivity import thorough_scan
from spbridge.rational.peaks import CEILING, pole_grid, scan_gain, violations
from spbridge.rational.problem import Problem
from spbridge.rational.solution import Solution, cholesky_factor, delayed_atoms, to_model

MAX_UNKNOWNS = 900
# Cuts cannot cope with a lumped problem's weights, so it is worth far more time here.
MAX_LUMPED_UNKNOWNS = 2600
_DENSITY = 1.5
_FALL = 50.0
_CENTRED = 0.5
_NEWTON_STEPS = 12
_STAGES = 60
_STEP_SHARES = 0.5 ** np.arange(40)


def unknowns(solution: Solution) -> int:
    return sum(group.coefficients.size for group in solution.groups)


class _Barrier:
    """The barrier on a grid, as a function of all the coefficients in one vector."""

    def __init__(self, problem: Problem, solution: Solution, f: FloatArray) -> None:
        self.f, atoms_of = f, delayed_atoms(solution, f / problem.top)
        self.atoms, self.whitened, self.factors, elements = [], [], [], []
        for group in solution.groups:
            atoms = atoms_of(group)
            flat = solve_triangular(group.factor, atoms.view(float), trans="T", check_finite=False)
            self.atoms += [atoms] * len(group.responses)
            self.whitened += [np.ascontiguousarray(flat).view(complex)] * len(group.responses)
            self.factors += [group.factor] * len(group.responses)
            elements += group.responses.tolist()
        self.starts = np.cumsum([0, *map(len, self.atoms)])
        self.places = np.zeros((len(elements), len(problem.z0), len(problem.z0)))
        self.places[range(len(elements)), problem.rows[elements], problem.columns[elements]] = 1
        self.places += self.places.mT * problem.mirrored[elements, None, None]
        self.places /= problem.scales[elements, None, None]

    def parts(self, vector: FloatArray) -> list[FloatArray]:
        return np.split(vector, self.starts[1:-1])

    def response(self, x: FloatArray) -> ComplexArray:
        values = np.array([part @ atoms for part, atoms in zip(self.parts(x), self.atoms, strict=True)])
        return np.tensordot(values.T, self.places, 1)

    def whiten(self, x: FloatArray) -> FloatArray:
        """Coordinates in which a change costs its squared length."""
        return np.concatenate([factor @ part for factor, part in zip(self.factors, self.parts(x), strict=True)])

    def unwhiten(self, y: FloatArray) -> FloatArray:
        pairs = zip(self.factors, self.parts(y), strict=True)
        return np.concatenate([solve_triangular(factor, part, check_finite=False) for factor, part in pairs])

    def derivatives(self, s: ComplexArray) -> tuple[FloatArray, FloatArray]:
        """The gradient and the Hessian's upper triangle, in whitened coordinates."""
        u, values, vh = np.linalg.svd(s)
        # The change of each response, seen between the singular vectors: (frequency, response, port x port).
        seen = u.conj().mT[:, None] @ self.places @ vh.conj().mT[:, None]
        slack = 1 / np.maximum((1 - values) * (1 + values), 1e-15)
        pull = np.einsum("feii,fi->ef", seen, 2 * values * slack)
        # The Hessian is 2 sum of slack_i slack_j (|X_ij|^2 + sigma_i sigma_j Re(X_ij X_ji)), for the change X.
        weights, pairs = slack[:, :, None] * slack[:, None, :], values[:, :, None] * values[:, None, :]
        flat = seen.reshape(*seen.shape[:2], -1)
        plain = 2 * (flat * weights.reshape(len(s), 1, -1)) @ flat.conj().mT
        twisted = 2 * (flat * (weights * pairs).reshape(len(s), 1, -1)) @ seen.mT.reshape(flat.shape).mT
        gradient = np.concatenate([(atoms @ row).real for atoms, row in zip(self.whitened, pull, strict=True)])
        hessian = np.zeros((len(gradient),) * 2)
        twisted = twisted.conj()
        for i, atoms in enumerate(self.whitened):
            conjugate, block = atoms.conj(), slice(self.starts[i], self.starts[i + 1])
            for j in range(i, len(self.whitened)):
                mixed = atoms * plain[:, i, j] + conjugate * twisted[:, i, j]
                hessian[block, self.starts[j] : self.starts[j + 1]] = mixed.view(float) @ self.whitened[j].view(float).T
        return gradient, hessian


def _height(s: ComplexArray) -> float:
    """-log det(I - S'S), summed; infinite outside the passive set."""
    try:
        factors = np.linalg.cholesky(CEILING**2 * np.eye(s.shape[1]) - s.conj().mT @ s)
    except np.linalg.LinAlgError:
        return np.inf
    return float(-2 * np.log(np.einsum("fii->fi", factors).real).sum())


def _centre(barrier: _Barrier, x: FloatArray, wanted: FloatArray, t: float) -> FloatArray:
    """Damped Newton steps on |change|^2 / 2t + barrier."""
    s = barrier.response(x)
    height = _height(s)
    for _ in range(_NEWTON_STEPS):
        y = barrier.whiten(x - wanted)
        gradient, hessian = barrier.derivatives(s)
        gradient += y / t
        hessian[np.diag_indices(len(y))] += 1 / t
        step = -dpotrs(cholesky_factor(hessian), gradient)[0]
        decrement, move = -gradient @ step, barrier.unwhiten(step)
        change = barrier.response(move)
        for share in _STEP_SHARES:
            trial = _height(s + share * change)
            if trial - height + share * (y @ step + share * step @ step / 2) / t < -0.2 * share * decrement:
                break
        else:
            break
        x, s, height = x + share * move, s + share * change, trial
        if decrement < _CENTRED * s.shape[0] and share > 0.2:
            break
    return x


def enforce_by_barrier(problem: Problem, solution: Solution) -> RationalModel:
    """The last iterate that is passive everywhere."""

    def as_model(x: FloatArray) -> RationalModel:
        parts = np.split(x, np.cumsum([group.coefficients.size for group in solution.groups])[:-1])
        pairs = zip(solution.groups, parts, strict=True)
        groups = [replace(group, coefficients=part.reshape(group.coefficients.shape)) for group, part in pairs]
        return to_model(problem, replace(solution, groups=groups))

    wanted = np.concatenate([group.coefficients.ravel() for group in solution.groups])
    poles = solution.poles * 2 * np.pi * problem.top
    delays = np.linspace(0, 1.3 * problem.top, int(6 * solution.hop * max(g.windows.max() for g in solution.groups)))
    barrier = _Barrier(problem, solution, np.union1d(pole_grid(poles, _DENSITY), delays))
    watch = pole_grid(poles, 2 * _DENSITY)
    x = 0.9 * wanted / max(1.0, largest_singular_values(barrier.response(wanted)).max())
    safe, t = 0 * wanted, float(np.sum(barrier.whiten(x - wanted) ** 2)) / len(barrier.f) / _FALL
    enough = problem.goal**2 * 0.1
    for _ in range(_STAGES):
        x = _centre(barrier, x, wanted, t)
        # t x the number of constraints bounds how much better the optimum can be; few of them ever bind.
        cost = float(np.sum(barrier.whiten(x - wanted) ** 2))
        done = cost < enough or t * len(barrier.f) < 0.1 * cost
        model = as_model(x)
        scan = thorough_scan(model) if done else scan_gain(model, watch, 2 * _DENSITY, CEILING)
        if scan.gain.max() < CEILING:
            if done:
                return model
            safe, t = x, t / _FALL
            continue
        barrier = _Barrier(problem, solution, np.union1d(barrier.f, scan.f[violations(scan)]))
        backs = (safe + share * (x - safe) for share in (0.9, 0.7, 0.4, 0.0))
        x = next((back for back in backs if np.isfinite(_height(barrier.response(back)))), 0.9 * safe)
    return as_model(safe)
