"""The fully connected layers that both networks start with.

Every weight has a leading axis for the members of the ensemble, so that all train and predict at once.
"""

from collections.abc import Mapping

import numpy as np
from array_api_compat import array_namespace

from spbridge.arrays import Array, FloatArray

Weights = Mapping[str, Array]


def layer(name: str, members: int, inputs: int, outputs: int, rng: np.random.Generator) -> dict[str, FloatArray]:
    """One layer's starting weights."""
    bound = inputs**-0.5
    return {
        f"{name}.weight": rng.uniform(-bound, bound, (members, inputs, outputs)),
        f"{name}.bias": rng.uniform(-bound, bound, (members, 1, outputs)),
    }


def affine(weights: Weights, name: str, x: Array) -> Array:
    return x @ weights[f"{name}.weight"] + weights[f"{name}.bias"]


def activation(x: Array) -> Array:
    """SiLU, written so that it cannot overflow."""
    half = x / 2
    return half + half * array_namespace(x).tanh(half)


def hidden_layers(members: int, inputs: int, width: int, rng: np.random.Generator) -> dict[str, FloatArray]:
    return layer("first", members, inputs, width, rng) | layer("second", members, width, width, rng)


def features(weights: Weights, x: Array) -> Array:
    """From scaled parameters, shaped (member or 1, sample, parameter), to (member, sample, width)."""
    return activation(affine(weights, "second", activation(affine(weights, "first", x))))
