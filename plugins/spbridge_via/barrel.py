"""One barrel with its pads and antipads: the full-wave field that does not vary round it, reduced to a few unknowns.

The unknown is the current that a circle round the axis encloses. With lengths in mm and s = j k0, it makes
the integral of (|grad u|^2 / dk + s^2 u^2) / r stationary. A port is a sheet of current, across which u jumps.
At the antipad's rim, each mode of each space between planes meets the impedance of an outgoing wave.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import bsr_matrix, csr_matrix, diags, vstack
from scipy.sparse.linalg import splu
from scipy.special import kve

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.drilling import End, Span, Via
from spbridge.materials import LIGHT_SPEED, MU_0
from spbridge_via.rings import Rings, along, middles, product, summed

FREE_SPACE = MU_0 * LIGHT_SPEED
_CELLS_A_WAVELENGTH, _MOMENTS = 7, 2
# A mode travels, and so needs its own unknowns, if it fades by less than this many nepers on its way to another via.
_NEPERS = 4.0


class Waves(NamedTuple):
    """The travelling modes. For each: its cut-off squared, the integral of its square, and that for each material.

    A TEM mode has the `height` of its cavity, and others have infinity. Returns stand only in those `between` planes.
    """

    cutoffs: FloatArray
    squares: FloatArray
    shares: FloatArray
    heights: FloatArray
    between: FloatArray


class Media(NamedTuple):
    """At each frequency: s, each material's 1 / dk, and the copper's surface impedance times s / 377 ohm."""

    s: ComplexArray
    inverse_dks: ComplexArray
    copper: ComplexArray

    def spread(self, waves: Waves) -> tuple[ComplexArray, ComplexArray]:
        """Each mode's rate of decay with radius, and its mean 1 / dk over the nominal one."""
        weights = self.inverse_dks @ waves.shares.T
        series = self.s[:, None] ** 2 + 2 * self.copper[:, None] / waves.heights
        squared = waves.cutoffs + series * waves.squares / weights
        return np.sqrt(squared.real + 1j * (abs(squared.imag) + 1e-14)), weights


def outgoing(decay: ComplexArray, radius: float) -> ComplexArray:
    return decay * kve(0, decay * radius) / kve(1, decay * radius) / radius


class Barrel:
    """For planes whose holes have this `radius`, up to the wavenumber `top` in vacuum."""

    def __init__(self, via: Via, radius: float, top: float) -> None:
        self.via, self.radius = via, radius
        dks = np.array([material.dk for material in via.dielectrics])
        fastest = top * dks.max() ** 0.5
        mesh = self.mesh = Rings(via, radius, [], via.extent, 2 * np.pi / fastest / _CELLS_A_WAVELENGTH)
        (z_stiff, z_mass), (r_stiff, r_mass) = along(mesh.z), along(mesh.r, -1)
        stiff = (product(z_stiff, r_mass) + product(z_mass, r_stiff))[mesh.open]
        mass, metal = product(z_mass, r_mass)[mesh.open], self._metal_faces(z_mass, r_mass)[mesh.open]
        materials, self._gather = mesh.materials[mesh.open], self._unknowns()
        shapes, modes, kept = self._modes(z_stiff, z_mass, dks, fastest)
        self.waves, fading = (Waves(*(part[which] for part in modes)) for which in (kept, ~kept))
        shift = 0.5 * top
        nominal = Media(np.array([shift]), 1 / dks[None], np.zeros(1))
        cells = stiff / dks[materials, None, None] + shift**2 * mass
        inside = self._gather.T @ bsr_matrix((cells, np.arange(len(cells)), np.arange(len(cells) + 1))) @ self._gather
        rims = shapes.T @ diags(outgoing(nominal.spread(modes)[0][0], radius).real) @ shapes
        ports = np.eye(inside.shape[0], 2, 2 - inside.shape[0])
        matrix = inside + rims + diags(ports.sum(axis=1) * shift * 100 * np.pi / FREE_SPACE)
        basis = self._basis(matrix, mass, np.column_stack([ports, shapes[kept].T.toarray()]))
        local, amplitudes = (self._gather @ basis).reshape(len(cells), 9, -1), shapes @ basis

        def projected(matrices: FloatArray, which: FloatArray | slice = slice(None)) -> FloatArray:
            own = local[which]
            return own.reshape(-1, basis.shape[1]).T @ (matrices[which] @ own).reshape(-1, basis.shape[1])

        # A mode that fades is all but static: it joins the terms of the materials, and to first order that of s^2.
        root, faded = np.sqrt(fading.cutoffs), amplitudes[~kept]
        static = outgoing(root, radius).real
        slope = (outgoing(root * 1.0001**0.5, radius).real - static) / (1e-4 * fading.cutoffs) * fading.squares
        terms = [
            projected(stiff, materials == k) + (faded.T * static * x) @ faded for k, x in enumerate(fading.shares.T)
        ]
        terms += [projected(mass) + (faded.T * slope) @ faded, projected(metal, np.flatnonzero(metal.any(axis=(1, 2))))]
        self._terms, self._drives = np.array(terms), np.vstack([basis[-2:], amplitudes[kept]])

    def response(self, media: Media, decay: ComplexArray, weights: ComplexArray, mutual: float) -> ComplexArray:
        """The two ports' currents and the waves' amplitudes, for a unit drive of each.

        The ports end in 50 ohm, and have a `mutual` inductance.
        """
        ends = np.column_stack([port_load(media.s)] * 2 + [weights * outgoing(decay, self.radius)])
        factors = np.column_stack([media.inverse_dks, media.s**2, media.copper])
        matrix = np.tensordot(factors, self._terms, 1) + (self._drives.T * ends[:, None]) @ self._drives
        both = np.outer(*self._drives[:2])
        matrix += 2 * np.pi * mutual * media.s[:, None, None] ** 2 * (both + both.T)
        return self._drives @ np.linalg.solve(matrix, self._drives.T)

    def _metal_faces(self, z_mass: FloatArray, r_mass: FloatArray) -> FloatArray:
        mesh, last, first = self.mesh, np.diag([0.0, 0, 1]), np.diag([1.0, 0, 0])
        metal = np.pad(~mesh.open, 1)
        metal[1:-1, -1] = np.any([plane.holds(middles(mesh.z)) for plane in self.via.planes], axis=0)
        faces = (
            (metal[1:-1, :-2], z_mass, first / np.maximum(mesh.r[:-1, None, None], 1e-9)),
            (metal[1:-1, 2:], z_mass, last / mesh.r[1:, None, None]),
            (metal[:-2, 1:-1], np.broadcast_to(first, z_mass.shape), r_mass),
            (metal[2:, 1:-1], np.broadcast_to(last, z_mass.shape), r_mass),
        )
        return np.sum([beside[..., None, None] * product(in_z, in_r) for beside, in_z, in_r in faces], axis=0)

    def _unknowns(self) -> csr_matrix:
        """From the unknowns, of which the last two are the ports' currents, to the values at each open cell's nodes."""
        mesh = self.mesh
        free = mesh.touching(mesh.open).reshape(mesh.numbers.shape)
        free[[0, -1]] = free[:, 0] = False
        count, nodes = int(free.sum()), mesh.nodes[mesh.open].ravel()
        places = np.flatnonzero(free.ravel()[nodes])
        entries = [(np.ones(len(places)), places, (np.cumsum(free) - 1)[nodes[places]])]
        for number, end in enumerate(self.via.ends):
            jump, row = np.zeros(mesh.nodes.shape), mesh.row(end.level)
            if row:
                jump[row - 1, :, 6:] = -1.0
            else:
                jump[0, :, :3] = 1.0
            places = np.flatnonzero(values := jump[mesh.open].ravel())
            entries.append((values[places], places, np.full(len(places), count + number)))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return csr_matrix((values, (rows, columns)), shape=(len(nodes), count + 2))

    def _modes(
        self, z_stiff: FloatArray, z_mass: FloatArray, dks: FloatArray, fastest: float
    ) -> tuple[csr_matrix, Waves, FloatArray]:
        """For all modes of all spaces: the functionals that give their amplitudes, what they are, and which travel."""
        via, mesh = self.via, self.mesh
        others = [abs(other - via.signals[0]) for other in (*via.signals[1:], *via.returns)]
        others += [abs(other - via.signals[-1]) for other in via.returns]
        gap = max(min(others, default=np.inf) - via.antipad, 0.5 * via.antipad)
        rim = (np.cumsum(mesh.open).reshape(mesh.open.shape)[:, -1:] - 1) * 9 + np.array([2, 5, 8])
        rows, found, kept = [], [], []
        for space in (*via.cavities, *via.outsides):
            cells = np.flatnonzero(space.holds(middles(mesh.z)))
            materials, nodes = mesh.materials[cells, -1], 2 * np.arange(len(cells))[:, None] + np.arange(3)
            weight, size = 1 / dks[materials, None, None], 2 * len(cells) + 1
            stiff, mass = (summed(x[cells] * weight, nodes, size).toarray() for x in (z_stiff, z_mass))
            free = slice(int(space.top == via.extent.top), size - int(space.bottom == via.extent.bottom))
            cutoffs, vectors = eigh(stiff[free, free], mass[free, free])
            shapes = np.zeros((len(cutoffs), size))
            shapes[:, free] = vectors.T
            weighed = np.einsum("mci,cij->mcj", shapes[:, nodes], z_mass[cells])
            shares = (weighed * shapes[:, nodes]).sum(axis=2) @ np.eye(len(dks))[materials]
            heights, between = np.full(len(cutoffs), np.inf), space in via.cavities
            if between:
                cutoffs[0], heights[0] = 0.0, space.height
            functionals = (
                csr_matrix((weighed * weight[:, 0]).reshape(len(cutoffs), -1)) @ self._gather[rim[cells].ravel()]
            )
            for number, end in enumerate(via.ends):
                if not end.on_plane and space.holds(end.level):
                    onward = _onward(via, space, end, middles(mesh.z)[cells]) * weight[:, 0, 0]
                    current = np.eye(1, functionals.shape[1], functionals.shape[1] - 2 + number)
                    functionals -= csr_matrix((weighed.sum(axis=2) @ onward)[:, None]) @ csr_matrix(current)
            rows.append(functionals)
            found.append(Waves(cutoffs, shares.sum(axis=1), shares, heights, np.full(len(cutoffs), between)))
            # Counted from the space's height, and not from the mesh, so that every radius keeps the same modes.
            order = np.arange(len(cutoffs)) + 0.5 * (not between)
            kept.append(order * np.pi / space.height < max(_NEPERS / gap, 2 * fastest, 1e-9))
        return vstack(rows, "csr"), Waves(*map(np.concatenate, zip(*found, strict=True))), np.concatenate(kept)

    def _basis(self, matrix: csr_matrix, mass: FloatArray, drives: FloatArray) -> FloatArray:
        """The fields of all drives, and their slopes against frequency, orthonormal in energy."""
        factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        basis = np.empty((len(drives), 0))
        for _ in range(_MOMENTS):
            new = factors.solve(drives)
            new -= basis @ (basis.T @ drives)
            new /= np.linalg.norm(new, axis=0)
            energies, directions = np.linalg.eigh(new.T @ (matrix @ new))
            strong = energies > 1e-10 * energies[-1]
            new = new @ (directions[:, strong] / np.sqrt(energies[strong]))
            basis = np.hstack([basis, new])
            drives = self._gather.T @ (mass @ (self._gather @ new).reshape(len(mass), 9, -1)).reshape(-1, new.shape[1])
        return basis


def port_load(s: ComplexArray) -> ComplexArray:
    return 2 * np.pi * s * 50 / FREE_SPACE


def _onward(via: Via, space: Span, end: End, z: FloatArray) -> FloatArray:
    """The part of u that goes on along the trace. Its return current divides between the planes."""
    above = (space.bottom - end.level) / space.height
    if space not in via.cavities:
        above = float(space.top != via.extent.top)
    return np.where(z < end.level, -above, 1 - above)
