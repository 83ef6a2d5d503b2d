"""A structure as the solver takes it: a plan mesh, levels, and what fills each cell."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from math import pi

from spbridge.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from spbridge_fem.plan import Patch

MM = 1e-3


class Fill(IntEnum):
    DIELECTRIC = 0
    AIR = 1
    SIGNAL = 2
    GROUND = 3


@dataclass(frozen=True)
class Resolution:
    """How fine a mesh is.

    `order` is the elements' degree. The cell beside a metal edge is `edge` times the gap there, cells
    grow by `growth`, and none is longer than `largest` mm. `reach` scales the outer boundary's radius.
    """

    order: int
    edge: float
    growth: float
    largest: float
    reach: float = 1.0


@dataclass(frozen=True)
class Opening:
    """The cylinder where a slab between two planes leaves the mesh, in mm."""

    radius: float
    bottom: float
    height: float
    fill: Fill


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The part of a pair at x >= 0, in mm. Plan points are x + jy.

    `fill` gives the Fill at cell centres (plan point, z). Each of `ports` picks, by their centres, the
    outer faces that form it: the near port, then the far one. Other outer faces are ground, but for the
    mirror plane x = 0, the mirror plane y = 0 if `halved`, and those on the `opening`.
    `warp` moves plan points by their height, for shapes with curved sides. `path` is the signal's way
    from port to port, for its DC resistance: each piece's length, cross-section and perimeter.
    """

    patches: list[Patch]
    levels: FloatArray
    fill: Callable[[ComplexArray, FloatArray], IntArray]
    ports: tuple[Callable[[ComplexArray, FloatArray], BoolArray], ...]
    path: list[tuple[float, float, float]]
    halved: bool = False
    opening: Opening | None = None
    warp: Callable[[ComplexArray, FloatArray], ComplexArray] | None = None


def cylinder(length: float, radius: float) -> tuple[float, float, float]:
    """A solid, round piece of a signal's path."""
    return length, pi * radius**2, 2 * pi * radius
