"""A via's mesh in plan and in depth, and what fills each prism."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from spbridge.arrays import BoolArray, ComplexArray, FloatArray
from spbridge.drilling import MM, End, Span, Via
from spbridge_fem.board.elements import Plan, Prisms
from spbridge_fem.board.triangles import triangulate

_WALL_SIDES = 24
# A trace's port reaches this many heights over its plane to each side of it. The notch behind it is one height deep.
_PORT_REACH = 7.0
# A mesh blunts the field at a thin edge of copper, as if it stood out by this share of its cell. So traces and pads are
# drawn that much smaller, which brings a trace within 0.3 % of the 2-D solver's capacitance.
_RECESS = 0.08


@dataclass(frozen=True)
class Fineness:
    """Circles have so many `sides`. Beside a copper edge lie `strips`, as shares of the gap round the barrel.

    Elsewhere, cells in plan are about `spread` times as large as their distance from a via's axis.
    """

    sides: int
    strips: tuple[float, ...]
    cells_a_wavelength: float
    spread: float


class Shapes:
    """If `mirrored`, only the half at x > 0 of a pair, or that at y > 0 of one via, is meshed.

    A trace's port is a sheet that carries the current of the line's own field, so it adds no inductance. Behind it
    lies a notch with no permittivity, so it adds no capacitance.
    With a `wall`, the mesh ends at that radius, and the port is a plain sheet from the trace's end to its planes.
    """

    def __init__(self, via: Via, fineness: Fineness, wavelength: float, wall: float | None = None) -> None:
        self.lumped = wall is not None
        recess = _RECESS * min(fineness.strips) * (via.antipad - via.barrel)
        via = replace(via, pad=max(via.pad - recess, via.barrel), width=max(via.width - 2 * recess, via.width / 2))
        self.via, self.sides, self.largest = via, fineness.sides, wavelength / fineness.cells_a_wavelength
        self.spread = fineness.spread
        self.pair = len(via.signals) == 2
        self.way: complex = -1j if self.pair else -1
        self.across: complex = 1 if self.pair else 1j
        self.mirrored = all(min(abs(self.image(x) - y) for y in via.returns) < 1e-9 for x in via.returns)
        self.signals = via.signals[-1:] if self.mirrored else via.signals
        self.strips = np.array(fineness.strips) * (via.antipad - via.barrel)
        self.traced = [end for end in via.ends if not end.on_plane]
        heights = [self._over_its_plane(end) for end in self.traced] or [0.0]
        self.port_half = via.width / 2 + min(_PORT_REACH * max(heights), 4 * via.antipad)
        self.notch = min(heights)
        farthest = [abs(x) + via.antipad for x in via.signals] + [abs(x) + via.barrel for x in via.returns]
        farthest += [abs(complex(via.lead + self.notch, abs(via.signals[0]) + self.port_half))] * bool(self.traced)
        self.radius = wall or max(farthest) + max([2 * via.antipad, *(x.height for x in via.cavities)])
        self.plan = Plan(*self._plan())
        self.prisms = Prisms(self.plan, self._levels())
        self.depths = (self.prisms.levels[1:] + self.prisms.levels[:-1]) / 2
        self._fill()

    def image(self, point: complex) -> complex:
        return -np.conj(point) if self.pair else np.conj(point)

    def aside(self, points: ComplexArray) -> FloatArray:
        """The distance from the mirror plane."""
        return (points / self.across).real

    def space_of(self, end: End) -> Span:
        return next(space for space in (*self.via.cavities, *self.via.outsides) if space.holds(end.level))

    def _over_its_plane(self, end: End) -> float:
        return min(abs(face - end.level) for face in self.space_of(end) if face not in self.via.extent)

    def _circle(self, centre: complex, radius: float, sides: int | None = None) -> ComplexArray:
        """A polygon of the same area."""
        step = 2 * np.pi / (sides := sides or self.sides)
        return centre + radius * np.sqrt(step / np.sin(step)) * np.exp(1j * step * np.arange(sides + 1))

    def _hole(self, centre: complex, radius: float) -> ComplexArray:
        """An antipad's outline, or this via's half of a shared one."""
        circle = self._circle(0j, radius)
        if not self.via.shared_antipad:
            return centre + circle
        arc = np.roll(circle[:-1], self.sides // 4)[: self.sides // 2 + 1] + abs(centre)
        outline = np.concatenate([[1j * arc[0].imag], arc, [1j * arc[-1].imag]])
        return outline if centre.real > 0 else -outline.conj()

    def _strip(self, centre: complex, half: float, start: float, end: float) -> ComplexArray:
        """A rectangle along the trace, with points on its long sides."""
        along = np.linspace(start, end, 1 + int(np.ceil((end - start) / min(self.largest, 1.5 * self.via.antipad))))
        local = np.concatenate([along + 1j * half, along[::-1] - 1j * half, [start + 1j * half]])
        return centre + self.way * local

    def _behind_ports(self) -> ComplexArray:
        """The notch's outline. A pair has one for both."""
        return self._strip(0j, abs(self.via.signals[0]) + self.port_half, self.via.lead, self.via.lead + self.notch)

    def _half_width(self, end: End) -> float:
        """An etched trace is taken as the rectangle that has its impedance."""
        return (self.via.width - 0.4 * end.layer.etch / MM) / 2

    def _plan(self) -> tuple[ComplexArray, ComplexArray]:
        via, lines, helpers = self.via, list[ComplexArray](), list[ComplexArray]()
        dots: list[complex] = []
        both_ways = np.concatenate([self.strips, -self.strips])
        for centre in self.signals:
            lines += [self._circle(centre, via.barrel), self._circle(centre, via.pad), self._hole(centre, via.antipad)]
            rings = np.array([via.barrel, via.pad, via.antipad])
            beside = (
                [via.pad + self.strips, via.pad - self.strips] if via.pads else [[(via.barrel * via.antipad) ** 0.5]]
            )
            for radius in np.concatenate(beside):
                if radius > via.barrel and abs(rings - radius).min() > 0.5 * self.strips.min():
                    helpers.append(self._circle(centre, radius))
            helpers += [self._hole(centre, via.antipad + step) for step in both_ways]
            for half in {round(self._half_width(end), 6) for end in self.traced[:1]}:
                start = np.sqrt(max((0.95 * via.pad) ** 2 - half**2, 0))
                lines += np.split(self._strip(centre, half, start, via.lead)[:-1], 2)
                for step in (step for step in both_ways if half + step > 0.2 * half):
                    helpers += np.split(self._strip(centre, half + step, start, via.lead)[:-1], 2)
                lines.append(self._behind_ports())
                steps = [step for step in half + self.notch * np.array([0.5, 1.6, 3.6]) if step < 0.8 * self.port_half]
                for step in steps:
                    clear = np.sqrt(max((1.25 * via.antipad) ** 2 - step**2, 0))
                    along = self._strip(0j, step, min(clear, 0.99 * via.lead), via.lead)[:-1] + centre
                    dots += [x for x in along if not self.pair or x.real * np.sign(centre.real) > 0.3 * self.notch]
        lines += [self._circle(centre, via.barrel, max(8, self.sides - 4)) for centre in via.returns]
        wall = self.radius * np.exp(2j * np.pi * np.arange(_WALL_SIDES + 1) / _WALL_SIDES)
        lines = [wall, *[self.way * np.array([-self.radius, self.radius])] * (self.mirrored or self.pair), *lines]
        points, triangles = triangulate(
            lines + helpers, np.append(dots, self._loose(np.concatenate([*lines, *helpers, dots])))
        )
        kept = self.aside(points[triangles].mean(axis=1)) > 0 if self.mirrored else slice(None)
        used, triangles = np.unique(triangles[kept], return_inverse=True)
        return points[used], triangles.reshape(-1, 3)

    def _loose(self, fixed: ComplexArray) -> ComplexArray:
        """Points that fill the rest, the farther apart the farther they are from copper. The mirror's come first."""
        via, steps = self.via, np.linspace(-self.radius, self.radius, 121)
        lattice = (steps[:, None] + 1j * steps).ravel()
        places = np.concatenate([self.way * steps, lattice[abs(self.aside(lattice)) > 1e-9]])
        places = places[(self.aside(places) > -1e-9) | (not self.mirrored)]
        local = (places[:, None] - np.array(via.signals)) / self.way
        reaches = [
            abs(local).min(axis=1).clip(via.antipad),
            *(abs(places - x).clip(2 * via.barrel) for x in via.returns),
        ]
        beside = abs(local - local.real.clip(0, via.lead)).min(axis=1) - via.width / 2
        reaches += [1.5 * beside + 2 * self.notch] * bool(self.traced)
        clear = np.minimum(self.spread * np.min(reaches, axis=0), 0.7 * self.largest)
        nearest = KDTree(np.column_stack([fixed.real, fixed.imag])).query(np.column_stack([places.real, places.imag]))[
            0
        ]
        behind = (abs(local.imag) < self.port_half + clear[:, None] / 3) & (
            abs(local.real - via.lead - self.notch / 2) < self.notch
        )
        free = (nearest > 0.8 * clear) & (abs(places) < self.radius - 0.7 * clear)
        free &= ~(behind.any(axis=1) | (beside < 2 * self.notch)) | (not self.traced)
        found = []
        for index in np.lexsort((clear, abs(self.aside(places)) > 1e-9)):
            if free[index]:
                found.append(places[index])
                free &= abs(places - places[index]) > clear[index]
        return np.array(found, complex)

    def _levels(self) -> FloatArray:
        """Strips lie beside each face of copper. Copper that is thicker than two of them is cut as well."""
        via, thinnest = self.via, self.strips.min()
        levels = list(np.unique(np.round(via.levels(), 9)))
        corners = np.array(via.corners() + [level for plane in via.planes for level in plane if level in via.extent])
        for strip in np.sort(self.strips):
            for level in np.concatenate([corners + strip, corners - strip]):
                if via.extent.holds(level) and abs(np.array(levels) - level).min() > max(0.8 * strip, thinnest * 0.9):
                    levels.append(level)
        return _filled(np.sort(levels), corners, self.largest)

    def _within(self, outline: ComplexArray) -> BoolArray:
        """Which triangles lie in a convex outline."""
        sides = (np.diff(outline).conj() * (self.plan.centres[:, None] - outline[:-1])).imag
        return (sides >= 0).all(axis=1) | (sides <= 0).all(axis=1)

    def _fill(self) -> None:
        via, z, nothing = self.via, self.depths[:, None], np.zeros(len(self.plan.centres), bool)
        self.copper = np.zeros((len(self.signals), len(z), len(nothing)), bool)
        self.notches, holes, coated = (
            np.zeros_like(self.copper[0]),
            nothing,
            np.zeros((len(via.coats), len(nothing)), bool),
        )
        for own, centre in zip(self.copper, self.signals, strict=True):
            hole = self._hole(centre, via.antipad)
            holes = holes | self._within(np.append(hole, hole[0]))
            own |= via.length.holds(z) & self._within(self._circle(centre, via.barrel))
            for pad in via.pads:
                own |= pad.holds(z) & self._within(self._circle(centre, via.pad))
            for end in self.traced:
                own |= end.copper.holds(z) & self._within(
                    self._strip(centre, self._half_width(self.traced[0]), 0, via.lead)
                )
                self.notches |= self.space_of(end).holds(z) & self._within(self._behind_ports())
        posts = np.any(
            [nothing, *(self._within(self._circle(x, via.barrel, max(8, self.sides - 4))) for x in via.returns)], axis=0
        )
        self.ground = Span(via.planes[0].top, via.planes[-1].bottom).holds(z) & posts
        for plane in via.planes:
            self.ground |= plane.holds(z) & (~holes | (plane in via.whole))
        for beside, coat in zip(coated, via.coats, strict=True):
            on_this_side = self.copper[:, coat.bare.holds(self.depths)].any(axis=(0, 1))
            corners = self.plan.scalars[:, :3]
            touching = np.isin(corners, corners[on_this_side]).any(axis=1)
            gaps = abs(self.plan.centres[:, None] - self.plan.points[corners[on_this_side].ravel()])
            beside |= on_this_side | (touching & (gaps.min(axis=1, initial=np.inf) < via.antipad))
        self.materials = via.materials(self.depths, coated)
        self.notches &= ~self.ground & (not self.lumped)
        self.open = ~(self.copper.any(axis=0) | self.ground)


def _filled(levels: FloatArray, corners: FloatArray, largest: float) -> FloatArray:
    """Halve, towards its nearer end, each layer that is long beside its distance from the nearest corner."""
    while True:
        heights, distances = np.diff(levels), abs(levels[:, None] - corners).min(axis=1)
        low, high = distances[:-1], distances[1:]
        allowed = np.minimum(
            largest, 9 * np.maximum(np.minimum(low, high), 0.01) + 1e3 * (np.minimum(low, high) < 1e-9)
        )
        if not (long := heights > allowed).any():
            return levels
        share = np.where(high > 3 * low, 0.25, np.where(low > 3 * high, 0.75, 0.5))
        levels = np.sort(np.append(levels, (levels[:-1] + share * heights)[long]))
