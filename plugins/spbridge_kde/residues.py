"""Networks as points: the residues of common poles, with each network's delay scaled to the common one."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from skrf import Network

from spbridge import SpbridgeError
from spbridge.arrays import ComplexArray, FloatArray
from spbridge.network import arrivals, make_network
from spbridge.plugin import GeneratorRequest, Learnt
from spbridge.rational import RationalModel, fit_family
from spbridge_kde.density import Density, best_density

# Delays are aligned once they move the phase at the band's top by this many radians, RMS. Below that, responses
# mix well enough as they are, and more of the draws are passive.
_ALIGNED_FROM, _MAX_STRETCH = 1.0, 2.0
_METRIC_POINTS = 200
# Each fit is kept this share of the rmse below a gain of 1, or half of all draws would exceed it at DC alone.
_HEADROOM = 0.3


def learn(request: GeneratorRequest, *, single: bool) -> Learnt:
    networks, f = request.networks, request.networks[0].f
    stretches = _stretches(networks) if request.align else np.ones(len(networks))
    aligned = [make_network(f * k, network.s, network.z0) for network, k in zip(networks, stretches, strict=True)]
    models = fit_family(aligned, rmse=request.rmse, path_error=request.path_error)
    poles = max((model.poles for model in models), key=len)
    state = {
        "poles": poles,
        "tables": (1 - _HEADROOM * min(request.rmse, 0.003)) * np.array([_table(model, poles) for model in models]),
        "log_stretches": np.log(stretches),
        "z0": models[0].z0,
    }
    points = _principal_components(state, f)
    density = Density(points, len(points), 1.0) if single else best_density(points)
    state |= {"points": points, "neighbours": np.array(density.neighbours), "bandwidth": np.array(density.bandwidth)}
    fits = [_model(state, weights) for weights in np.eye(len(networks))]
    details = {
        "order": fits[0].order,
        "components": points.shape[1],
        "neighbours": density.neighbours,
        "bandwidth": density.bandwidth,
        "delays_aligned": bool(np.ptp(stretches)),
    }
    return Learnt(state, fits=fits, details=details)


def draws(state: Mapping[str, Any], rng: np.random.Generator) -> Iterator[RationalModel]:
    density = Density(state["points"], int(state["neighbours"]), float(state["bandwidth"]))
    while True:
        weights = density.draw(rng)
        # A longer delay than every sample's would need their responses above their band.
        if weights @ state["log_stretches"] <= state["log_stretches"].max():
            yield _model(state, weights)


def _stretches(networks: list[Network]) -> FloatArray:
    """Each network's delay over the typical one. Scaling frequency by it lines up every echo, too."""
    f = networks[0].f
    delays = np.array([arrivals(f, network.s).through for network in networks])
    typical = np.median(delays)
    alike = delays.min() > typical / _MAX_STRETCH and delays.max() < typical * _MAX_STRETCH
    long = typical * f[-1] > 0.5 and 2 * np.pi * f[-1] * delays.std() > _ALIGNED_FROM
    return delays / typical if alike and long and f[0] < 0.05 * f[-1] else np.ones(len(networks))


def _table(model: RationalModel, poles: ComplexArray) -> ComplexArray:
    """Its residues at each of `poles`, and last its constant: (pole + 1, port, port)."""
    table = np.zeros((len(poles) + 1, model.ports, model.ports), complex)
    table[np.flatnonzero(np.isin(poles, model.poles))[:, None], model.rows, model.columns] = model.residues.T
    table[-1] = model.constant
    return table


def _model(state: Mapping[str, Any], weights: FloatArray, *, stretched: bool = True) -> RationalModel:
    """The mixture of the samples with these weights."""
    used = np.flatnonzero(weights)
    table = np.tensordot(weights[used], state["tables"][used], 1)
    stretch = np.exp(weights @ state["log_stretches"] * stretched)
    return RationalModel.from_poles(state["poles"] / stretch, table[:-1] / stretch, table[-1].real, state["z0"])


def _principal_components(state: Mapping[str, Any], f: FloatArray) -> FloatArray:
    """Each sample's coordinates, with residues scaled by their effect on the response within the band."""
    band = f[:: -(-len(f) // _METRIC_POINTS)] * np.exp(state["log_stretches"].min())
    samples = np.eye(len(state["tables"]))
    responses = np.array([_model(state, weights, stretched=False).response(band).ravel() for weights in samples])
    shapes = (responses - responses.mean(0)).view(float)
    # The stretch counts for as much as everything else, so that neighbours are alike in both.
    stretch = state["log_stretches"] - state["log_stretches"].mean()
    centred = np.column_stack([shapes, stretch * np.linalg.norm(shapes) / (np.linalg.norm(stretch) + 1e-300)])
    if np.linalg.norm(shapes) < 1e-7 * np.linalg.norm(responses):
        centred = stretch[:, None]
    energies, vectors = (part[..., ::-1] for part in np.linalg.eigh(centred @ centred.T))
    if not energies[0] > 0:
        raise SpbridgeError("the samples are all alike, so there is no variation to learn.")
    kept = energies > 1e-8 * energies[0]
    return vectors[:, kept] * np.sqrt(energies[kept])
