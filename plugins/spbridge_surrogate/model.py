"""A trained surrogate, and its predictions. Nothing here needs torch."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spbridge import SpbridgeError
from spbridge.arrays import ComplexArray, FloatArray
from spbridge.plugin import Values
from spbridge.units import format_quantity
from spbridge_surrogate.inputs import Gap, Input, scaled_inputs
from spbridge_surrogate.networks import Network
from spbridge_surrogate.symmetry import Symmetry

# Samples x frequencies x matrix entries at a time: small enough for the processor's cache.
_CHUNK = 44_000
_SPREAD_POINTS = 25


@dataclass(frozen=True, kw_only=True, eq=False)
class Prediction:
    """`s` is shaped (sample, frequency, port, port). `rmse` is each sample's estimated error.

    The estimate is of the worst element's RMS error over the trained band. Nine in ten fall under it.
    """

    f: FloatArray
    s: ComplexArray
    rmse: FloatArray


@dataclass(frozen=True, kw_only=True, eq=False)
class Surrogate:
    """An ensemble of networks. The first member predicts, and its distance from the others estimates its error.

    `f` is the trained grid and `z0` the reference. `record` holds where the data came from, and the errors.
    """

    inputs: tuple[Input, ...]
    f: FloatArray = field(repr=False)
    z0: float
    record: Mapping[str, Any] = field(repr=False)
    _network: Network = field(repr=False)
    _symmetry: Symmetry = field(repr=False)
    _weights: Mapping[str, FloatArray] = field(repr=False)
    _calibration: float = field(default=1.0, repr=False)
    _gaps: tuple[Gap, ...] = field(default=(), repr=False)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Each parameter's trained range, in SI units."""
        return {item.name: (item.low, item.high) for item in self.inputs}

    def predict(self, parameters: Values, frequencies: ArrayLike | None = None) -> Prediction:
        """S-parameters for each parameter's value or array of values, on the trained grid or on any within it."""
        x, f = scaled_inputs(self.inputs, self._gaps, parameters), self._in_band(frequencies)
        return Prediction(f=f, s=self._scattering(x, f), rmse=self._calibration * self._disagreement(x))

    def scattering(self, parameters: Values, frequencies: ArrayLike | None = None) -> ComplexArray:
        """`predict(...).s`, without the cost of the estimate."""
        return self._scattering(scaled_inputs(self.inputs, self._gaps, parameters), self._in_band(frequencies))

    def _in_band(self, frequencies: ArrayLike | None) -> FloatArray:
        f = self.f if frequencies is None else np.asarray(frequencies, float).ravel()
        if not len(f) or not (self.f[0] * (1 - 1e-9) <= f.min() and f.max() <= self.f[-1] * (1 + 1e-9)):
            low, high = (format_quantity(edge, "frequency") for edge in self.f[[0, -1]])
            raise SpbridgeError(f"the surrogate was trained from {low} to {high}, and gives no other frequencies.")
        return f

    def _scattering(self, x: FloatArray, f: FloatArray) -> ComplexArray:
        ports, spread = self._symmetry.basis.shape[2], self._symmetry.spread
        first = {name: weight[:1] for name, weight in self._weights.items()}
        s = np.empty((len(x), ports**2, len(f)), complex)
        for rows in _chunks(len(x), len(f) * ports**2):
            elements = np.ascontiguousarray(self._network.respond(first, x[None, rows], f / self.f[-1])[0])
            np.matmul(spread, elements.view(float), out=s[rows].view(float))
        return s.mT.reshape(len(x), len(f), ports, ports)

    def _disagreement(self, x: FloatArray) -> FloatArray:
        """The worst element's RMS distance between the first member and the others."""
        f = np.linspace(self.f[0] / self.f[-1], 1, _SPREAD_POINTS + 1)[1:]
        spread, found = self._symmetry.spread[self._symmetry.distinct], np.empty(len(x))
        for rows in _chunks(len(x), 4 * len(f) * len(self._symmetry.spread)):
            members = self._network.respond(self._weights, x[None, rows], f, stage=0)
            gaps = spread @ (members[1:] - members[0]).view(float)
            found[rows] = np.sqrt(2 * np.mean(gaps**2, axis=(0, 3)).max(axis=1))
        return found


def _chunks(count: int, cost: int) -> list[slice]:
    size = max(1, _CHUNK // cost)
    return [slice(start, start + size) for start in range(0, count, size)]
