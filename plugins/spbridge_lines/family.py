"""Many cross-sections from a few field solutions: a polynomial in the logarithms of their proportions."""

from collections.abc import Callable
from dataclasses import astuple
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import qr

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.plugin import Family, Values, progress, warn
from spbridge_lines.cross_section import CrossSection, Mode, solve_modes
from spbridge_lines.pair import pair_scattering

# The share by which a capacitance may be off, on the solutions that are kept back to check it.
_TOLERANCE, _CHECKS = 1e-3, 4
_MAX_DEGREE, _MAX_TERMS, _CANDIDATES = 6, 130, 1500


def line_family(structure: str, examples: Values) -> Family:
    """The S-parameters of any lines that lie among the examples."""
    log_constants = _approximation(structure, np.unique(_proportions(structure, examples), axis=0))

    def scattering(values: Values, f: FloatArray) -> ComplexArray:
        constants = np.exp(log_constants(_proportions(structure, values))).T.reshape(2, 5, -1, 1)
        columns = {key: value[:, None] if np.ndim(value) else value for key, value in values.items()}
        # A stripline is solved in vacuum, and every line at a width of 1.
        dk, width = columns["dk"] if structure == "stripline" else 1, columns["width"]
        even, odd = (
            Mode(c0, dk * c, filling, trace / width, plane / width) for c0, c, filling, trace, plane in constants
        )
        return pair_scattering(even, odd, columns, f)

    return scattering


def _proportions(structure: str, values: Values) -> FloatArray:
    """All that the field depends on, as logarithms shaped (line, 4)."""
    heights = ("height_below", "height_above") if structure == "stripline" else ("height",)
    ratios = [values[key] / values["width"] for key in ("spacing", "thickness", *heights)]
    return np.log(np.column_stack(np.broadcast_arrays(*[*ratios, values["dk"]][:4])))


def _solve(structure: str, point: FloatArray) -> FloatArray:
    spacing, thickness, below, last = np.exp(point)
    above, dk = (last, 1.0) if structure == "stripline" else (None, last)
    return np.log(
        [astuple(mode) for mode in solve_modes(CrossSection(1.0, spacing, thickness, below, above), dk)]
    ).ravel()


def _approximation(structure: str, points: FloatArray) -> Callable[[FloatArray], FloatArray]:
    """Raise the degree until solutions that it has not seen bear it out."""
    centre = points.mean(0)
    _, sizes, axes = np.linalg.svd(points - centre, full_matrices=False)
    axes = axes[sizes > 1e-9 * len(points) ** 0.5]
    axes /= abs((points - centre) @ axes.T).max(0)[:, None]
    farthest_first = np.argsort(-np.linalg.norm((points - centre) @ axes.T, axis=1))
    points = points[np.unique(np.r_[farthest_first[:100], farthest_first[:: -(-len(points) // _CANDIDATES)]])]
    solved: dict[int, FloatArray] = {}

    def solutions(rows: list[int]) -> FloatArray:
        solved.update({row: _solve(structure, points[row]) for row in rows if row not in solved})
        return np.array([solved[row] for row in rows])

    def terms(at: FloatArray, degree: int) -> FloatArray:
        x = np.column_stack([np.ones(len(at)), (at - centre) @ axes.T])
        return x[:, list(combinations_with_replacement(range(x.shape[1]), degree))].prod(axis=2)

    for degree in range(2, _MAX_DEGREE + 1):
        design = terms(points, degree)
        # Pivoting picks the points that best pin the polynomial down. It favours those that are solved already.
        favour = np.where(np.isin(np.arange(len(points)), list(solved)), 4.0, 1.0)
        order = qr(np.linalg.qr(design)[0].T * favour, mode="r", pivoting=True)[1].tolist()
        nodes, rest = order[: design.shape[1]], order[design.shape[1] :]
        checks = rest[:: max(1, len(rest) // _CHECKS)][:_CHECKS]
        progress(f"{structure}: {len(nodes) + len(checks)} field solutions stand for all of its cross-sections")
        coefficients = np.linalg.lstsq(design[nodes], solutions(nodes))[0]
        error = abs(design[checks] @ coefficients - solutions(checks))[:, [0, 1, 5, 6]].max() if checks else 0.0
        if error < _TOLERANCE or terms(points[:1], degree + 1).size > _MAX_TERMS:
            break
    if error > 5 * _TOLERANCE:
        warn(
            f"the {structure}'s ranges are so wide that its impedance is known only to {error:.1%} while it is varied."
        )
    coefficients = np.linalg.lstsq(design[list(solved)], solutions(list(solved)))[0]
    return lambda at: terms(at, degree) @ coefficients
