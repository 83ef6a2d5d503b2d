"""The reduced model of one symmetry case, and its S-parameters at any frequency. It needs no NGSolve.

With lengths in mm and s = j k0, the field obeys (sum of coefficient(s) x matrix) e = s eta0 ports i,
and the port voltages are ports' e. The matrices are real, symmetric and not negative, and each
coefficient over s is a passive admittance. So is any projection of them on a real basis: every
reduced model is passive and reciprocal by construction.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.materials import LIGHT_SPEED, MU_0
from spbridge_fem.layout import MM
from spbridge_fem.radiation import Plates

ETA_0 = MU_0 * LIGHT_SPEED
# Lower down, rounding in the curl term would swamp the others.
_LOWEST = 20e6
_AT_ONCE = 256


@dataclass(frozen=True, kw_only=True)
class Media:
    """The materials as functions of frequency, and what lies beyond the open boundary.

    That is `plates`, or else a plain absorbing sheet matched to the refractive index `sheet`.
    """

    permittivity: Callable[[FloatArray], ComplexArray]
    surface_impedance: Callable[[FloatArray], ComplexArray]
    plates: Plates | None = None
    sheet: float = 0.0

    def coefficients(self, f: FloatArray) -> ComplexArray:
        """Shaped (frequency, term)."""
        s = wavenumber(f)
        metal = s * ETA_0 / self.surface_impedance(f)
        return np.column_stack([np.ones(len(f)), s**2 * self.permittivity(f), s**2, metal, s * self.sheet])


class AnyMedia(Protocol):
    """What a reduced model needs of a structure's materials. `plates` has a `load`, as Plates has."""

    @property
    def plates(self) -> Any: ...

    def coefficients(self, f: FloatArray) -> ComplexArray: ...


def wavenumber(f: FloatArray) -> ComplexArray:
    return 2j * np.pi * f * MM / LIGHT_SPEED


@dataclass(frozen=True)
class Reduced:
    """`matrices` (term, basis, basis), `ports` (basis, port), and `waves` (basis, unknown of the plates)."""

    matrices: FloatArray
    ports: FloatArray
    waves: FloatArray
    odd: bool

    def fields(self, media: AnyMedia, f: FloatArray) -> ComplexArray:
        """The solutions (frequency, basis, port) with 50 ohm across every port, for 1 V incident at each."""
        load = wavenumber(f)[:, None, None] * ETA_0 / 50
        system = np.tensordot(media.coefficients(f), self.matrices, 1) + load * (self.ports @ self.ports.T)
        if media.plates:
            system += (self.waves @ media.plates.load(wavenumber(f), f, self.odd, self.waves.T).view(float)).view(
                complex
            )
        return np.linalg.solve(system, 2 * load * self.ports)

    def scattering(self, media: AnyMedia, f: FloatArray) -> ComplexArray:
        """S at 50 ohm. Towards DC it runs straight to an ideal through: the caller adds DC resistance."""
        ports = self.ports.shape[1]
        parts = np.array_split(np.maximum(f, _LOWEST), 1 + len(f) // _AT_ONCE)
        s = np.concatenate([self.ports.T @ self.fields(media, part) for part in parts]) - np.eye(ports)
        share = np.minimum(f / _LOWEST, 1)[:, None, None]
        return share * (s + s.mT) / 2 + (1 - share) * np.eye(ports)[np.arange(ports) ^ 1]
