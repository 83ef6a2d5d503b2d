"""Fitting many networks of one kind with common poles."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from skrf import Network

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.network.reference import Sweep, as_sweep, limit_gain
from spbridge.network.resample import resample
from spbridge.notices import progress
from spbridge.rational.enforcement import enforce_passivity
from spbridge.rational.fitting import pole_density
from spbridge.rational.model import RationalModel
from spbridge.rational.order import fit_without_delays
from spbridge.rational.problem import Problem, pose
from spbridge.rational.solution import solve_residues, to_model

_MAX_ORDER, _MAX_POINTS, _ROUNDS = 300, 2000, 3
_GOAL, _TAMING = 0.6, 1.5
# The weight of values that a network borrows, above its own band, from the next wider one.
_BORROWED = 0.3


def fit_family(networks: Sequence[Network], *, rmse: float = 0.003) -> list[RationalModel]:
    """A passive model of each network, without delays, all with the same poles.

    The networks share their ports, references and lowest frequency. Their bands may end at different ones.
    """
    sweeps = [as_sweep(network) for network in networks]
    widest_first = sorted(range(len(sweeps)), key=lambda k: -sweeps[k].f[-1])
    f = sweeps[widest_first[0]].f
    f = f[:: -(-len(f) // _MAX_POINTS)] if len(f) > _MAX_POINTS else f
    f = np.union1d(f, [sweeps[widest_first[0]].f[-1], *([] if sweeps[0].band_pass else [0.0])])
    known = [f <= sweep.f[-1] * (1 + 1e-12) for sweep in sweeps]
    filled = np.zeros((len(sweeps), len(f), *sweeps[0].s.shape[1:]), complex)
    for k, sweep in enumerate(sweeps):
        filled[k, known[k]] = limit_gain(resample(sweep, f[known[k]]))

    def problem_of(k: int) -> Problem:
        problem = pose(Sweep(f, filled[k], sweeps[k].z0), _GOAL * rmse, _TAMING, lumped=False)
        return replace(problem, weights=problem.weights * np.where(known[k], 1, _BORROWED))

    guides = [k for k in widest_first if known[k].all()]
    for _ in range(_ROUNDS):
        poles = _common_poles(f, filled[guides[0]], [problem_of(k) for k in guides])
        error, wider = 0.0, filled[guides[0]]
        for k in widest_first:
            filled[k, ~known[k]] = wider[~known[k]]
            solution = solve_residues(problem := problem_of(k), poles)[0]
            wider, error = to_model(problem, solution).response(f), max(error, solution.error)
            filled[k, ~known[k]] = wider[~known[k]]
        if error < rmse or all(own.all() for own in known):
            break
        guides = widest_first  # each now has a smooth continuation, so all can guide the poles
    models = []
    for k in range(len(sweeps)):
        if k % 10 == 0:
            progress(f"making fit {k + 1} of {len(sweeps)} passive")
        problem = problem_of(k)
        models.append(enforce_passivity(problem, solve_residues(problem, poles)[0]))
    return models


def _common_poles(f: FloatArray, example: ComplexArray, problems: list[Problem]) -> ComplexArray:
    first = problems[0]
    stacked = replace(first, responses=np.vstack([problem.responses for problem in problems]))
    return fit_without_delays(stacked, pole_density(Sweep(f, example, first.z0), first)[0], _MAX_ORDER).poles
