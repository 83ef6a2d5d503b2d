"""Active learning: solve where it would help a surrogate most, train it again, and so on."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from spbridge.arrays import FloatArray, IntArray
from spbridge.dataset.folder import Dataset
from spbridge.notices import progress
from spbridge.parameters import Values
from spbridge.plugin.protocols import TrainedModel
from spbridge.plugin.registry import Registry
from spbridge.spec.sweep import SweepSpec
from spbridge.studies.sweep import add_to_plan, drawn_points, planned

_CANDIDATES_A_SAMPLE = 30
# These bound the matrices: larger batches are chosen in parts, and beside a random share of the solved samples.
_MOST_AT_ONCE, _MOST_COMPARED = 100, 2000

Covariance = Callable[[Values, Values], FloatArray]


def most_telling(covariance: FloatArray, count: int) -> IntArray:
    """One by one, the candidate whose solve takes most from the variance of them all (a greedy I-optimal design).

    The largest errors alone would all lie in one corner, and each would tell the same.
    """
    left, floor = covariance.copy(), 1e-9 * covariance.diagonal().mean() + 1e-300
    chosen: list[int] = []
    for _ in range(count):
        variances = np.maximum(left.diagonal(), floor)
        gains = np.einsum("ij,ij->i", left, left) / variances
        gains[chosen] = -1
        chosen.append(best := int(gains.argmax()))
        left -= np.outer(left[best], left[best] / variances[best])
    return np.array(chosen)


def _chosen(spec: SweepSpec, solved: FloatArray, count: int, covariance: Covariance, registry: Registry) -> FloatArray:
    rng = np.random.default_rng([spec.seed, spec.samples])
    parts: list[FloatArray] = []
    for start in range(0, count, _MOST_AT_ONCE):
        progress(f"choosing sample {start + 1:,} of {count:,} more")
        wanted = min(_MOST_AT_ONCE, count - start)
        candidates = drawn_points(spec, _CANDIDATES_A_SAMPLE * wanted, rng, registry)
        compared = rng.permutation(np.vstack([solved, *parts]))[:_MOST_COMPARED]
        matrix = covariance(*(dict(zip(spec.ranges, points.T, strict=True)) for points in (compared, candidates)))
        parts.append(candidates[most_telling(matrix, wanted)])
    return np.vstack(parts)


def rounds(
    spec: SweepSpec,
    folder: Path,
    registry: Registry,
    *,
    budget: int,
    batch: int,
    solve: Callable[[SweepSpec], Dataset],
    train: Callable[[Dataset], TrainedModel],
    covariance: Covariance,
) -> Iterator[tuple[Dataset, TrainedModel]]:
    """Each round's data and model, until `budget` samples are solved. The test samples are all the first round's."""
    while True:
        count = max(spec.samples, len(planned(folder, spec)[0]))
        grown = replace(spec, samples=count)
        data = solve(grown)
        yield data, train(data)
        if (more := min(batch, budget - count)) <= 0:
            return
        add_to_plan(folder, count, _chosen(grown, data.parameters[~data.test], more, covariance, registry))
