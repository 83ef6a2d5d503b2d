"""A line's own impedance, and the width that gives it."""

import math
from functools import lru_cache

import numpy as np

from spbridge import SpbridgeError
from spbridge.arrays import FloatArray
from spbridge.materials import LIGHT_SPEED, MU_0
from spbridge.units import format_quantity
from spbridge_lines.field import solve_section
from spbridge_lines.section import Section

FREE_SPACE = MU_0 * LIGHT_SPEED
_TOLERANCE, _MAX_SOLVES = 1e-3, 12
# The narrowest and the widest line that is tried, in heights over its nearest return.
_REACH = (0.01, 100.0)


def impedance_matrix(vacuum: FloatArray, capacitance: FloatArray) -> FloatArray:
    """With no loss. Its diagonal is each conductor's impedance when the others are matched."""
    values, vectors = np.linalg.eigh(capacitance)
    root, inverse_root = ((vectors * values**power) @ vectors.T for power in (0.5, -0.5))
    values, vectors = np.linalg.eigh(root @ np.linalg.inv(vacuum) @ root)
    return FREE_SPACE * inverse_root @ (vectors * np.sqrt(values)) @ vectors.T @ inverse_root


@lru_cache(maxsize=1024)
def width_for(section: Section, ohms: float) -> float:
    """For one conductor, or for a pair's differential impedance, by Newton's method. `section`'s own is ignored."""
    mode = np.array([1.0, -1.0][: len(section.widths)])
    heights = [h for h, plane in zip(section.heights, (section.plane_below, section.plane_above), strict=True) if plane]
    nearest = min(heights or [section.coplanar_gap])
    least, most = section.etch * 1.05 + _REACH[0] * nearest, _REACH[1] * nearest
    width = float(np.clip(_first_guess(section, heights, ohms / len(mode)), least + 0.2 * nearest, most))
    for _ in range(_MAX_SOLVES):
        constants, slopes = solve_section(section.with_width(width))
        empty, filled = (mode @ matrix @ mode / len(mode) for matrix in constants[:2])
        excess = math.log(len(mode) * FREE_SPACE / math.sqrt(empty * filled) / ohms)
        if abs(excess) < _TOLERANCE:
            return width
        falling = sum(mode @ slope @ mode / own for slope, own in zip(slopes, (empty, filled), strict=True)) / (
            2 * len(mode)
        )
        # A wide line's admittance grows with its width. A narrow one's impedance falls with its logarithm.
        step = math.expm1(excess) / falling
        wanted = width + step if step > 0 else width / (1 - step / width * (1 - 0.5 * step / width))
        if (width, wanted > width) in ((least, False), (most, True)):
            reached = f"{format_quantity(width, 'length')} gives {ohms * math.exp(excess):.1f} ohm"
            raise SpbridgeError(f"no width gives {ohms:g} ohm here: {reached}. Change the spacing or the heights.")
        width = float(np.clip(wanted, least, most))
    return width


def _first_guess(section: Section, heights: list[float], ohms: float) -> float:
    """From parallel plates with fringes."""
    dk = max(section.dks) * (0.8 if section.has_air else 1)
    if not heights:
        return 4 * section.coplanar_gap
    beside = [section.coplanar_gap] * 2 * bool(section.coplanar_gap) + [spacing / 2 for spacing in section.spacings]
    fringes = 1.9 + 2 * section.thickness / min(heights) + sum(0.45 * min(heights) / gap for gap in beside)
    return (FREE_SPACE / ohms / math.sqrt(dk) - fringes) / sum(1 / height for height in heights) + section.etch / 2
