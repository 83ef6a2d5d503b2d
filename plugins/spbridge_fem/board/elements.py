"""Edge elements of degree 2 on prisms, as products of functions in plan and functions of depth.

In plan there are vector functions (two on each edge, two in each triangle) and scalars (one on each point and edge).
In depth there are continuous quadratics, and linear functions in each layer. The horizontal field is vector times
quadratic, and the vertical field is scalar times linear.
"""

from collections.abc import Iterable

import numpy as np
from scipy.sparse import block_diag, bmat, coo_matrix, csr_matrix, kron

from spbridge.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from spbridge_fem.board.triangles import cross

_SIDES = ((0, 1), (0, 2), (1, 2))
_X, _W = (np.polynomial.legendre.leggauss(3) + np.array([[1], [0]])) / 2
# Gauss points of a square that is collapsed onto the triangle, by their barycentric coordinates.
_SHARES = np.array([[1 - u, u * v, u * (1 - v)] for u in _X for v in _X])
_WEIGHTS = 2 * np.outer(_W * _X, _W).ravel()
# On an interval of length 1: two hats and a bubble; a constant and a ramp; and the slopes of the first as the second.
_QUADRATIC = np.array([[10, 5, 2.5], [5, 10, 2.5], [2.5, 2.5, 1]]) / 30
_LINEAR, _SLOPES = np.diag([1, 1 / 3]), np.array([[-1.0, 1, 0], [0, 0, 1]])


def _summed(blocks: FloatArray, rows: IntArray, columns: IntArray, shape: tuple[int, int]) -> csr_matrix:
    i, j = np.broadcast_arrays(rows[:, :, None], columns[:, None, :])
    return csr_matrix((blocks.ravel(), (i.ravel(), j.ravel())), shape=shape)


class Plan:
    """Triangles whose corners are in rising order, so that neighbours agree on each edge's direction."""

    def __init__(self, points: ComplexArray, triangles: IntArray) -> None:
        self.points, self.centres = points, points[triangles].mean(axis=1)
        self.edges, which = np.unique(triangles[:, _SIDES].reshape(-1, 2), axis=0, return_inverse=True)
        self.sides, count = which.reshape(-1, 3), len(self.edges)
        self.lengths = abs(np.diff(points[self.edges])[:, 0])
        inner = 2 * count + np.arange(2 * len(triangles)).reshape(-1, 2)
        self.vectors, self.scalars = (
            np.hstack([self.sides, count + self.sides, inner]),
            np.hstack([triangles, len(points) + self.sides]),
        )
        self.sizes = 2 * count + inner.size, len(points) + count
        corners = points[triangles]
        doubled = cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        slopes = (1j * (np.roll(corners, -2, axis=1) - np.roll(corners, -1, axis=1)) / doubled[:, None]).T[..., None]
        share, weights = _SHARES.T, abs(doubled[:, None]) / 2 * _WEIGHTS
        turning = [share[a] * slopes[b] - share[b] * slopes[a] for a, b in _SIDES]
        curls = [2 * cross(slopes[a], slopes[b]) + 0 * share[0] for a, b in _SIDES]
        fields = [*turning, *(share[a] * slopes[b] + share[b] * slopes[a] for a, b in _SIDES)]
        fields += [share[2 - k] * turning[k] for k in (0, 1)]
        curls += [0 * curls[0]] * 3 + [share[2 - k] * curls[k] + cross(slopes[2 - k], turning[k]) for k in (0, 1)]
        values = np.array([*share, *(share[a] * share[b] for a, b in _SIDES)])
        self._vector_mass = np.einsum("itq,jtq,tq->tij", np.conj(fields), np.array(fields), weights).real
        self._curl = np.einsum("itq,jtq,tq->tij", np.array(curls), np.array(curls), weights)
        self._scalar_mass = np.einsum("iq,jq,tq->tij", values, values, weights)
        rows = np.r_[np.repeat(np.arange(count), 2), count + np.arange(count)]
        entries = np.r_[np.tile([-1.0, 1.0], count), np.ones(count)]
        self.gradient = csr_matrix(
            (entries, (rows, np.r_[self.edges.ravel(), len(points) + np.arange(count)])), self.sizes
        )

    def over(self, weights: FloatArray) -> tuple[csr_matrix, csr_matrix, csr_matrix]:
        """With a weight for each triangle: the vectors' mass and curl matrices, and the scalars' mass matrix."""
        used = weights != 0
        weight, vectors, scalars = weights[used, None, None], self.vectors[used], self.scalars[used]
        mass, curl = (
            _summed(x[used] * weight, vectors, vectors, (self.sizes[0],) * 2) for x in (self._vector_mass, self._curl)
        )
        return mass, curl, _summed(self._scalar_mass[used] * weight, scalars, scalars, (self.sizes[1],) * 2)

    def along(self, weights: FloatArray) -> tuple[csr_matrix, csr_matrix]:
        """With a weight for each edge: the mass matrices of the vectors' tangential parts, and of the scalars."""
        used = np.flatnonzero(weights)
        length, weight = self.lengths[used, None, None], weights[used, None, None]
        vectors, scalars = self.on_edges(used)
        return (
            _summed(_LINEAR * weight / length, vectors, vectors, (self.sizes[0],) * 2),
            _summed(_QUADRATIC * weight * length, scalars, scalars, (self.sizes[1],) * 2),
        )

    def on_edges(self, edges: IntArray) -> tuple[IntArray, IntArray]:
        return np.column_stack([edges, len(self.edges) + edges]), np.column_stack(
            [self.edges[edges], len(self.points) + edges]
        )

    def beside(self, triangles: BoolArray | FloatArray) -> FloatArray:
        """For each edge, the sum over the one or two triangles that have it."""
        return np.bincount(self.sides.ravel(), np.repeat(triangles, 3), len(self.edges))


class Prisms:
    """Quadratic k of depth is that of level k / 2, or the bubble of a layer. The horizontal unknowns come first."""

    def __init__(self, plan: Plan, levels: FloatArray) -> None:
        self.plan, self.levels, self.heights = plan, levels, np.diff(levels)
        layers = len(self.heights)
        self.quadratics = 2 * np.arange(layers)[:, None] + np.array([0, 2, 1])
        self.linears = np.arange(2 * layers).reshape(-1, 2)
        self.horizontal = (2 * layers + 1) * plan.sizes[0]
        self.size = self.horizontal + 2 * layers * plan.sizes[1]
        self._slopes = _summed(
            _SLOPES / self.heights[:, None, None], self.linears, self.quadratics, (2 * layers, 2 * layers + 1)
        )

    def unknowns(self, layers: IntArray, triangles: IntArray) -> IntArray:
        """Those of each of these prisms."""
        (vectors, scalars), plan = self.plan.sizes, self.plan
        flat = self.quadratics[layers, :, None] * vectors + plan.vectors[triangles, None]
        upright = self.horizontal + self.linears[layers, :, None] * scalars + plan.scalars[triangles, None]
        return np.hstack([flat.reshape(len(layers), -1), upright.reshape(len(layers), -1)])

    def gradient(self) -> csr_matrix:
        """From scalar times quadratic functions to the unknowns."""
        each_depth, each_scalar = (np.arange(count) for count in (self._slopes.shape[1], self.plan.sizes[1]))
        return bmat([[kron(_ones(each_depth), self.plan.gradient)], [kron(self._slopes, _ones(each_scalar))]], "csr")

    def mass(self, weights: FloatArray) -> csr_matrix:
        """`weights` are shaped (layer, triangle)."""
        parts = [(*self._in_depth(layers), *self.plan.over(row)) for layers, row in _alike(weights)]
        return self._both([kron(x[0], x[2]) for x in parts], [kron(x[1], x[4]) for x in parts])

    def curl(self, weights: FloatArray) -> csr_matrix:
        blocks: list[list[csr_matrix]] = [[], [], []]
        for layers, row in _alike(weights):
            (quadratic, linear), (mass, curl, _), across = (
                self._in_depth(layers),
                self.plan.over(row),
                self.plan.gradient,
            )
            blocks[0] += [kron(quadratic, curl), kron(self._slopes.T @ linear @ self._slopes, mass)]
            blocks[1].append(-kron(self._slopes.T @ linear, mass @ across))
            blocks[2].append(kron(linear, across.T @ mass @ across))
        first, mixed, second = map(_total, blocks)
        return bmat([[first, mixed], [mixed.T, second]], "csr")

    def faces(self, flat: FloatArray, upright: FloatArray) -> csr_matrix:
        """The tangential field's mass matrix, with weights shaped (level, triangle) and (layer, edge)."""
        count = 2 * len(self.levels) - 1
        horizontal = [kron(_ones(2 * levels, count), self.plan.over(row)[0]) for levels, row in _alike(flat)]
        parts = [(*self._in_depth(layers), *self.plan.along(row)) for layers, row in _alike(upright)]
        return self._both(horizontal + [kron(x[0], x[2]) for x in parts], [kron(x[1], x[3]) for x in parts])

    def scalars_on(self, cells: BoolArray) -> BoolArray:
        """Which scalar times quadratic functions belong to any of these cells."""
        found, (layers, triangles) = np.zeros((self._slopes.shape[1], self.plan.sizes[1]), bool), np.nonzero(cells)
        found[self.quadratics[layers][:, :, None], self.plan.scalars[triangles][:, None]] = True
        return found

    def _in_depth(self, layers: IntArray) -> tuple[csr_matrix, csr_matrix]:
        height, (linear, quadratic) = self.heights[layers, None, None], self._slopes.shape
        return (
            _summed(_QUADRATIC * height, self.quadratics[layers], self.quadratics[layers], (quadratic,) * 2),
            _summed(_LINEAR * height, self.linears[layers], self.linears[layers], (linear,) * 2),
        )

    def _both(self, horizontal: list[csr_matrix], vertical: list[csr_matrix]) -> csr_matrix:
        sizes = self.horizontal, self.size - self.horizontal
        parts = (
            _total([*own, coo_matrix((size, size))]) for own, size in zip((horizontal, vertical), sizes, strict=True)
        )
        return block_diag(list(parts), "csr")


def _ones(places: IntArray, size: int | None = None) -> csr_matrix:
    return csr_matrix((np.ones(len(places)), (places, places)), shape=(size or len(places),) * 2)


def _alike(weights: FloatArray) -> Iterable[tuple[IntArray, FloatArray]]:
    """Each distinct row that is not all zero, and where it stands."""
    rows, which = np.unique(weights.astype(float), axis=0, return_inverse=True)
    return [(np.flatnonzero(which.ravel() == number), row) for number, row in enumerate(rows) if row.any()]


def _total(matrices: list[csr_matrix]) -> csr_matrix:
    parts = [coo_matrix(matrix) for matrix in matrices]
    values, rows, columns = (np.concatenate([getattr(part, name) for part in parts]) for name in ("data", "row", "col"))
    total = csr_matrix((values, (rows, columns)), shape=parts[0].shape)
    total.eliminate_zeros()
    return total
