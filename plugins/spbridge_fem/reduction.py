"""A whole sweep from one factorisation: a Galerkin basis grown from preconditioned residuals.

The matrix is factored at a real, positive s, where it is real and positive definite: a quarter of the
work of a complex one. Each step takes the reduced model's residual at one frequency, applies that
inverse, and adds the result to the basis (the nonlinear Arnoldi method; Voss, BIT 44, 2004). Unlike
moment matching, this follows the root of frequency in copper and the logarithm in the dielectric.
"""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from scipy.sparse import csr_matrix

from spbridge import SpbridgeError
from spbridge.arrays import BoolArray, FloatArray
from spbridge_fem.reduced import ETA_0, AnyMedia, Reduced, wavenumber

_MAX_BASIS = 400
_SHIFT = 0.4
_CHECKS = np.concatenate([[0.001, 0.01], np.linspace(0.05, 1, 20)])
_CYCLE = (1.0, 0.03, 0.6, 1.0, 0.3, 0.8)


class AnySystem(Protocol):
    """A structure's finite elements: see System."""

    matrices: list[csr_matrix]

    def on(self, boundary: str) -> BoolArray: ...

    def ports(self, odd: bool) -> FloatArray: ...

    def waves(self, plates: Any, odd: bool, /) -> csr_matrix: ...

    def factor(self, coefficients: FloatArray, pinned: BoolArray) -> Callable[[FloatArray], FloatArray]:
        """A solver for loads shaped (load, unknown)."""


def reduce_case(system: AnySystem, media: AnyMedia, top: float, tolerance: float, odd: bool) -> Reduced:
    """The even or the odd case, grown until S up to `top` Hz has stopped moving by `tolerance`."""
    shift = abs(media.coefficients(np.array([_SHIFT * top]))[0])
    # The plates are left out of the factorisation: a sheet stands in for them there.
    shift[-1] = shift[1] ** 0.5
    ports = system.ports(odd)
    waves = system.waves(media.plates, odd) if media.plates else csr_matrix((0, len(ports)))
    solve = system.factor(shift, system.on("mirror") & odd)
    size, terms = len(ports), len(system.matrices)
    vectors, shifted = np.empty((2, _MAX_BASIS, size))
    images = np.empty((terms, _MAX_BASIS, size))
    small = np.zeros((terms, _MAX_BASIS, _MAX_BASIS))
    amplitudes = np.empty((_MAX_BASIS, waves.shape[0]))
    count, loads, changes, previous = 0, ports.T, [np.inf], None
    for step in range(_MAX_BASIS):
        for vector in solve(loads[: _MAX_BASIS - count]):
            for _ in range(2):
                # Orthogonal in the shifted matrix's energy, so that the small systems are well conditioned.
                vector -= shifted[:count] @ vector @ vectors[:count]
            image = np.array([matrix @ vector for matrix in system.matrices])
            norm = np.sqrt(shift @ (image @ vector))
            vectors[count], images[:, count] = vector / norm, image / norm
            shifted[count] = shift @ images[:, count]
            small[:, count, : count + 1] = small[:, : count + 1, count] = images[:, count] @ vectors[: count + 1].T
            amplitudes[count] = waves @ vectors[count]
            count += 1
        reduced = Reduced(small[:, :count, :count].copy(), vectors[:count] @ ports, amplitudes[:count], odd)
        s = reduced.scattering(media, _CHECKS * top)
        changes.append(np.inf if previous is None else abs(s - previous).max())
        if max(changes[-3:]) < tolerance:
            return reduced
        if count == _MAX_BASIS:
            break
        previous, f = s, np.array([_CYCLE[step % len(_CYCLE)] * top])
        fields = reduced.fields(media, f)[0]
        currents = wavenumber(f) * ETA_0 / 50 * (2 * np.eye(ports.shape[1]) - reduced.ports.T @ fields)
        weights = (media.coefficients(f)[0][:, None, None] * fields).view(float)
        residual = ports @ currents.view(float) - (weights.mT @ images[:, :count]).sum(axis=0).T
        if media.plates:
            residual -= waves.T @ media.plates.load(wavenumber(f), f, odd, reduced.waves.T @ fields)[0].view(float)
        # Of the real and imaginary parts for all ports, the stronger half of their combinations is enough.
        loads = (residual @ np.linalg.eigh(residual.T @ residual)[1][:, : -ports.shape[1] - 1 : -1]).T
    raise SpbridgeError(
        f"the 3-D sweep did not settle within {_MAX_BASIS} basis vectors: the structure is too many wavelengths "
        "across. Lower frequency.stop."
    )
