"""A layout as a curved hexahedral NGSolve mesh of its dielectric and air."""

import numpy as np
from scipy.spatial import KDTree

from spbridge.arrays import ComplexArray, FloatArray, IntArray
from spbridge_fem.layout import Fill, Layout
from spbridge_fem.library import meshing, ngsolve

_MERGE_DISTANCE = 1e-10
# A second-order edge function's value at the edge's middle.
_EDGE_BUBBLE = -1 / 8
_SIDES = [(0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)]


class _Plan:
    """All patches' cells, with the corners that they share merged."""

    def __init__(self, layout: Layout) -> None:
        around = [(0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (1, 2), (0, 2), (0, 1), (1, 1)]
        nodes = np.vstack(
            [
                np.column_stack([p[i : len(p) - 2 + i : 2, j : p.shape[1] - 2 + j : 2].ravel() for i, j in around])
                for p in layout.patches
            ]
        )
        corners = nodes[:, 0:8:2]
        flat = corners.ravel()
        places = np.column_stack([flat.real, flat.imag])
        twins = KDTree(places).query_ball_point(places, _MERGE_DISTANCE)
        first, inverse = np.unique([min(found) for found in twins], return_inverse=True)
        self.points: ComplexArray = flat[first]
        self.quads: IntArray = inverse.reshape(-1, 4)
        self.centres: ComplexArray = nodes[:, 8]
        self.middles: ComplexArray = (self.points[:, None] + self.points) / 2
        following = np.roll(self.quads, -1, axis=1)
        self.middles[self.quads, following] = self.middles[following, self.quads] = nodes[:, 1:8:2]


def build_mesh(layout: Layout) -> ngsolve.Mesh:
    """The mesh. Its boundaries are `signal`, `ground`, `port1`, `port2`, `open`, `mirror` and `half`."""
    plan, levels = _Plan(layout), layout.levels
    count, layers = len(plan.points), len(levels) - 1
    lower = (plan.quads + count * np.arange(layers)[:, None, None]).reshape(-1, 4)
    hexes = np.hstack([lower, lower + count])
    fills = layout.fill(np.tile(plan.centres, layers), np.repeat((levels[1:] + levels[:-1]) / 2, len(plan.quads)))
    solved = fills <= Fill.AIR
    used = np.unique(hexes[solved])

    def place(first: IntArray, second: IntArray) -> FloatArray:
        """The point halfway along the true, curved edge between two vertices."""
        point, z = plan.middles[first % count, second % count], (levels[first // count] + levels[second // count]) / 2
        point = layout.warp(point, z) if layout.warp else point
        return np.column_stack([point.real, point.imag, z])

    built = meshing.Mesh(dim=3)
    built.AddPoints(place(used, used))
    for fill in np.unique(fills[solved]).tolist():
        region = built.AddRegion(Fill(fill).name.lower(), dim=3)
        built.AddElements(3, region, np.searchsorted(used, hexes[fills == fill]).astype(np.int32))
    faces, names = _boundary(layout, plan, hexes, fills)
    for name in np.unique(names).tolist():
        built.AddElements(2, built.AddRegion(name, dim=2), np.searchsorted(used, faces[names == name]).astype(np.int32))

    mesh = ngsolve.Mesh(built)
    first, second = used[np.array([[vertex.nr for vertex in edge.vertices] for edge in mesh.edges])].T
    bulge = place(first, second) - (place(first, first) + place(second, second)) / 2
    deformation = ngsolve.GridFunction(ngsolve.VectorH1(mesh, order=2))
    for component, values in zip(deformation.components, bulge.T, strict=True):
        component.vec.FV().NumPy()[len(used) : len(used) + len(values)] = values / _EDGE_BUBBLE
    mesh.SetDeformation(deformation)
    return mesh


def _boundary(layout: Layout, plan: _Plan, hexes: IntArray, fills: IntArray) -> tuple[IntArray, IntArray]:
    """The faces of the solved cells that no other solved cell shares, and each one's boundary name."""
    faces, owner = hexes[:, _SIDES].reshape(-1, 4), np.repeat(fills, len(_SIDES))
    _, same = np.unique(np.sort(faces, axis=1), axis=0, return_inverse=True)
    same = same.ravel()
    touching = {fill: np.bincount(same, owner == fill)[same] for fill in Fill}
    outer = (owner <= Fill.AIR) & (touching[Fill.DIELECTRIC] + touching[Fill.AIR] == 1)
    faces, count = faces[outer], len(plan.points)
    points, z = plan.points[faces % count], layout.levels[faces // count].mean(axis=1)
    tests = {
        "signal": touching[Fill.SIGNAL][outer] > 0,
        "ground": touching[Fill.GROUND][outer] > 0,
        **{f"port{k}": port(points.mean(axis=1), z) for k, port in enumerate(layout.ports, 1)},
        "mirror": abs(points.real).max(axis=1) < 1e-9,
        "half": (abs(points.imag).max(axis=1) < 1e-9) & layout.halved,
        "open": abs(points).min(axis=1) > (layout.opening.radius if layout.opening else np.inf) * (1 - 1e-9),
    }
    return faces, np.select(list(tests.values()), list(tests), "ground")
