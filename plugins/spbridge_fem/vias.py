"""Layouts of a pair of vertical conductors among four ground ones: plated through holes and solder balls."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spbridge.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from spbridge.plugin import Values
from spbridge_fem import plan
from spbridge_fem.layout import MM, Fill, Layout, Opening, Resolution, cylinder

BGA_COPPER = 0.015
NECK = 0.9
_STITCH = 0.05


@dataclass(frozen=True)
class Layer:
    """A slab, in mm. The signal conductor's radius is `inner`, and the ground's starts at `outer`.

    With no `outer`, the slab is open out to the boundary, and the ground conductors cross it.
    """

    thickness: float
    inner: float
    outer: float | None = None
    fill: Fill = Fill.DIELECTRIC


def via_pair(
    layers: Sequence[Layer], pitch: float, ground: complex, ground_radius: float, radius: float, fine: Resolution
) -> Layout:
    """A quarter of the pair, with the near port on top. Ground conductors stand at (+-x, +-y) of `ground`."""
    tops = -np.cumsum([0, *(layer.thickness for layer in layers)])
    walls = [layer.outer for layer in layers if layer.outer]
    radii = [*(layer.inner for layer in layers), *walls]
    edges, edge_levels, gap = _edges(layers, tops)
    smallest = fine.edge * gap
    levels = plan.graded(tops, edge_levels, smallest, fine.growth, fine.largest)
    ring_radii = _with_logarithmic_cells(plan.graded(radii, edges, smallest, fine.growth, fine.largest), fine)
    ring_radii = np.append(ring_radii[0] / 2, ring_radii)  # all metal: it marks the innermost surface as signal
    inner, outer, fills = np.array([(layer.inner, layer.outer or np.inf, layer.fill) for layer in layers]).T

    def fill(point: ComplexArray, z: FloatArray) -> IntArray:
        slab, r = np.searchsorted(-tops, -z) - 1, abs(point - pitch / 2)
        metal = [r < inner[slab], (r > outer[slab]) | (abs(point - ground) < ground_radius)]
        return np.select(metal, [Fill.SIGNAL, Fill.GROUND], fills[slab].astype(int))

    def at(level: float) -> Callable[[ComplexArray, FloatArray], BoolArray]:
        return lambda _, z: abs(z - level) < 1e-8

    openings = (Opening(radius, z, x.thickness, x.fill) for x, z in zip(layers, tops[1:], strict=True) if not x.outer)
    return Layout(
        patches=_plan(pitch, ring_radii, ground, ground_radius, radius, fine),
        levels=levels,
        fill=fill,
        ports=(at(0), at(tops[-1])),
        path=[cylinder(layer.thickness, layer.inner) for layer in layers],
        halved=True,
        opening=next(openings, None),
    )


def _edges(layers: Sequence[Layer], tops: FloatArray) -> tuple[list[float], list[float], float]:
    """The radii and levels of the metal's outside corners, where the field is singular, and the finest gap."""
    radii, levels = [], []
    for upper, lower, level in zip(layers, layers[1:], tops[1:], strict=False):
        found = [max(upper.inner, lower.inner)] if upper.inner != lower.inner else []
        found += [min(upper.outer or np.inf, lower.outer or np.inf)] if upper.outer != lower.outer else []
        radii += found
        levels += [level] if found else []
    gaps = [layer.outer - layer.inner for layer in layers if layer.outer]
    # Copper is thin, but it is the dielectric between two metals that sets the field's scale.
    spans = [
        b.thickness for a, b, c in zip(layers, layers[1:], layers[2:], strict=False) if b.inner < min(a.inner, c.inner)
    ]
    return radii, levels, min(gaps + spans)


def _with_logarithmic_cells(radii: FloatArray, fine: Resolution) -> FloatArray:
    """Split any ring across which the 1 / r field changes too much."""
    counts = np.ceil(np.log(radii[1:] / radii[:-1]) / np.log(0.8 + fine.growth / 3)).astype(int)
    return np.exp(np.interp(np.arange(counts.sum() + 1), np.append(0, np.cumsum(counts)), np.log(radii)))


def _plan(
    pitch: float, radii: FloatArray, ground: complex, ground_radius: float, radius: float, fine: Resolution
) -> list[plan.Patch]:
    """A rectangle of square cells, two of which hold conductors, inside layers that reach the circle."""
    half = pitch / 2
    columns = 2 if ground.real <= half else 3
    split = max(1, int(np.ceil(half / (1.3 * fine.largest))))
    xs = np.linspace(0, columns * half, columns * split + 1)
    ys = np.interp(np.arange(3 * split + 1) / split, range(4), [0, half, ground.imag, 2 * ground.imag - half])
    low, high = ys[: split + 1], ys[split:]
    signal_corners = plan.outline(xs[: 2 * split + 1], low)[: 4 * split + 1]
    ground_corners = plan.outline(xs[-2 * split - 1 :], high)
    ground_ring = ground + ground_radius * np.exp(1j * plan.bearings(ground, ground_corners))
    patches = plan.via_cell(half, radii, signal_corners, fine.largest)
    patches.append(plan.to_polygon(ground, ground_ring, ground_corners, fine.largest))
    if columns == 3:
        patches += [plan.rectangle(xs[2 * split :], low), plan.rectangle(xs[: split + 1], high)]
    corners = plan.outline(xs, ys)[: len(xs) + len(ys) - 1]
    circle = radius * np.exp(1j * plan.bearings(0, corners))
    layers = int(np.ceil((radius - min(xs[-1], ys[-1])) / fine.largest))
    return [*patches, plan.between(plan.with_midpoints(corners), circle, np.linspace(0, 1, layers + 1))]


def _grid_pair(layers: Sequence[Layer], pitch: float, ground_radius: float, fine: Resolution) -> Layout:
    """The pair with grounds on its own grid: one pitch to either side of each signal."""
    return via_pair(layers, pitch, pitch * (0.5 + 1j), ground_radius, 1.9 * pitch * fine.reach, fine)


def _stitch_radius(antipads: Sequence[float], pitch: float) -> float:
    """Where ground microvias tie a build-up layer's two planes together, round the wider antipad."""
    widest = max(antipads)
    return min(widest + _STITCH, (widest + pitch / 2) / 2)


def pth_layout(values: Values, fine: Resolution) -> Layout:
    size = {name: value / MM for name, value in values.items() if isinstance(value, float)}
    r = {name: value / 2 for name, value in size.items()}

    def build_up(side: str) -> list[Layer]:
        antipad, port = r[f"antipad_{side}"], r[f"microvia_antipad_{side}"]
        if values["microvia"] == "none":
            return [Layer(size["core_copper"], r["pad"], antipad)]
        return [
            Layer(size["buildup_copper"], r["microvia_pad"], port),
            Layer(size["buildup_thickness"], r["microvia"], _stitch_radius([antipad, port], size["pitch"])),
            Layer(size["core_copper"], r["pad"], antipad),
        ]

    layers = [*build_up("top"), Layer(size["core_thickness"], r["drill"]), *build_up("bottom")[::-1]]
    return _grid_pair(layers, size["pitch"], r["drill"], fine)


def bga_layout(values: Values, fine: Resolution) -> Layout:
    size = {name: value / MM for name, value in values.items() if isinstance(value, float)}
    r = {name: value / 2 for name, value in size.items()}
    pitch, height, neck = size["pitch"], size["ball_height"], NECK * r["pad"]
    pad = Layer(BGA_COPPER, r["pad"], r["antipad"])
    layers = [
        Layer(BGA_COPPER, r["microvia_pad"], r["microvia_antipad"]),
        Layer(size["buildup_thickness"], r["microvia"], _stitch_radius([r["antipad"], r["microvia_antipad"]], pitch)),
        pad,
        Layer(height, neck, fill=Fill.AIR),
        pad,
    ]
    top = -2 * BGA_COPPER - size["buildup_thickness"]

    def warp(point: ComplexArray, z: FloatArray) -> ComplexArray:
        """Swell each ball from its necks to its diameter, and squeeze the cells round it to make room."""
        swell = (r["ball_diameter"] - neck) * np.maximum(0, 1 - (2 * (top - z) / height - 1) ** 2)
        for centre in (pitch / 2, pitch * (0.5 + 1j)):
            offset = point - centre
            direction = offset / abs(offset)
            cell_edge = pitch / 2 / np.maximum(abs(direction.real), abs(direction.imag))
            point = point + swell * np.clip((cell_edge - abs(offset)) / (cell_edge - neck), 0, 1) * direction
        return point

    return replace(_grid_pair(layers, pitch, neck, fine), warp=warp)
