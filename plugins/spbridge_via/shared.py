"""An oval antipad, as the round ones that give each mode of the pair the same capacitance."""

import numpy as np

from spbridge.arrays import ComplexArray
from spbridge.drilling import Via

_PANELS = 120


def mode_radii(via: Via) -> tuple[float, ...]:
    """The antipad's radius for the even and the odd mode, or one for both."""
    if not via.shared_antipad:
        return (via.antipad,)
    # A stack of planes acts as a solid wall that stands ln 2 / pi of their spacing behind their rims.
    spacing = np.median([cavity.height for cavity in via.cavities] or [via.antipad])
    behind, half = min(np.log(2) / np.pi * spacing, via.antipad / 2), via.signals[1].real
    wall = via.antipad + behind
    ratios = (
        _conformal_radius(_oval(half, wall), half, sign) / _conformal_radius(_disc(half, wall), half, sign)
        for sign in (1, -1)
    )
    return tuple(max(float(wall * ratio - behind), via.antipad) for ratio in ratios)


def _disc(half: float, radius: float) -> ComplexArray:
    """The part at x > 0 of the outline of two round holes."""
    reach = np.arccos(-min(half / radius, 1))
    return half + radius * np.exp(1j * np.linspace(-reach, reach, _PANELS + 1))


def _oval(half: float, radius: float) -> ComplexArray:
    end = np.pi / 2 * radius
    way = np.linspace(-end - half, end + half, _PANELS + 1)
    return half + radius * np.exp(1j * np.clip(way, -end, end) / radius) - np.maximum(abs(way) - end, 0)


def _conformal_radius(outline: ComplexArray, half: float, sign: int) -> float:
    """That of the round shield that gives a thin wire the same capacitance, by charges on the outline."""
    scale = 10 * abs(outline).max()
    points, sizes, wire = (outline[1:] + outline[:-1]) / 2 / scale, abs(np.diff(outline)) / scale, half / scale
    own = abs(points[:, None] - points) + np.diag(sizes / (2 * np.pi))
    kernel = np.log(own) + sign * np.log(abs(points[:, None] + points.conj()))
    from_wire = np.log(abs(points - wire)) + sign * np.log(abs(points + wire))
    return float(scale * np.exp(from_wire @ np.linalg.solve(kernel, from_wire) - sign * np.log(2 * wire)))
