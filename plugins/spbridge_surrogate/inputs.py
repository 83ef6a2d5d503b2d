"""A surrogate's parameters: their trained ranges, and their scaling."""

from collections.abc import Sequence
from dataclasses import dataclass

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


def scaled_inputs(inputs: Sequence[Input], values: Values) -> FloatArray:
    """Numbers, or arrays of one length, as (sample, parameter). One outside its range is refused."""
    if missing := [item.name for item in inputs if item.name not in values]:
        raise SpbridgeError(f"the surrogate needs values for: {', '.join(missing)}.")
    try:
        columns = np.broadcast_arrays(*(np.asarray(values[item.name], float).ravel() for item in inputs))
    except (TypeError, ValueError):
        raise SpbridgeError("parameters must be numbers in SI units, or arrays of them with one length.") from None
    for item, column in zip(inputs, columns, strict=True):
        if fault := item.fault(column.min()) or item.fault(column.max()):
            raise SpbridgeError(f"{fault.parameter} {fault.reason}")
    return np.column_stack([item.scaled(column) for item, column in zip(inputs, columns, strict=True)])
