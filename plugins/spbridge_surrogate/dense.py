"""The fully connected layers that both networks start with.

Every weight has a leading axis for the members of the ensemble, so that all train and predict at once.
"""

from collections.abc import Mapping

import numpy as np
from array_api_compat import array_namespace

from spbridge.arrays import Array, FloatArray

Weights = Mapping[str, Array]
_HIDDEN = ("first", "second", "third")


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


def hidden_layers(members: int, inputs: int, width: int, depth: int, rng: np.random.Generator) -> dict[str, FloatArray]:
    weights = layer(_HIDDEN[0], members, inputs, width, rng)
    for name in _HIDDEN[1:depth]:
        weights |= layer(name, members, width, width, rng)
    return weights


def features(weights: Weights, x: Array) -> Array:
    """From scaled parameters, shaped (member or 1, sample, parameter), to (member, sample, width)."""
    return layer_inputs(weights, x, "head")["head"]


def layer_inputs(weights: Weights, x: Array, head: str) -> dict[str, Array]:
    """What enters each hidden layer, and the layer `head` that follows them."""
    found = {}
    for name in _HIDDEN:
        if f"{name}.weight" in weights:
            found[name], x = x, activation(affine(weights, name, x))
    return found | {head: x}
