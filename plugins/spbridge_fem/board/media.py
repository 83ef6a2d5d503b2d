"""A board via's materials as functions of frequency, and the wall at which its cavities leave the mesh."""

from dataclasses import dataclass

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.drilling import Span, Via
from spbridge.materials import permittivity, surface_impedance
from spbridge_fem.radiation import radial_admittance
from spbridge_fem.reduced import ETA_0, wavenumber

# Copper that is better than this would only spoil the matrix's condition.
_BEST_CONDUCTIVITY = 1e13


@dataclass(frozen=True)
class Walls:
    """Each cavity's waves with a vertical electric field meet their exact admittance, so the planes act as endless.

    The wall stands a cavity's height away or more, where the other modes have died out. `top` is in 1/mm, in vacuum.
    """

    via: Via
    radius: float
    top: float
    mirrored: bool

    def modes(self, odd: bool) -> list[tuple[Span, int, int, float]]:
        """Each one's cavity, half waves in depth, turns round the axis, and phase from the trace's direction."""
        fastest = self.top * max(material.dk for material in self.via.dielectrics) ** 0.5
        phases = [np.pi / 2 * odd] if self.mirrored else [0.0, np.pi / 2]
        turns = [(n, phase) for n in range(int(fastest * self.radius) + 5) for phase in phases if n or not phase]
        depths = ((x, m) for x in self.via.cavities for m in range(int(1.2 * fastest * x.height / np.pi) + 1))
        return [(*depth, *turn) for depth in depths for turn in turns]

    def load(self, s: ComplexArray, f: FloatArray, odd: bool, amplitudes: FloatArray) -> ComplexArray:
        """The wall's operator applied to `amplitudes` (mode, k) or (frequency, mode, k)."""
        cavities, m, n, _ = zip(*self.modes(odd), strict=True)
        dks = {
            x: x.height / sum(own.height / dk.permittivity(f) for own, dk in self.via.slabs if x.holds(own.middle))
            for x in self.via.cavities
        }
        medium = s[:, None] ** 2 * np.column_stack([dks[cavity] for cavity in cavities])
        beta = np.pi * np.array(m) / [cavity.height for cavity in cavities]
        kappa, decay = radial_admittance(medium, beta, np.array(n), self.radius)
        return np.ascontiguousarray((medium * decay / kappa**2)[:, :, None] * amplitudes)


class BoardMedia:
    """Without `plates`, the cavities end in a sheet that absorbs to first order.

    Each dk is its nominal value plus dk x df times a relaxation, which materials with the same corners share.
    """

    def __init__(self, via: Via, plates: Walls | None) -> None:
        self.plates, self.conductivity = plates, min(via.conductivity, _BEST_CONDUCTIVITY)
        self.relaxations = {
            corners: np.array([x.dk * x.df * (x[2:] == corners) for x in via.dielectrics])
            for corners in dict.fromkeys(x[2:] for x in via.dielectrics if x.df)
        }

    def coefficients(self, f: FloatArray) -> ComplexArray:
        s = wavenumber(f)
        relaxing = (s**2 * (permittivity(f, 1.0, 1.0, *corners) - 1) for corners in self.relaxations)
        return np.column_stack(
            [np.ones(len(f)), s**2, *relaxing, s * ETA_0 / surface_impedance(f, self.conductivity), s]
        )
