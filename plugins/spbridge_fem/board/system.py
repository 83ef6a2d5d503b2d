"""A board via's matrices and ports, in the form that `reduce_case` takes."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_matrix, diags, vstack
from scipy.sparse.linalg import splu

from spbridge.arrays import BoolArray, FloatArray
from spbridge.drilling import End, Span
from spbridge_fem.board.frontal import Front, dissect, factored
from spbridge_fem.board.media import BoardMedia, Walls
from spbridge_fem.board.shapes import Shapes
from spbridge_fem.reduced import ETA_0

_ALL_BUT_EMPTY = 2e-3
_X, _W = (np.polynomial.legendre.leggauss(4) + np.array([[1], [0]])) / 2


class BoardSystem:
    """`matrices` go with the media's coefficients: curl, permittivity, each relaxation, copper, and absorbing faces."""

    def __init__(self, shapes: Shapes, media: BoardMedia) -> None:
        self.shapes, self.prisms, self.plan = shapes, shapes.prisms, shapes.plan
        self._dks = np.array([material.dk for material in shapes.via.dielectrics])[shapes.materials] * shapes.open
        filled = np.where(shapes.notches, _ALL_BUT_EMPTY, shapes.open)
        volumes = [self._dks * filled, *(weights[shapes.materials] * filled for weights in media.relaxations.values())]
        metal = self._between(shapes.open, shapes.ground | shapes.copper.any(axis=0))
        whole = [self.prisms.curl(shapes.open), *map(self.prisms.mass, volumes), self.prisms.faces(*metal)]
        whole.append(self.prisms.faces(*self._absorbing(everywhere=media.plates is None)))
        self.kept = np.flatnonzero(whole[1].diagonal())
        self.matrices = [matrix[self.kept][:, self.kept] for matrix in whole]
        self._fronts = self._dissected()

    def _between(self, first: BoolArray, second: BoolArray) -> tuple[BoolArray, BoolArray]:
        """The flat and the upright faces that part two sets of cells."""
        ones, others = np.pad(first, ((1, 1), (0, 0))), np.pad(second, ((1, 1), (0, 0)))
        upright = [self.plan.beside(a) * self.plan.beside(b) > 0 for a, b in zip(first, second, strict=True)]
        return (ones[1:] & others[:-1]) | (ones[:-1] & others[1:]), np.array(upright)

    def _on_the_wall(self) -> BoolArray:
        return np.asarray(abs(self.plan.points[self.plan.edges]).min(axis=1) > self.shapes.radius * (1 - 1e-6))

    def _on_the_mirror(self) -> BoolArray:
        return (abs(self.shapes.aside(self.plan.points[self.plan.edges])).max(axis=1) < 1e-6) * self.shapes.mirrored

    def _absorbing(self, *, everywhere: bool) -> tuple[FloatArray, FloatArray]:
        """Matched to first order: round the air, and round the cavities too where they have no exact wall.

        A lumped ring port is a resistive sheet of 50 ohm.
        """
        shapes, index = self.shapes, np.sqrt(self._dks)
        outside = np.any(
            [np.full(len(index), everywhere), *(x.holds(shapes.depths) for x in shapes.via.outsides)], axis=0
        )
        flat = np.zeros((len(index) + 1, index.shape[1]))
        for side, face in zip((0, -1), shapes.via.extent, strict=True):
            flat[side] = index[side] * any(face in space for space in shapes.via.outsides)
        for end in (end for end in shapes.via.ends if end.on_plane and shapes.lumped):
            squares = self._share_of_a_port() / self._line_fields(end, odd=False)[1][0, 0]
            flat += self._port_face(end)[0] * ETA_0 * squares / 50
        return flat, np.array([self.plan.beside(row) for row in index]) * self._on_the_wall() * outside[:, None]

    def on(self, boundary: str) -> BoolArray:
        """The unknowns in the mirror plane, which is the only boundary that has a name."""
        layers, triangles = self.shapes.open.shape
        upright = np.tile(self._on_the_mirror() & (boundary == "mirror"), (layers, 1))
        return self.prisms.faces(np.zeros((layers + 1, triangles)), upright).diagonal()[self.kept] > 0

    def ports(self, odd: bool) -> FloatArray:
        """For each signal's two ends, the functional that gives the voltage of its TEM mode, shaped (unknown, port)."""
        modes = (self._line_fields(end, odd) for end in self.shapes.via.ends)
        columns = np.stack([fields[self.kept] @ np.linalg.inv(energies) for fields, energies in modes], axis=2)
        # Half of one via holds half of each port's current.
        return columns.reshape(len(self.kept), -1) * self._share_of_a_port() ** 0.5

    def _share_of_a_port(self) -> float:
        return 0.5 if self.shapes.mirrored and not self.shapes.pair else 1.0

    def _line_fields(self, end: End, odd: bool) -> tuple[FloatArray, FloatArray]:
        """In a port's face, for 1 V on each signal: the field in vacuum as a functional, and the fields' products."""
        shapes, gradient, face = self.shapes, self.prisms.gradient(), self.prisms.faces(*self._port_face(end))
        signals, ground = [self.prisms.scalars_on(own) for own in shapes.copper], self.prisms.scalars_on(shapes.ground)
        if odd:
            ground[:, self.plan.on_edges(np.flatnonzero(self._on_the_mirror()))[1].ravel()] = True
        fixed, corners = np.any([ground, *signals], axis=0).ravel(), np.zeros_like(ground)
        corners[::2, : len(self.plan.points)] = True
        laplace, values = gradient.T @ face @ gradient, np.column_stack([1.0 * (x & corners).ravel() for x in signals])
        free = (laplace.diagonal() > 0) & ~fixed
        values[free] = splu(laplace[free][:, free].tocsc()).solve(-(laplace[free] @ values))
        return -(face @ (gradient @ values)), values.T @ laplace @ values

    def _port_face(self, end: End) -> tuple[FloatArray, FloatArray]:
        shapes, plan = self.shapes, self.plan
        flat, upright = np.zeros((len(self._dks) + 1, len(plan.centres))), np.zeros((len(self._dks), len(plan.edges)))
        if end.on_plane:
            level = abs(self.prisms.levels - end.level).argmin()
            flat[level] = shapes.open[level - (end.level == end.copper.bottom)]
            return flat, upright
        local, space = plan.points[plan.edges] / shapes.way, shapes.space_of(end)
        here = (abs(local.real - shapes.via.lead) < 2e-3).all(axis=1)
        if shapes.lumped:
            narrow = (abs(abs(local.imag) - abs(shapes.via.signals[0])) < shapes.via.width / 2 + 2e-3).all(axis=1)
            towards = Span(*(end.level if face in shapes.via.extent else face for face in space))
            return flat, 1.0 * np.outer(towards.holds(shapes.depths) & ~end.copper.holds(shapes.depths), here & narrow)
        notched = self._between(shapes.open & ~shapes.notches, shapes.notches)[1] & space.holds(shapes.depths)[:, None]
        # The current must be that of the line's magnetic field, which knows of no dielectric.
        return flat, 1.0 * notched * here

    def waves(self, walls: Walls, odd: bool) -> csr_matrix:
        """The functionals that give each cavity's modes' amplitudes on the wall, shaped (mode, unknown)."""
        shapes, edges = self.shapes, np.flatnonzero(self._on_the_wall())
        ends = self.plan.points[self.plan.edges[edges]]
        angles = np.angle((ends[:, :1] * (1 - _X) + ends[:, 1:] * _X) / shapes.way)
        scalars = self.plan.on_edges(edges)[1]
        in_plan = np.column_stack([1 - _X, _X, _X * (1 - _X)]) * _W[:, None]
        around = self.plan.lengths[edges].sum()
        rows = []
        for cavity, m, n, phase in walls.modes(odd):
            turning = (np.cos(n * angles - phase) * self.plan.lengths[edges, None]) @ in_plan
            plan = csr_matrix(np.bincount(scalars.ravel(), turning.ravel(), self.plan.sizes[1])[None])
            row = np.outer(self._in_depth(cavity, m), plan.data)
            places = self.prisms.horizontal + np.arange(len(row))[:, None] * self.plan.sizes[1] + plan.indices
            area = around * cavity.height / ((2 if m else 1) * (2 if n else 1))
            rows.append(
                csr_matrix(
                    (row[row != 0] / area**0.5, places[row != 0], [0, np.count_nonzero(row)]), (1, self.prisms.size)
                )
            )
        return vstack(rows, "csr")[:, self.kept]

    def _in_depth(self, cavity: Span, half_waves: int) -> FloatArray:
        z = self.prisms.levels[:-1, None] + self.prisms.heights[:, None] * _X
        shape = np.cos(half_waves * np.pi * (z - cavity.top) / cavity.height) * cavity.holds(z) * _W
        return ((shape * self.prisms.heights[:, None]) @ np.column_stack([np.ones(len(_X)), 1 - 2 * _X])).ravel()

    def factor(self, coefficients: FloatArray, pinned: BoolArray) -> Callable[[FloatArray], FloatArray]:
        """A solver for the real combination of the matrices, with the pinned unknowns at zero."""
        terms = [c * matrix for c, matrix in zip(coefficients, self.matrices, strict=True)]
        free = diags(1.0 * ~pinned, format="csr")
        solve = factored(free @ sum(terms[1:], terms[0]) @ free + diags(1.0 * pinned), self._fronts)
        return lambda loads: np.ascontiguousarray(solve(free @ loads.T).T)

    def _dissected(self) -> list[Front]:
        layers, triangles = np.nonzero(self.shapes.open)
        centres, unknowns = self.plan.centres[triangles], self.prisms.unknowns(layers, triangles)
        straight = (centres * np.exp(0.25j * np.pi * np.arange(4))[:, None]).real
        places = np.column_stack([layers, *straight, *(abs(centres - x) for x in self.shapes.signals)])
        return dissect(np.searchsorted(self.kept, unknowns), places)
