"""Latin-hypercube samples that obey a structure's rules."""

from collections.abc import Callable

import numpy as np

from spbridge.arrays import FloatArray
from spbridge.errors import SpbridgeError
from spbridge.parameters import Violation

_SWAPS = 400
_DRAWS = 20_000

Rules = Callable[[FloatArray], list[Violation]]


def latin_hypercube(count: int, axes: int, rng: np.random.Generator) -> FloatArray:
    """Points of the unit cube, one in each of `count` strata of each axis."""
    strata = np.column_stack([rng.permutation(count) for _ in range(axes)])
    return (strata + rng.random(strata.shape)) / count


def valid_latin_hypercube(
    count: int, low: FloatArray, high: FloatArray, broken: Rules, rng: np.random.Generator
) -> FloatArray:
    """Samples shaped (count, parameter), of which `broken` finds fault with none.

    An invalid sample trades single values with others until both are valid, which keeps one sample in
    each stratum of each range. Only where the rules leave no such trade is it drawn again, freely.
    """

    def drawn() -> FloatArray:
        for _ in range(_DRAWS):
            if not (faults := broken(point := rng.uniform(low, high))):
                return point
        raise SpbridgeError(
            f"none of {_DRAWS:,} geometries drawn from these ranges is valid. "
            f"In the last, {faults[0].parameter} {faults[0].reason}"
        )

    drawn()
    points = low + (high - low) * latin_hypercube(count, len(low), rng)
    faults = np.array([len(broken(point)) for point in points])
    for row in np.flatnonzero(faults):
        for other, column in zip(rng.integers(count, size=_SWAPS), rng.integers(len(low), size=_SWAPS), strict=True):
            if not faults[row]:
                break
            pair = points[[row, other]]
            pair[:, column] = pair[::-1, column]
            if (mine := len(broken(pair[0]))) < faults[row] and (theirs := len(broken(pair[1]))) <= faults[other]:
                points[[row, other]], faults[row], faults[other] = pair, mine, theirs
    for row in np.flatnonzero(faults):
        points[row] = drawn()
    return points
