"""Active learning: solve where a surrogate is least sure, train it again, and so on."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from spbridge.arrays import FloatArray, IntArray
from spbridge.dataset.folder import Dataset
from spbridge.parameters import Values
from spbridge.plugin.protocols import TrainedModel
from spbridge.plugin.registry import Registry
from spbridge.spec.sweep import SweepSpec
from spbridge.studies.sweep import add_to_plan, drawn_points, planned

_CANDIDATES_A_SAMPLE = 12


def least_sure(expected: FloatArray, count: int, rng: np.random.Generator) -> IntArray:
    """Candidates drawn in proportion to their expected squared errors. The very worst would all lie in one corner."""
    weights = expected**2 + 1e-300
    return rng.choice(len(expected), count, replace=False, p=weights / weights.sum())


def rounds(
    spec: SweepSpec,
    folder: Path,
    registry: Registry,
    *,
    budget: int,
    batch: int,
    solve: Callable[[SweepSpec], Dataset],
    train: Callable[[Dataset], TrainedModel],
    expected: Callable[[Values], FloatArray],
) -> Iterator[tuple[Dataset, TrainedModel]]:
    """Each round's data and model, until `budget` samples are solved. The test samples are all the first round's."""
    while True:
        count = max(spec.samples, len(planned(folder, spec)[0]))
        data = solve(replace(spec, samples=count))
        yield data, train(data)
        if (more := min(batch, budget - count)) <= 0:
            return
        rng = np.random.default_rng([spec.seed, count])
        candidates = drawn_points(spec, _CANDIDATES_A_SAMPLE * more, rng, registry)
        doubts = expected(dict(zip(spec.ranges, candidates.T, strict=True)))
        add_to_plan(folder, count, candidates[least_sure(doubts, more, rng)])
