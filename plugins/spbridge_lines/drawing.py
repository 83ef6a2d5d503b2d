"""A section, to scale, with the copper's base at the bottom."""

from collections.abc import Iterator

import numpy as np

from spbridge.plugin import Axis, Plot, Trace
from spbridge_lines.section import Section

_SIGNAL, _GROUND, _MASK = 1, 5, 2
_LAMINATES = (0, 6, 4, 7)


def cross_section(section: Section) -> Plot:
    below, above = section.heights
    margin = section.coplanar_gap + 1.5 * max(min(below, 3 * section.edges[-1]), *section.widths)
    traces = tuple(_shapes(section, -margin, section.edges[-1] + margin, 0.08 * (below + above)))
    return Plot("Cross-section", Axis("across", "length"), Axis("above the base", "length"), traces, to_scale=True)


def _shapes(section: Section, left: float, right: float, plane: float) -> Iterator[Trace]:
    top, (below, above) = section.thickness, section.heights

    def dielectric(material: int, low: float, high: float) -> Trace:
        colour = _LAMINATES[section.dks.index(section.dks[material]) % len(_LAMINATES)]
        return _outline(f"dk {section.dks[material]:.3g}", (left, right), low, high, "area", colour)

    for sign, start, slabs in ((-1, 0.0, section.below), (1, top, section.above)):
        levels = start + sign * np.cumsum([0, *(slab[0] for slab in slabs)])
        yield from (dielectric(slab[1], *levels[k : k + 2]) for k, slab in enumerate(slabs))
    if section.fill >= 0:
        yield dielectric(section.fill, 0.0, top)
    signals, lean = np.reshape(section.edges, (-1, 2)).tolist(), section.etch / 2
    gap = section.coplanar_gap
    grounds = [[left, -gap], [section.edges[-1] + gap, right]] if gap else []
    if section.mask:
        material, on_laminate, coat = section.mask
        name = f"mask, dk {section.dks[material]:.3g}"
        yield _outline(name, (left, right), 0.0, on_laminate, "solid", _MASK)
        for first, last in signals + grounds:
            yield _outline(
                name, (max(first - coat, left), min(last + coat, right)), 0.0, top + coat, "solid", _MASK, lean
            )
    yield from (_outline("trace", ends, 0.0, top, "solid", _SIGNAL, lean) for ends in signals)
    yield from (_outline("ground", ends, 0.0, top, "solid", _GROUND, lean) for ends in grounds)
    if section.plane_below:
        yield _outline("ground", (left, right), -below - plane, -below, "solid", _GROUND)
    if section.plane_above:
        yield _outline("ground", (left, right), top + above, top + above + plane, "solid", _GROUND)


def _outline(
    name: str,
    ends: tuple[float, float] | list[float],
    low: float,
    high: float,
    style: str,
    colour: int,
    lean: float = 0.0,
) -> Trace:
    x = np.array([ends[0], ends[1], ends[1] - lean, ends[0] + lean, ends[0]])
    return Trace(name, x, np.array([low, low, high, high, low]), style=style, colour=colour)
