"""New networks like the given ones, by the method of De Ridder et al. (2016); and blocks drawn from them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import spbridge
from spbridge.plugin import (
    BlockRequest,
    GeneratorRequest,
    Learnt,
    Parameter,
    Register,
    SampledBlock,
    Structure,
    hookimpl,
)

if TYPE_CHECKING:
    import numpy as np

    from spbridge.rational import RationalModel


class Kde:
    """A kernel density over the residues of common poles, or round the samples' own models."""

    name = "kde"

    def learn(self, request: GeneratorRequest) -> Learnt:
        from spbridge_kde import neighbours, residues

        single = self.name == "gaussian"
        return (None if single else neighbours.learn_if_needed(request)) or residues.learn(request, single=single)

    def draws(self, state: Mapping[str, Any], rng: np.random.Generator) -> Iterator[RationalModel]:
        from spbridge_kde import neighbours, residues

        return (neighbours if "nearest" in state else residues).draws(state, rng)


class Gaussian(Kde):
    """One Gaussian over the residues of common poles. It suits small variations only."""

    name = "gaussian"


class PopulationBackend:
    """Draws a block from a stored statistical model."""

    name = "population"
    structures = ("generated",)

    def solve(self, request: BlockRequest) -> SampledBlock:
        values = request.parameters
        population = spbridge.load_population(values["model"], registry=request.registry)
        model = population.draw(1, seed=values["draw"])[0] if values["draw"] else population.typical
        details = {"model": values["model"].name, "samples": population.record["samples"]}
        return SampledBlock(model.network(population.f), ports=values["ports"], details=details)


GENERATED = Structure(
    "generated",
    "A network from a statistical model that `spbridge generate` stored",
    parameters=(
        Parameter("model", "file", "the model's file", required=True),
        Parameter("ports", "ports", "the through paths; by default they are found from the data"),
        Parameter("draw", "seed", "which draw; 0 is the most typical of the model's samples", default=0, minimum=0),
    ),
    default_backend="population",
)


@hookimpl
def register_generators(register: Register) -> None:
    register(Kde())
    register(Gaussian())


@hookimpl
def register_structures(register: Register) -> None:
    register(GENERATED)


@hookimpl
def register_backends(register: Register) -> None:
    register(PopulationBackend())
