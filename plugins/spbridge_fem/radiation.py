"""The exact boundary for waves that leave between two infinite planes.

Outside a cylinder, the field is a sum of modes with m half-waves between the planes and n turns round
the axis, each falling off as the Bessel function K_n. The boundary gives each mode its true admittance,
so it reflects nothing, even near a mode's cut-off, where a local absorbing boundary reflects all.
Modes beyond those kept are far below cut-off, and see a lossless wall.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import kve

from spbridge.arrays import ComplexArray, FloatArray, IntArray


def radial_admittance(
    medium: ComplexArray, beta: FloatArray, n: IntArray, radius: float
) -> tuple[ComplexArray, ComplexArray]:
    """Each mode's kappa, and minus the logarithmic slope of K_n(kappa r) at the radius."""
    kappa = np.sqrt(medium.real + beta**2 + 1j * (abs(medium.imag) + 1e-12 * abs(medium)))
    return kappa, kappa * kve(n + 1, kappa * radius) / kve(n, kappa * radius) - n / radius


@dataclass(frozen=True, kw_only=True)
class Plates:
    """Planes at the levels `bottom` and `bottom + height`, open beyond `radius` (mm), up to a `wavenumber` (1/mm)."""

    radius: float
    bottom: float
    height: float
    wavenumber: float
    permittivity: Callable[[FloatArray], ComplexArray]

    def modes(self, odd: bool) -> tuple[IntArray, IntArray, IntArray]:
        """Each mode's m and n, and which modes also have an azimuthal field.

        The boundary's unknowns are E_z = cos(m pi z / height) cos(n phi) for every mode, and then
        E_phi = sin(m pi z / height) sin(n phi) for those.
        """
        half_waves = np.arange(int(self.wavenumber * self.height / np.pi) + 3)
        turns = np.arange(int(odd), int(self.wavenumber * self.radius) + 6, 2)
        m, n = (grid.ravel() for grid in np.meshgrid(half_waves, turns))
        return m, n, np.flatnonzero(m * n)

    def load(self, s: ComplexArray, f: FloatArray, odd: bool, amplitudes: FloatArray) -> ComplexArray:
        """The boundary's operator applied to `amplitudes` (unknown, k) or (frequency, unknown, k)."""
        m, n, twisted = self.modes(odd)
        medium, beta = (s**2 * self.permittivity(f))[:, None], m * np.pi / self.height
        kappa, decay = radial_admittance(medium, beta, n, self.radius)
        coupling = n * beta / self.radius / decay
        axial = ((medium + coupling**2) * decay / kappa**2)[:, :, None]
        cross, azimuthal = coupling[:, twisted, None], (kappa**2 / decay)[:, twisted, None]
        e_z, e_phi = amplitudes[..., : len(m), :], amplitudes[..., len(m) :, :]
        along = axial * e_z
        along[:, twisted] += cross * e_phi
        around = cross * e_z[..., twisted, :] + azimuthal * e_phi
        return np.ascontiguousarray(np.concatenate([along, around], axis=1))
