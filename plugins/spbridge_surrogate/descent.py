"""Gradient descent on the response-wise loss, in torch, from any step to any other."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from spbridge.arrays import ComplexArray, FloatArray
from spbridge_surrogate import soap
from spbridge_surrogate.networks import Network

_BATCH, _POINTS = 48, 30
_WARM_UP = 0.05
# The passivity layer joins for this last share of the steps (the paper's two stages).
_SECOND_STAGE = 0.15
_DC_WEIGHT = 0.5


@dataclass(frozen=True, kw_only=True)
class Examples:
    """Scaled parameters, and their distinct elements of S shaped (sample, element, frequency).

    `spread` maps a network's outputs to those elements.
    """

    x: FloatArray
    y: ComplexArray
    f: FloatArray
    spread: FloatArray


@dataclass(frozen=True, kw_only=True)
class Progress:
    """The weights after `step` steps, and the optimiser's moments of each. It is all that a restart needs."""

    weights: Mapping[str, FloatArray]
    moments: Mapping[str, FloatArray]
    step: int = 0


def device() -> torch.device:
    """A GPU if there is one."""
    return torch.device("cuda" if torch.cuda.is_available() else "cpu")


# Threads stall badly on such small tensors, and the job's own limit may date from before torch was loaded.
@threadpool_limits.wrap(limits=1)
def descend(network: Network, examples: Examples, state: Progress, until: int, steps: int, seed: int) -> Progress:
    """Go on to step `until` of `steps`. Each step's batch depends on the seed and the step alone."""
    where = device()

    def tensor(values: FloatArray) -> torch.Tensor:
        return torch.tensor(values, dtype=torch.float32, device=where)

    parts = np.concatenate([examples.y.real, examples.y.imag], axis=1)
    # Equation 33 counts every response alike, and equation 34 divides by its variance. Those are emphases 0 and 1.
    scale = tensor((parts.std(axis=2) + 1e-4) ** -network.quiet_emphasis)
    x, y, f, spread = (tensor(values) for values in (examples.x, parts, examples.f, examples.spread))
    weights = {name: tensor(values).requires_grad_() for name, values in state.weights.items()}
    # The fewer samples a parameter, the more the network must keep to its linear part.
    shrinkage = min(1.0, 12 * (x.shape[1] / len(x)) ** 2)
    moments: dict[str, soap.Moments] = {name: {} for name in weights}
    for key, values in state.moments.items():
        name, part = key.split("/")
        moments[name][part] = tensor(values)
    members, stride = len(weights["first.bias"]), math.ceil(len(f) / _POINTS)

    for step in range(state.step, until):
        rng, share = np.random.default_rng([seed, step]), (step + 1) / steps
        rows = torch.from_numpy(rng.integers(len(x), size=(members, _BATCH)))
        points = torch.from_numpy(np.r_[0, rng.integers(stride) : len(f) : stride, -1])
        s = network.respond(weights, x[rows], f[points], int(share > 1 - _SECOND_STAGE))
        error = torch.cat([spread @ s.real, spread @ s.imag], 2) - y[..., points][rows]
        loss = (error.square().mean(3) + 1e-12).sqrt() * scale[rows]
        if examples.f[0] == 0:
            loss = loss + _DC_WEIGHT * error[..., 0].abs()
        gradients = torch.autograd.grad(loss.mean((1, 2)).sum(), list(weights.values()))
        norm = float(torch.nn.utils.get_total_norm(gradients))
        if not math.isfinite(norm):
            continue
        rate = network.rate * min(share / _WARM_UP, 0.002 + math.cos(math.pi / 2 * share) ** 2)
        clipping = members**0.5 / max(norm, members**0.5)
        with torch.no_grad():
            for (name, weight), gradient in zip(weights.items(), gradients, strict=True):
                if name.endswith(".weight"):
                    weight.mul_(1 - rate * shrinkage)
                weight.sub_(soap.direction(clipping * gradient, moments[name], step), alpha=rate)

    def stored(values: torch.Tensor) -> FloatArray:
        return values.detach().cpu().numpy()

    return Progress(
        weights={name: stored(weight) for name, weight in weights.items()},
        moments={f"{name}/{part}": stored(values) for name in moments for part, values in moments[name].items()},
        step=until,
    )
