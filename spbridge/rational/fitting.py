"""The whole fit: choose a form, fit it, make it passive, and try harder if the target is missed."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
from skrf import Network
from threadpoolctl import ThreadpoolController

from spbridge.arrays import FloatArray
from spbridge.network.reference import Sweep, as_sweep, worst_rms
from spbridge.rational.delays import fit_with_delays
from spbridge.rational.enforcement import enforce_passivity
from spbridge.rational.model import RationalModel
from spbridge.rational.occupancy import needed_poles, resolving_step
from spbridge.rational.order import fit_without_delays, principal_components
from spbridge.rational.passivity import check_passivity
from spbridge.rational.problem import Problem, nearest_passive, pose
from spbridge.rational.solution import Solution, to_model
from spbridge.rational.weights import is_lumped

# Each attempt's goal, as a share of the target, and how firmly it tames the model outside the band.
_ATTEMPTS = ((0.75, 0.3), (0.5, 1.0), (0.3, 2.0))
_DELAYS_FROM_ORDER = 90
_PLAIN_FALLBACK_ORDER = 300


def vector_fit(network: Network, *, rmse: float = 0.01, passivity: bool = True, delay: bool = True) -> RationalModel:
    """The model that meets `rmse`, or the best one found. `delay=False` forbids delay terms."""
    sweep = as_sweep(network)
    aim = replace(sweep, s=nearest_passive(sweep.s)) if passivity else sweep
    results = []
    # The matrices are small: waking BLAS threads for each costs more than they save.
    with _blas().limit(limits=1):
        for share, taming in _ATTEMPTS:
            problem = pose(aim, share * rmse, taming if passivity else 0.1 * taming)
            solution = min(_solutions(aim, problem, delay), key=lambda found: max(found.error, problem.goal))
            model = enforce_passivity(problem, solution) if passivity else to_model(problem, solution)
            error = worst_rms(model.response(sweep.f) - sweep.s)
            failed = passivity and not check_passivity(model).passive
            results.append((failed, error, model))
            # Another attempt helps only if passivity, not noise, is what cost the accuracy.
            floor = np.hypot(solution.error, worst_rms(aim.s - sweep.s))
            if not failed and (error <= rmse or (floor > rmse and error < 1.15 * floor)):
                break
    return min(results, key=lambda result: result[:2])[2]


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


def _solutions(sweep: Sweep, problem: Problem, delay: bool) -> Iterator[Solution]:
    """The form that should be smaller; then the other, if the first misses the goal and it could do better."""
    density = _pole_density(sweep, problem)
    needed = density.sum()
    bands = int(np.clip(np.sqrt(needed), 10, 24))
    if delay and needed > _DELAYS_FROM_ORDER:
        solution = fit_with_delays(problem, bands)
        yield solution
        if solution.error > 1.3 * problem.goal and needed < _PLAIN_FALLBACK_ORDER:
            yield fit_without_delays(problem, density, _PLAIN_FALLBACK_ORDER)
    elif delay and needed:
        solution = fit_without_delays(problem, density, _PLAIN_FALLBACK_ORDER)
        yield solution
        if solution.error > 1.3 * problem.goal:
            yield fit_with_delays(problem, bands)
    else:
        yield fit_without_delays(problem, density)


def _pole_density(sweep: Sweep, problem: Problem) -> FloatArray:
    """The poles that a model without delays needs across the band, or none if the grid cannot tell."""
    if len(sweep.f) < 50 or problem.omega[0] > 0.01 or resolving_step(problem.omega) > 0.02 or is_lumped(sweep):
        return np.zeros(1)
    return needed_poles(problem.omega, principal_components(problem)[:4], problem.goal**2 * len(problem.omega))
