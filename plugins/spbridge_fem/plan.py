"""Plan-view meshes of quadrilaterals, laid out by rule rather than by a mesher.

Vias are rings of cells that are long around the via and thin across its edges, which no isotropic mesh
can afford. A mesh made by rule also cannot fail, and it moves smoothly with the geometry, so that a
data set carries little mesh noise. Points are complex numbers, x + jy.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray

# A patch is a grid of points shaped (2 m + 1, 2 n + 1): its cells' corners, and the points between them.
Patch = ComplexArray

# In mm. Two radii closer than this, such as two antipads that are meant to be equal, share one ring.
_THINNEST = 1e-5


def with_midpoints(points: FloatArray) -> FloatArray:
    """The points along their first axis, and one halfway between each two."""
    doubled = np.repeat(points, 2, axis=0)
    return (doubled[:-1] + doubled[1:]) / 2


def graded(
    breaks: Iterable[float], edges: Sequence[float], smallest: float, growth: float, largest: float = np.inf
) -> FloatArray:
    """Points through `breaks`, whose cells start at `smallest` beside each of `edges` and grow by `growth`."""
    fixed = np.unique(list(breaks))
    fixed = fixed[np.append(True, np.diff(fixed) > _THINNEST)]
    points = [fixed[:1]]
    for low, high in pairwise(fixed):
        x = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, 201))) / 2
        distance = abs(x[:, None] - np.append(edges, np.inf)).min(axis=1)
        density = 1 / np.minimum(np.log(growth) * (smallest / (growth - 1) + distance), largest)
        cells = np.concatenate([[0], np.cumsum(np.diff(x) * (density[1:] + density[:-1]) / 2)])
        count = max(1, int(np.ceil(cells[-1] - 0.3)))
        points.append(np.interp(np.linspace(0, cells[-1], count + 1)[1:], cells, x))
    return np.concatenate(points)


def rectangle(xs: FloatArray, ys: FloatArray) -> Patch:
    return with_midpoints(np.asarray(xs))[:, None] + 1j * with_midpoints(np.asarray(ys))


def outline(xs: FloatArray, ys: FloatArray) -> ComplexArray:
    """A rectangle's grid points, anticlockwise from its lower right corner and back to it."""
    xs, ys = np.asarray(xs), np.asarray(ys)
    sides = (xs[-1] + 1j * ys[:-1], xs[:0:-1] + 1j * ys[-1], xs[0] + 1j * ys[:0:-1], xs + 1j * ys[0])
    return np.concatenate(sides)


def bearings(centre: complex, corners: ComplexArray) -> FloatArray:
    """The angles from `centre` to each corner, and those halfway between."""
    return with_midpoints(np.unwrap(np.angle(corners - centre)))


def rings(centre: complex, radii: FloatArray, angles: FloatArray) -> Patch:
    """Concentric rings. `angles` include midpoints, and are one row for all rings or a row for each."""
    return centre + with_midpoints(radii[:, None] * np.exp(1j * angles))


def between(inner: ComplexArray, outer: ComplexArray, shares: FloatArray) -> Patch:
    """Layers of cells from one row of points to another, cut at `shares` of the way."""
    return inner + with_midpoints(np.asarray(shares))[:, None] * (outer - inner)


def via_cell(centre: complex, radii: FloatArray, corners: ComplexArray, largest: float) -> list[Patch]:
    """Rings round a via, and the cells from the last ring out to a polygon."""
    inside = rings(centre, radii, bearings(centre, corners))
    return [inside, to_polygon(centre, inside[-1], corners, largest)]


def to_polygon(centre: complex, ring: ComplexArray, corners: ComplexArray, largest: float) -> Patch:
    """Layers that grow geometrically, as a via's field fades."""
    near, far = abs(ring[0] - centre), float(np.median(abs(corners - centre)))
    count = max(1, int(np.ceil(max(np.log(far / near) / np.log(2.6), (far - near) / largest))))
    return between(ring, with_midpoints(corners), (np.geomspace(near, far, count + 1) - near) / (far - near))
