"""Causal, passive neural surrogates: geometry in, S-parameters out. Only training needs torch."""

from __future__ import annotations

from importlib.util import find_spec
from os import PathLike
from typing import TYPE_CHECKING

from spbridge import SpbridgeError
from spbridge.plugin import (
    Block,
    BlockRequest,
    Family,
    Parameter,
    Register,
    Structure,
    TrainedModel,
    TrainRequest,
    Values,
    Violation,
    hookimpl,
    missing_extra,
)

if TYPE_CHECKING:
    from spbridge.arrays import FloatArray
    from spbridge_surrogate.model import Surrogate

__all__ = ["load_surrogate"]


def load_surrogate(source: str | PathLike[str]) -> Surrogate:
    """A model that `spbridge train` wrote, or a shipped one by its name, such as `pth`, `bga` or `launch`."""
    from spbridge_surrogate import stored

    return stored.load_surrogate(source)


class SurrogateBackend:
    """Predicts a block with a neural network that is causal and passive."""

    name = "surrogate"
    structures = ("pth", "bga", "stripline", "surrogate")
    networks = ("resonators", "stcnn")
    options = (
        Parameter("model", "file", "a model of this structure, in place of the shipped one"),
        Parameter("network", "choice", "which shipped network; by default `resonators`", choices=networks),
    )
    verified_by, falls_back = "fem", True

    def solve(self, request: BlockRequest) -> Block:
        from spbridge_surrogate.block import solve_block

        return solve_block(request)

    def violations(self, request: BlockRequest) -> list[Violation]:
        from spbridge_surrogate.block import outside_ranges

        return outside_ranges(request)

    def family(self, request: BlockRequest, examples: Values) -> Family | None:
        from spbridge_surrogate.block import family

        return family(request, examples)

    def error_covariance(self, path: PathLike[str], solved: Values, candidates: Values) -> FloatArray:
        from spbridge_surrogate.doubts import error_covariance

        return error_covariance(load_surrogate(path), solved, candidates)

    def train(self, request: TrainRequest) -> TrainedModel:
        if not find_spec("torch"):
            raise SpbridgeError(f"cannot be trained on here: {missing_extra('PyTorch', 'nn', 'torch')}")
        from spbridge_surrogate.training import train

        return train(request)


def _with_inputs(values: Values) -> Structure:
    from spbridge_surrogate.block import with_inputs

    return with_inputs(SURROGATE, values)


SURROGATE = Structure(
    "surrogate",
    "A model that `spbridge train` made of your own runs, with a key for each of their parameters",
    parameters=(
        Parameter("model", "file", "the model's file", required=True),
        Parameter("ports", "ports", "which are near and which far"),
    ),
    default_backend="surrogate",
    expand=_with_inputs,
)


@hookimpl
def register_structures(register: Register) -> None:
    register(SURROGATE)


@hookimpl
def register_backends(register: Register) -> None:
    register(SurrogateBackend())
