"""A sweep that asks a solver only for the frequencies that it needs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.errors import SpbridgeError
from spbridge.models.interpolation import DELAY, MIN_SAMPLES, InterpolateResult, dense_sweep
from spbridge.models.interpolators import usable_interpolators
from spbridge.network.reference import as_sweep, make_network, worst_rms
from spbridge.notices import muted, progress, warn
from spbridge.parameters import RMSE, SEED, argument
from spbridge.plugin.registry import Registry, load_registry

_FIRST_SAMPLES, _GROWTH = 10, 0.12


@dataclass(frozen=True, kw_only=True, repr=False)
class AdaptiveResult(InterpolateResult):
    """An interpolation whose `samples` the solver gave. `ok` says whether the tolerance was met."""

    ok: bool


def adaptive_sweep(
    solver: Callable[[float], ArrayLike],
    frequencies: ArrayLike,
    *,
    rmse: float = 0.01,
    max_samples: int | None = None,
    reference: float = 50.0,
    backend: str | Sequence[str] = "gp,rational",
    delay: float | None = None,
    seed: int = 0,
    registry: Registry | None = None,
) -> AdaptiveResult:
    """S-parameters at all `frequencies`, from `solver(frequency)`, which gives one matrix, at as few as it takes.

    It ends once the expected error is under `rmse`, and the newest samples were predicted that well too.
    """
    f, tolerance, registry = np.asarray(frequencies, float), argument(rmse, RMSE), registry or load_registry()
    if f.ndim != 1 or len(f) < MIN_SAMPLES or not (np.isfinite(f).all() and f[0] >= 0 and (np.diff(f) > 0).all()):
        raise SpbridgeError(f"frequencies must be {MIN_SAMPLES} or more values in Hz, rising from 0 or above.")
    limit = len(f) if max_samples is None else min(max_samples, len(f))
    if limit < MIN_SAMPLES:
        raise SpbridgeError(f"max_samples is {limit}, but must be at least {MIN_SAMPLES}.")
    names, delay, seed = usable_interpolators(backend, None, registry), argument(delay, DELAY), argument(seed, SEED)
    solved: dict[int, ComplexArray] = {}
    batch, predicted = _first_samples(len(f), min(_FIRST_SAMPLES, limit), seed), None
    while True:
        solved |= {int(k): _solve(solver, f[k], solved) for k in batch}
        surprise = math.inf if predicted is None else worst_rms(predicted[batch] - [solved[k] for k in batch])
        known = sorted(solved)
        with muted():
            samples = as_sweep(make_network(f[known], np.array([solved[k] for k in known]), reference))
            result = dense_sweep(samples, "sweep", f, names, registry, delay=delay, seed=seed)
        progress(f"{len(known)} frequencies solved: expected rmse {result.expected_rmse:.2g}")
        # New samples lie where the doubt was greatest, so they may miss by more than the band does.
        ok = max(result.expected_rmse, surprise / 2) <= tolerance or len(known) == len(f)
        if ok or len(known) >= limit:
            break
        count = min(max(2, round(_GROWTH * len(known))), limit - len(known))
        batch, predicted = np.searchsorted(f, result.suggest(count)), result.network.s
    missed = () if ok else (f"{limit} samples did not bring the expected rmse under {tolerance:g}.",)
    for message in missed:
        warn(message)
    return AdaptiveResult(**vars(replace(result, warnings=missed)), ok=ok)


def _first_samples(points: int, count: int, seed: int) -> FloatArray:
    """Both ends, an uneven spread between them, and one pair of neighbours, whose phases show the delay."""
    rng = np.random.default_rng(seed)
    spread = (np.arange(1, count - 2) + rng.uniform(-0.3, 0.3, count - 3)) / (count - 2) * (points - 1)
    return np.unique(np.r_[0, np.rint(spread), np.rint(spread[0]) + 1, points - 1].astype(int))


def _solve(solver: Callable[[float], ArrayLike], f: float, earlier: dict[int, ComplexArray]) -> ComplexArray:
    s = np.atleast_2d(np.asarray(solver(float(f)), complex))
    shape = next(iter(earlier.values())).shape if earlier else (len(s), len(s))
    if s.shape != shape or not np.isfinite(s).all():
        raise SpbridgeError(f"at {f:g} Hz the solver gave values shaped {s.shape}, not a finite {shape} matrix.")
    return s
