"""The layout of a stripline pair that fans out and drops through its lower plane on microvias."""

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray, IntArray
from spbridge.plugin import Values
from spbridge_fem import plan
from spbridge_fem.layout import MM, Fill, Layout, Resolution, cylinder

_VIA_PITCH = 1.25  # antipads
_FENCE = 2.0  # plane spacings


def via_pitch(values: Values) -> float:
    """The microvias stand on the traces' pitch, unless their antipads need more room."""
    return float(max(values["width"] + values["spacing"], _VIA_PITCH * values["microvia_antipad"]))


def launch_layout(values: Values, fine: Resolution) -> Layout:
    """One trace, running towards +y from the near port to its via at y = 0."""
    w, t, below, above, gap = (
        values[k] / MM for k in ("width", "thickness", "height_below", "height_above", "spacing")
    )
    via, pad, antipad = (values[k] / MM / 2 for k in ("microvia", "microvia_pad", "microvia_antipad"))
    centre, start, stack = via_pitch(values) / MM / 2, (w + gap) / 2, below + t + above
    half = _VIA_PITCH * antipad
    half = centre if centre < 1.02 * half else half  # no sliver beside the mirror plane
    # A thin trace is all edge, so it gets finer cells than a via does.
    smallest = 0.7 * fine.edge * min(below, above, antipad - pad)

    def axis(breaks: list[float], edges: list[float], size: float = smallest) -> FloatArray:
        return plan.graded(breaks, edges, size, fine.growth, fine.largest)

    # Across the trace, from its centre. The cell's outline follows these lines on the side that it enters.
    side = axis([0, w / 2, half], [w / 2], min(smallest, 0.7 * fine.edge * w))
    across = np.concatenate([-side[:0:-1], side])
    plain = np.array([-half, 0, half])
    corners = np.concatenate([plan.outline(plain, plain)[:6], across - 1j * half]) + centre
    radii = axis([via, pad, antipad], [pad, antipad])
    patches = _via_cell(centre, radii, corners, across, w, pad, half)

    fence = axis([half, half + _FENCE * stack], [half], stack / 2)
    sides = [fence, *([axis([-centre, -half], [-half], stack / 2)] if centre > half else [])]
    patches += [plan.rectangle(centre + xs, plain) for xs in sides]
    patches += [plan.rectangle(centre + xs, fence) for xs in (plain, *sides)]

    # The trace runs straight from the port, then moves out to the via at a slope of 1 in 2 or less.
    jog = max(2 * (centre - start), stack / 2)
    ys = np.append(-half - jog - stack, axis([-half - jog, -half - jog / 2, -half], []))
    for xs in (across, *sides):
        at_port = np.interp(xs, [-centre, -w / 2, fence[-1]], [0, gap / 2, start + fence[-1]])
        shares = np.clip((ys + half + jog) / jog, 0, 1)[:, None]
        patches.append(
            plan.with_midpoints(plan.with_midpoints(at_port + shares * (centre + xs - at_port) + 1j * ys[:, None]).T)
        )

    def fill(point: ComplexArray, z: FloatArray) -> IntArray:
        r = abs(point - centre)
        middle = np.interp(point.imag, [-half - jog, -half], [start, centre])
        trace = (point.imag < 0) & (abs(point.real - middle) < w / 2)
        level = (below < z) & (z < below + t)
        signal = ((level | (z < 0)) & (r < pad)) | (level & trace) | ((z < below) & (r < via))
        return np.select([signal, (z < 0) & (r > antipad)], [Fill.SIGNAL, Fill.GROUND], Fill.DIELECTRIC)

    return Layout(
        patches=patches,
        levels=axis([-t, 0, below, below + t, stack], [0, below, below + t]),
        fill=fill,
        ports=(lambda point, _: abs(point.imag - ys[0]) < 1e-8, lambda _, z: abs(z + t) < 1e-8),
        path=[(-ys[0] - pad, w * t, 2 * (w + t)), cylinder(below, via), cylinder(2 * t, pad)],
    )


def _via_cell(
    centre: float, radii: FloatArray, corners: ComplexArray, across: FloatArray, width: float, pad: float, half: float
) -> list[plan.Patch]:
    """Rings whose spokes bend so that two of them follow the trace's edges, and a lid over the via."""
    angles = np.tile(np.unwrap(np.angle(corners - centre)), (len(radii), 1))
    for row, radius in zip(angles, radii, strict=True):
        edge = np.arcsin(width / 2 / max(radius, pad))
        corner = max(np.pi / 4, edge + np.pi / 12)
        row[-len(across) :] = 1.5 * np.pi + np.interp(
            across, [-half, -width / 2, width / 2, half], [-corner, -edge, edge, corner]
        )
        row[0] = row[-1] - 2 * np.pi
    inside = plan.rings(centre, radii, plan.with_midpoints(angles.T).T)
    return [inside, plan.between(inside[-1], plan.with_midpoints(corners), np.array([0, 1])), *_lid(centre, inside[0])]


def _lid(centre: complex, ring: ComplexArray) -> list[plan.Patch]:
    """Kites that fill a ring of an even number of cells, each from two of its arcs to the centre."""
    kites = []
    for k in range(0, len(ring) - 1, 4):
        a, ab, b, bc, c = ring[k : k + 5]
        kites.append(np.array([[centre, (centre + c) / 2, c], [(centre + a) / 2, (centre + b) / 2, bc], [a, ab, b]]))
    return kites
