"""The whole fit: choose a form, fit it, make it passive, and try harder if the target is missed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from skrf import Network
from threadpoolctl import ThreadpoolController

from spbridge.arrays import FloatArray
from spbridge.network.reference import Sweep, as_sweep, limit_gain, worst_rms
from spbridge.notices import warn
from spbridge.rational.barrier import MAX_LUMPED_UNKNOWNS, MAX_UNKNOWNS, unknowns
from spbridge.rational.delays import fit_with_delays
from spbridge.rational.enforcement import enforce_passivity
from spbridge.rational.model import RationalModel
from spbridge.rational.occupancy import needed_poles, resolving_step
from spbridge.rational.order import fit_without_delays, principal_components, unresolved, with_spare_poles
from spbridge.rational.passivity import check_passivity
from spbridge.rational.problem import Problem, pose
from spbridge.rational.screening import with_sound_dc
from spbridge.rational.solution import Solution, at_ports, own_errors, to_model

# Each attempt's goal, as a share of the target, and how firmly it tames the model outside the band.
_ATTEMPTS = ((0.75, 0.6), (0.5, 1.5), (0.3, 3.0))
# Delays are used from the lower order if they save this factor, and from the upper one in any case.
_DELAYS_SAVE = 2.5
_DELAYS_FROM_ORDER = (110, 150)
_PLAIN_FALLBACK_ORDER = 300
# At the default target, this multiple of the goal keeps every impedance within 5 %.
_IMPEDANCE_SLACK = 1.6


@dataclass(frozen=True)
class _Candidate:
    """A finished model. `floor` is the error that it would have had if passivity had cost nothing.

    `impedance_excess` is a lumped model's error over what is allowed: infinite once that aim is given up.
    """

    model: RationalModel
    allowed: bool
    rmse: float
    floor: float
    impedance_excess: float

    def rank(self, target: float) -> tuple[bool, float, float, float]:
        return not self.allowed, max(self.rmse, target), max(self.impedance_excess, 1), self.rmse


def vector_fit(network: Network, *, rmse: float = 0.01, passivity: bool = True, delay: bool = True) -> RationalModel:
    """The model that meets `rmse`, or the best one found. `delay=False` forbids delay terms."""
    tried: list[_Candidate] = []
    # The matrices are small: waking BLAS threads for each costs more than they save.
    with _blas().limit(limits=1):
        for candidate in _candidates(as_sweep(network), rmse, passivity, delay):
            tried.append(candidate)
            met = candidate.rmse <= rmse and not 1 < candidate.impedance_excess < np.inf
            # Another attempt helps only if passivity, not noise, is what cost the accuracy.
            if candidate.allowed and (met or rmse < candidate.floor > candidate.rmse / 1.05):
                break
            nearest = min(earlier.rmse for earlier in tried)
            if len(tried) > 2 and candidate.allowed and nearest > max(1.5 * rmse, 0.97 * tried[-3].rmse):
                break
    best = min(tried, key=lambda candidate: candidate.rank(rmse))
    if best.impedance_excess > 1:
        warn("this looks like a power rail or a component, and the model's impedance is less accurate than its S.")
    return best.model


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


def _candidates(sweep: Sweep, rmse: float, passivity: bool, delay: bool) -> Iterator[_Candidate]:
    """Models in the order of their cost."""
    aim = with_sound_dc(sweep, rmse)
    aim = replace(aim, s=limit_gain(aim.s)) if passivity else aim
    lumped = True

    def finished(problem: Problem, solution: Solution) -> _Candidate:
        modal = enforce_passivity(problem, solution) if passivity else to_model(problem, solution)
        model = at_ports(problem, modal)
        error = worst_rms(model.response(sweep.f) - sweep.s)
        allowed = not passivity or check_passivity(model).passive
        if problem.own_weights is None:
            floor = float(np.hypot(solution.error, worst_rms(aim.s - sweep.s) if aim.s is not sweep.s else 0))
            return _Candidate(model, allowed, error, floor, 0.0 if lumped else np.inf)
        residuals = modal.response(problem.omega * problem.top)[:, problem.rows, problem.columns].T - problem.responses
        excess = own_errors(residuals * problem.own_weights).max() / (_IMPEDANCE_SLACK * _ATTEMPTS[0][0] * rmse)
        return _Candidate(model, allowed, error, 0.0, float(excess))

    level = aim.s[0].real
    if worst_rms(aim.s - level) < 1e-3 * rmse:
        level = limit_gain(level[None], 1 - 1e-9)[0] if passivity else level
        flat = RationalModel.from_poles([], [], level, sweep.z0)
        yield _Candidate(flat, True, worst_rms(level - sweep.s), 0.0, 0.0)
    for attempt, (share, taming) in enumerate(_ATTEMPTS):
        problem = pose(aim, share * rmse, taming if passivity else 1e-3 * taming, lumped=lumped)
        solution = min(_solutions(aim, problem, delay), key=lambda found: max(found.error, problem.goal))
        if passivity and problem.modes is not None and unknowns(solution) > MAX_LUMPED_UNKNOWNS:
            lumped = False
            problem = pose(aim, share * rmse, taming, lumped=False)
            solution = fit_without_delays(problem, np.zeros(1))
        room = MAX_UNKNOWNS if problem.modes is None else MAX_LUMPED_UNKNOWNS
        roomy = passivity and not solution.hop and 2 * unknowns(solution) <= room
        if not (roomy and unresolved(problem, solution.poles).sum() > len(solution.poles) / 3):
            yield (candidate := finished(problem, solution))
        # Spare poles double the order, so a firmer taming gets its turn first.
        if roomy and (attempt or problem.modes is not None):
            yield (candidate := finished(problem, with_spare_poles(problem, solution)))
        if problem.own_weights is not None and solution.error > problem.goal:
            if candidate.allowed and candidate.rmse <= rmse:
                return
            lumped = False  # impedance cannot be had, and chasing it has cost the target


def _solutions(sweep: Sweep, problem: Problem, delay: bool) -> Iterator[Solution]:
    """The form that should be smaller; then the other, if the first misses the goal and it could do better."""
    density, busy = pole_density(sweep, problem)
    needed = density.sum()
    bands = int(np.clip(1.7 * np.sqrt(busy), 10, 28))
    if delay and not problem.precise and needed > np.clip(_DELAYS_SAVE * busy, *_DELAYS_FROM_ORDER):
        solution = fit_with_delays(problem, bands)
        yield solution
        if solution.error > 1.3 * problem.goal and needed < _PLAIN_FALLBACK_ORDER:
            yield fit_without_delays(problem, density, _PLAIN_FALLBACK_ORDER)
    elif delay and needed:
        solution = fit_without_delays(problem, density, _PLAIN_FALLBACK_ORDER)
        yield solution
        if solution.error > 1.3 * problem.goal and not solution.at_noise:
            yield fit_with_delays(problem, bands)
    else:
        yield fit_without_delays(problem, density)


def pole_density(sweep: Sweep, problem: Problem) -> tuple[FloatArray, float]:
    """What `needed_poles` says, or no poles if the grid cannot tell."""
    omega = problem.omega
    if len(sweep.f) < 50 or omega[0] > 0.01 or resolving_step(omega) > 0.02 or problem.modes is not None:
        return np.zeros(1), 0.0
    # Faint ringing takes a resonator two poles however long it lasts, so a tight goal does not count here.
    return needed_poles(omega, principal_components(problem)[:4], max(problem.goal, 0.003) ** 2 * len(omega))
