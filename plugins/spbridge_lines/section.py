"""A uniform line as the solver takes it: conductors side by side on one layer, with their bases at y = 0."""

from dataclasses import dataclass, replace
from itertools import accumulate

from spbridge.materials import Dielectric, Surface

AIR = -1
# A slab's thickness, and the index of its material or AIR.
Slab = tuple[float, int]


@dataclass(frozen=True, kw_only=True)
class Section:
    """All that the electrostatic field depends on. `dks` has each material's, and a `coplanar_gap` of 0 means none.

    `below` and `above` run outwards from the conductors' layer, each to a plane or else to open air. `fill` lies
    between the conductors. A `mask` is its material, its thickness on the laminate and that on the copper.
    """

    widths: tuple[float, ...]
    spacings: tuple[float, ...]
    thickness: float
    etch: float = 0.0
    coplanar_gap: float = 0.0
    below: tuple[Slab, ...]
    above: tuple[Slab, ...] = ()
    plane_below: bool
    plane_above: bool
    fill: int = AIR
    mask: tuple[int, float, float] | None = None
    dks: tuple[float, ...]

    @property
    def edges(self) -> list[float]:
        """The left and the right edge of each conductor's base."""
        steps = [step for pair in zip(self.widths, (*self.spacings, 0.0), strict=True) for step in pair]
        return list(accumulate(steps[:-1], initial=0.0))

    @property
    def heights(self) -> tuple[float, float]:
        """Of all that lies below, and above."""
        return sum(slab[0] for slab in self.below), sum(slab[0] for slab in self.above)

    @property
    def has_air(self) -> bool:
        return not (self.plane_below and self.plane_above)

    @property
    def mirrored(self) -> bool:
        return self.widths == self.widths[::-1] and self.spacings == self.spacings[::-1]

    def with_width(self, width: float) -> "Section":
        return replace(self, widths=(width,) * len(self.widths))


@dataclass(frozen=True, kw_only=True)
class Line:
    """A section with its materials. `surfaces` are the conductors' bases, tops and sides, and the two planes.

    `dispersive` says whether its modes draw into the substrate as the frequency rises.
    """

    section: Section
    dielectrics: tuple[Dielectric, ...]
    surfaces: tuple[Surface, Surface, Surface, Surface, Surface]
    length: float
    dispersive: bool = False
