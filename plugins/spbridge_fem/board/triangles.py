"""A triangulation that keeps given lines as edges. Points are complex numbers.

It adds no points of its own, so thin rings and strips give thin triangles, as the field at a copper edge wants.
"""

from collections import deque
from itertools import pairwise

import numpy as np
from scipy.spatial import Delaunay

from spbridge import SpbridgeError
from spbridge.arrays import ComplexArray, IntArray

# In mm. Points that are closer than this become one.
_SNAP = 1.5e-3


def cross(first: ComplexArray, second: ComplexArray) -> ComplexArray:
    return (np.conj(first) * second).imag


def triangulate(lines: list[ComplexArray], loose: ComplexArray) -> tuple[ComplexArray, IntArray]:
    """The points, and the triangles of their convex hull. Where points merge, those of earlier lines stay."""
    starts, ends = (np.concatenate([line[part] for line in lines]) for part in (slice(-1), slice(1, None)))
    points = _distinct(np.concatenate([*lines, _crossings(starts, ends), loose]))
    wanted = {edge for start, end in zip(starts, ends, strict=True) for edge in _pieces(points, start, end)}
    # A slight, fixed shake settles which diagonal a rectangle gets.
    shaken = points * (1 + 1e-9 * np.sin(np.arange(len(points))))
    triangles = Delaunay(np.column_stack([shaken.real, shaken.imag])).simplices
    areas = cross(*(points[triangles[:, k]] - points[triangles[:, 0]] for k in (1, 2)))
    triangles = np.where(areas[:, None] > 0, triangles, triangles[:, ::-1])[abs(areas) > 1e-9]
    # Each directed edge, and the third corner of the triangle on its left.
    left = {(a, b): c for corners in triangles.tolist() for a, b, c in (np.roll(corners, k).tolist() for k in range(3))}
    for edge in sorted(wanted):
        _recover(points, left, *edge)
    return points, np.unique(np.sort([(*edge, corner) for edge, corner in left.items()]), axis=0)


def _crossings(starts: ComplexArray, ends: ComplexArray) -> ComplexArray:
    ways, apart = ends - starts, starts - starts[:, None]
    slant = cross(ways[:, None], ways)
    slant[abs(slant) < 1e-12] = np.inf
    own, other = cross(apart, ways) / slant, cross(apart, ways[:, None]) / slant
    return (starts[:, None] + own * ways[:, None])[(own > 0) & (own < 1) & (other > 0) & (other < 1)]


def _distinct(points: ComplexArray) -> ComplexArray:
    kept = points[:1]
    for point in points:
        if abs(kept - point).min() > _SNAP:
            kept = np.append(kept, point)
    return kept


def _pieces(points: ComplexArray, start: complex, end: complex) -> list[tuple[int, int]]:
    """A segment, cut at every point that lies on it."""
    first, last = (int(abs(points - point).argmin()) for point in (start, end))
    along = (points - start) * np.conj(end - start) / abs(end - start)
    on = np.flatnonzero((abs(along.imag) < 0.7 * _SNAP) & (along.real > 0) & (along.real < abs(end - start)))
    between = [index for index in on[np.argsort(along.real[on])].tolist() if index not in (first, last)]
    return [(a, b) for a, b in pairwise([first, *between, last]) if a != b]


def _recover(points: ComplexArray, left: dict[tuple[int, int], int], first: int, last: int) -> None:
    """Flip the edges that cross a wanted one until none does (Sloan, Computers and Structures 47, 1993)."""
    if (first, last) in left or (last, first) in left:
        return

    def crosses(a: int, b: int, c: int, d: int) -> bool:
        p, q, r, s = points[[a, b, c, d]]
        return bool(cross(q - p, r - p) * cross(q - p, s - p) < -1e-22 > cross(s - r, p - r) * cross(s - r, q - r))

    queue = deque(edge for edge in left if edge[0] < edge[1] and crosses(*edge, first, last))
    for _ in range(100 * len(queue) + 1):
        if not queue:
            return
        a, b = queue.popleft()
        c, d = left[a, b], left[b, a]
        if not crosses(a, b, c, d):
            queue.append((a, b))
            continue
        del left[a, b], left[b, a]
        left |= {(a, d): c, (d, c): a, (c, a): d, (d, b): c, (b, c): d, (c, d): b}
        if crosses(c, d, first, last):
            queue.append((c, d))
    raise SpbridgeError("its plan could not be meshed. Move a return or change a diameter by a few um.")
