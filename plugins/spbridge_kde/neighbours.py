"""Networks that common poles do not suit: long channels, and resonances that move by more than their width.

Each sample keeps its own poles and delays. A draw is a sample with some of a neighbour mixed in, the two being lined
up in frequency first, and then scaled in frequency afresh. Both steps keep a model passive.
"""

from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from itertools import chain, repeat
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from skrf import Network

from spbridge.arrays import ComplexArray, FloatArray, IntArray
from spbridge.network import arrivals
from spbridge.plugin import GeneratorRequest, Learnt, progress
from spbridge.rational import RationalModel, vector_fit

# Common poles fail beyond this many turns of phase, or where the mean of two neighbours is this much weaker than they.
_MOST_TURNS, _MOST_CANCELLED = 30, 0.06
# A mixture may weaken a draw by this share. The kernel of the scale is this share of the samples' own spread.
_WEAKENING, _BANDWIDTH, _NEIGHBOURS, _POINTS = 0.015, 0.45, 4, 400


def learn_if_needed(request: GeneratorRequest) -> Learnt | None:
    """None if common poles will do."""
    networks, f = request.networks, request.networks[0].f
    delays = np.array([arrivals(f, network.s).through for network in networks])
    scales = _time_scales(networks, delays) if request.align else np.ones(len(networks))
    delay, from_dc = float(np.median(delays)), f[0] < 0.05 * f[-1]
    nearest, cancelled = _neighbours(_aligned(networks, scales, delay))
    # Common poles line up only delays, so in a band far from DC they meet the samples as they are.
    as_common = cancelled if from_dc else _neighbours(np.array([network.s for network in networks]))[1]
    if as_common < _MOST_CANCELLED and not (from_dc and delay * f[-1] > _MOST_TURNS):
        return None
    fits = []
    for number, network in enumerate(networks):
        if number % 10 == 0:
            progress(f"fitting sample {number + 1} of {len(networks)} with poles of its own")
        fits.append(vector_fit(network, rmse=request.rmse, path_error=request.path_error))
    most_mixed = min(0.5, _WEAKENING / (2 * cancelled + 1e-12))
    state = {f"{k}/{part.name}": getattr(fit, part.name) for k, fit in enumerate(fits) for part in fields(fit)}
    state |= {"log_scales": np.log(scales), "nearest": nearest, "most_mixed": np.array(most_mixed)}
    details = {"order": max(fit.order for fit in fits), "own_poles": True, "most_mixed": most_mixed}
    return Learnt(state, fits=fits, details=details | {"delays_aligned": bool(np.ptp(scales))})


def draws(state: Mapping[str, Any], rng: np.random.Generator) -> Iterator[RationalModel]:
    logs, nearest = state["log_scales"], state["nearest"]
    names = [part.name for part in fields(RationalModel)]
    fits = [RationalModel(**{name: state[f"{k}/{name}"] for name in names}) for k in range(len(logs))]
    # Every sample has its turn before any has a second, so the draws add little scatter to the samples' own.
    for parent in chain.from_iterable(map(rng.permutation, repeat(len(fits)))):
        other, share = rng.choice(nearest[parent]), rng.uniform(0, state["most_mixed"])
        # Drawn in towards the mean by just as much as keeps the variance.
        offset = np.sqrt(1 - _BANDWIDTH**2) * (logs[parent] - logs.mean()) + _BANDWIDTH * logs.std() * rng.normal()
        first, second = (_slowed(fits[k], np.exp(logs.mean() + offset - logs[k])) for k in (parent, other))
        yield _mixture(first, second, share)


def _neighbours(aligned: ComplexArray) -> tuple[IntArray, float]:
    """Each sample's nearest, and how much weaker the mean of two such is than they are."""
    flat = aligned.reshape(len(aligned), -1)
    squares = (flat @ flat.conj().T).real
    nearest = np.argsort(squares.diagonal()[:, None] + squares.diagonal() - 2 * squares, axis=1)[:, 1 : 1 + _NEIGHBOURS]
    # Judged on the strongest transmission, or on a one-port's reflection.
    sizes = abs(aligned).mean(axis=(0, 1))
    path = aligned[:, :, *np.unravel_index((sizes - np.diag(sizes.diagonal())).argmax(), sizes.shape)]
    cancelled = float(1 - abs(path[:, None] + path[nearest]).sum() / (abs(path[:, None]) + abs(path[nearest])).sum())
    return nearest, cancelled


def _time_scales(networks: list[Network], delays: FloatArray) -> FloatArray:
    """How slow each is beside the rest: by its delay, or in a band far from DC by where it takes power in."""
    f = networks[0].f
    if f[0] > 0.1 * f[-1]:
        taken = np.array([(1 - abs(network.s.diagonal(axis1=1, axis2=2)) ** 2).sum(axis=1) for network in networks])
        taken = (taken - taken.min(axis=1, keepdims=True)) ** 2 + 1e-30
        delays = taken.sum(axis=1) / (taken @ f)
    typical = np.median(delays)
    return delays / typical if delays.min() > typical / 2 and delays.max() < 2 * typical else np.ones(len(networks))


def _aligned(networks: list[Network], scales: FloatArray, delay: float) -> ComplexArray:
    """The responses on one scaled grid, shaped (network, frequency, port, port)."""
    f = networks[0].f
    grid = np.linspace(f[0] * scales.max(), f[-1] * scales.min(), _POINTS)
    # Through paths and their echoes turn less from sample to sample with the delay taken out.
    turn = np.exp(2j * np.pi * f * delay)[:, None, None]
    return np.array([
        CubicSpline(f, x.s * turn)(grid / k) * np.exp(-2j * np.pi * grid / k * delay)[:, None, None]
        for x, k in zip(networks, scales, strict=True)
    ])  # fmt: skip


def _slowed(model: RationalModel, factor: float) -> RationalModel:
    return replace(model, poles=model.poles / factor, residues=model.residues / factor, delays=model.delays * factor)


def _mixture(first: RationalModel, second: RationalModel, share: float) -> RationalModel:
    terms, places = np.unique(
        np.vstack([np.column_stack([x.rows, x.columns, x.delays]) for x in (first, second)]),
        axis=0,
        return_inverse=True,
    )
    residues, count = np.zeros((len(terms), len(first.poles) + len(second.poles)), complex), len(first.poles)
    own, others = np.split(places.ravel(), [len(first.rows)])
    residues[own, :count], residues[others, count:] = (1 - share) * first.residues, share * second.residues
    return replace(
        first,
        poles=np.append(first.poles, second.poles),
        residues=residues,
        rows=terms[:, 0],
        columns=terms[:, 1],
        delays=terms[:, 2],
        constant=(1 - share) * first.constant + share * second.constant,
    )
