"""Making a fit passive, by the method that suits it."""

from dataclasses import replace

from spbridge.rational.barrier import MAX_UNKNOWNS, enforce_by_barrier, unknowns
from spbridge.rational.cuts import enforce_by_cuts
from spbridge.rational.model import RationalModel
from spbridge.rational.passivity import check_passivity
from spbridge.rational.problem import Problem
from spbridge.rational.solution import Solution

_QUICK_ROUNDS = 20
_ALL_ROUNDS = 60


def enforce_passivity(problem: Problem, solution: Solution) -> RationalModel:
    """The passive model nearest to the solution: by cuts, which are quick, or else by the barrier."""
    small = problem.lumped or unknowns(solution) <= MAX_UNKNOWNS
    rounds = _ALL_ROUNDS if not small else 0 if problem.lumped else _QUICK_ROUNDS
    model = enforce_by_cuts(problem, solution, rounds)
    if small and not check_passivity(model).passive:
        model = enforce_by_barrier(problem, solution)
    verdict = check_passivity(model)
    if verdict.passive:
        return model
    scale = 1 / (max(verdict.sigma_max, 1) + 0.1 * abs(verdict.sigma_max - 1) + 1e-11)
    return replace(model, residues=model.residues * scale, constant=model.constant * scale)
