"""A surrogate's parameters: their trained ranges, their scaling, and the gaps between them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from spbridge import SpbridgeError
from spbridge.arrays import FloatArray
from spbridge.plugin import Values, Violation
from spbridge.units import format_quantity


@dataclass(frozen=True)
class Input:
    """One parameter, in SI units. `kind` is its dimension."""

    name: str
    kind: str
    low: float
    high: float

    def scaled(self, values: FloatArray) -> FloatArray:
        """The range as -1.7 to 1.7, about a unit variance: by its logarithm, unless it comes near zero."""
        warp = np.log if self.low > 0.05 * self.high else np.asarray
        return 3.4 * (warp(values) - warp(self.low)) / (warp(self.high) - warp(self.low)) - 1.7

    def fault(self, value: float) -> Violation | None:
        """Why the value is out of range, if it is."""
        if (by := max(self.low - value, value - self.high)) <= 1e-9 * (self.high - self.low):
            return None
        given, low, high = (format_quantity(x, self.kind, 5) for x in (value, self.low, self.high))
        return Violation(self.name, f"is {given}, but the surrogate was trained from {low} to {high}.", by)


@dataclass(frozen=True)
class Gap:
    """Two lengths of which one always exceeds the other, as an antipad does its pad.

    A capacitance goes as 1 / log(outer / inner), which is too steep in either length for a network to learn.
    `least` is the narrowest logarithm that is told apart, and `mean` and `deviation` scale its logarithm in turn.
    """

    outer: str
    inner: str
    least: float
    mean: float
    deviation: float

    def scaled(self, columns: Mapping[str, FloatArray]) -> FloatArray:
        width = np.maximum(np.log(columns[self.outer] / columns[self.inner]), self.least)
        return np.asarray((np.log(width) - self.mean) / self.deviation)


def find_gaps(inputs: Sequence[Input], columns: Mapping[str, FloatArray]) -> tuple[Gap, ...]:
    """The pairs of lengths that the samples keep in order although their ranges overlap, with no third between."""
    lengths = [item for item in inputs if item.kind == "length" and item.low > 0]
    nested = [
        (outer.name, inner.name)
        for outer, inner in permutations(lengths, 2)
        if outer.low < inner.high and np.all(columns[outer.name] > columns[inner.name])
    ]
    gaps = []
    for outer, inner in nested:
        widths = np.log(columns[outer] / columns[inner])
        direct = not any((outer, item.name) in nested and (item.name, inner) in nested for item in lengths)
        if direct and (deviation := float(np.log(widths).std())) > 1e-3:
            gaps.append(Gap(outer, inner, float(widths.min() / 2), float(np.log(widths).mean()), deviation))
    return tuple(gaps)


def scaled_inputs(inputs: Sequence[Input], gaps: Sequence[Gap], values: Values) -> FloatArray:
    """Numbers, or arrays of one length, as (sample, parameter or gap). One outside its range is refused."""
    if missing := [item.name for item in inputs if item.name not in values]:
        raise SpbridgeError(f"the surrogate needs values for: {', '.join(missing)}.")
    try:
        columns = np.broadcast_arrays(*(np.asarray(values[item.name], float).ravel() for item in inputs))
    except (TypeError, ValueError):
        raise SpbridgeError("parameters must be numbers in SI units, or arrays of them with one length.") from None
    for item, column in zip(inputs, columns, strict=True):
        if fault := item.fault(column.min()) or item.fault(column.max()):
            raise SpbridgeError(f"{fault.parameter} {fault.reason}")
    named = {item.name: column for item, column in zip(inputs, columns, strict=True)}
    return np.column_stack([item.scaled(named[item.name]) for item in inputs] + [gap.scaled(named) for gap in gaps])
