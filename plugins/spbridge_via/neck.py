"""A trace where it leaves its pad and crosses the antipad: its static inductance and capacitance.

The pad, the barrel and the planes do not vary round the axis, so each harmonic of the trace's charge and current is
a 2-D problem. The first few are solved. The rest die out too quickly to meet the via, and are those of a plain line.
Lengths are in mm, inductances in mu 0 mm, and capacitances in epsilon 0 mm.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded
from scipy.special import j0

from spbridge.arrays import BoolArray, FloatArray
from spbridge.drilling import MM, End, Span, Via
from spbridge_via.rings import Rings, along, middles, product

_HARMONICS, _REACH = 6, 6.0
_SIMPSON = np.array([1, 4, 1]) / 6
_POINTS, _WEIGHTS = (np.polynomial.legendre.leggauss(12) + np.array([[1], [0]])) / 2


class Neck(NamedTuple):
    """Two short lines: from the pad to the antipad's rim, and on to `end`, where the trace is a plain line.

    The inductance lacks that of the uniform harmonic, which the barrel's own solution has. That is `radial` / r.
    """

    inductances: tuple[float, float]
    capacitances: tuple[float, float]
    end: float
    radial: float


def solve_neck(via: Via, end: End, inductance: float, capacitance: float) -> Neck:
    """`inductance` and `capacitance` are the plain line's, for each mm."""
    space = next(space for space in (*via.cavities, *via.outsides) if space.holds(end.level))
    sides = (end.level - space.top, space.bottom - end.level)
    planes = (space.top != via.extent.top, space.bottom != via.extent.bottom)
    nearest = min(side for side, plane in zip(sides, planes, strict=True) if plane)
    last, far = min(via.lead, via.antipad + nearest), via.antipad + _REACH * nearest
    within = Span(max(space.top - via.antipad, via.extent.top), min(space.bottom + via.antipad, via.extent.bottom))
    crossing = _Crossing(via, end, Rings(via, via.antipad, [last, far], within, 1.5 * nearest), space)
    radial = np.prod(sides) / sum(sides) / (2 * np.pi) if all(planes) else nearest / (2 * np.pi)
    outer = last - via.antipad
    total = crossing.inductance(inductance) + radial * np.log(far / via.antipad) - inductance * (far - via.antipad)
    inside, all_of_it = crossing.capacitances(capacitance)
    beyond = all_of_it - capacitance * (far - last)
    return Neck((total, inductance * outer), (max(inside, 0.0), beyond - max(inside, 0.0)), last, float(radial))


class _Crossing:
    def __init__(self, via: Via, end: End, mesh: Rings, space: Span) -> None:
        self.via, self.mesh, self.space, self.row = via, mesh, space, mesh.row(end.level)
        self.cells = np.flatnonzero(middles(mesh.r) > via.pad)
        self.sizes = np.diff(mesh.r)[self.cells]
        self.radii = mesh.r[self.cells, None] + self.sizes[:, None] * np.array([0, 0.5, 1])
        thickness, width = end.copper.height, via.width - end.layer.etch / MM / 2
        # The flat strip that holds the same charge as the thick one.
        self.half = (width + thickness / np.pi * (1 + np.log(4 * np.pi * max(width / thickness, 1)))) / 2
        self.angles = np.arcsin(np.minimum(self.half / self.radii, 1))
        (z_stiff, z_mass), (r_stiff, r_mass) = along(mesh.z), along(mesh.r, 1)
        self.stiff = (product(z_stiff, r_mass) + product(z_mass, r_stiff)) * mesh.open[..., None, None]
        self.turning = product(z_mass, along(mesh.r, -1)[1]) * mesh.open[..., None, None]
        self.dks = np.array([material.dk for material in via.dielectrics])[mesh.materials]

    def inductance(self, plain: float) -> float:
        """From the pad to the end of the mesh. The magnetic potential jumps across the sheet of the trace's current."""
        mesh = self.mesh
        fixed = ~mesh.touching(mesh.open).reshape(mesh.numbers.shape)
        fixed[:, 0] = True
        fixed[0] |= mesh.z[0] == self.via.extent.top
        fixed[-1] |= mesh.z[-1] == self.via.extent.bottom
        solve, total = self._solver(np.ones(mesh.open.shape), fixed.ravel()), 0.0
        where = (self.row - 1, self.cells)
        for n in range(1, _HARMONICS + 1):
            jump = np.pad(j0(n * self.angles), ((0, 0), (6, 0)))
            pulls = np.einsum("cij,cj->ci", self.stiff[where] + n**2 * self.turning[where], jump)
            load = np.bincount(mesh.nodes[where].ravel(), pulls.ravel(), mesh.numbers.size)
            total += (np.sum(pulls * jump) - load @ solve(n, load[:, None])[:, 0]) / (np.pi * n**2)
        return float(total + self.sizes @ (plain - self._solved_part(self._permeance)))

    def capacitances(self, plain: float) -> tuple[float, float]:
        """What the trace adds to the pad's: up to the antipad's rim, and up to the end of the mesh."""
        mesh, count = self.mesh, len(self.cells)
        signal, nodes = mesh.touching(mesh.signal), mesh.nodes[self.row, self.cells, :3]
        fixed = signal | mesh.touching(mesh.ground)
        pulls = np.einsum("zrij,zrj->zri", self.stiff, signal[mesh.nodes]) * self.dks[..., None]
        load = -np.bincount(mesh.nodes.ravel(), pulls.ravel(), len(fixed))
        solve = self._solver(self.dks, fixed)
        induced = (solve(0, load[:, None])[:, 0] + signal)[nodes] @ _SIMPSON * self.sizes
        potentials = np.diag(self.sizes * np.maximum(1 / plain - self._solved_part(self._elastance), 0.02 / plain))
        for n in range(_HARMONICS + 1):
            charges = np.zeros((len(fixed), count))
            charges[nodes, np.arange(count)[:, None]] = j0(n * self.angles) * _SIMPSON * self.sizes[:, None]
            potentials += charges.T @ solve(n, charges) / (np.pi * (1 + (n == 0)))
        densities = np.linalg.solve(potentials, self.sizes - induced)
        inside = self.radii[:, 1] < self.via.antipad
        return float(densities @ (self.sizes * inside - induced)), float(densities @ (self.sizes - induced))

    def _solver(self, weights: FloatArray, fixed: BoolArray) -> Callable[[int, FloatArray], FloatArray]:
        """A function of the harmonic and the loads. Fixed nodes stay at 0."""
        nodes, (row, column) = self.mesh.nodes, np.tril_indices(9)
        offsets, free = nodes[..., row] - nodes[..., column], ~(fixed[nodes[..., row]] | fixed[nodes[..., column]])
        width = offsets.max() + 1
        places = (nodes[..., column] * width + offsets)[free]
        stiff, turning = (
            np.bincount(places, (x[..., row, column] * weights[..., None])[free], len(fixed) * width).reshape(-1, width).T
            for x in (self.stiff, self.turning)
        )
        stiff[0] += fixed
        solve = partial(solveh_banded, lower=True, overwrite_ab=True, check_finite=False)
        return lambda n, loads: solve(stiff + n**2 * turning, loads * ~fixed[:, None])

    def _solved_part(self, spectrum: Callable[[FloatArray], FloatArray]) -> FloatArray:
        """For each cell, the share of a plain line's constant that lies in the harmonics that are solved."""
        highest = (_HARMONICS + 0.5) / self.radii[:, 1:2]
        k = highest * _POINTS**2
        return (spectrum(k) * j0(k * self.half) ** 2 * 2 * highest * _POINTS) @ _WEIGHTS / np.pi

    def _permeance(self, k: FloatArray) -> FloatArray:
        level = self.mesh.z[self.row]
        upper, lower = (
            np.tanh(k * abs(face - level)) ** (-1 if face in self.via.extent else 1) for face in self.space
        )
        return upper * lower / (upper + lower) / k

    def _elastance(self, k: FloatArray) -> FloatArray:
        inside, heights = np.flatnonzero(self.space.holds(middles(self.mesh.z))), np.diff(self.mesh.z)
        total = np.zeros(k.shape)
        for face, cells in zip(self.space, (inside[inside < self.row], inside[inside >= self.row][::-1]), strict=True):
            seen = np.full(k.shape, 0.0 if face in self.via.extent else 1e12)
            for dk, height in zip(self.dks[cells, -1], heights[cells], strict=True):
                seen = dk * (seen + dk * np.tanh(k * height)) / (dk + seen * np.tanh(k * height))
            total += seen
        return 1 / (k * total)
