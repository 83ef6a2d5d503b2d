"""The electrostatic field of one half of a symmetric pair, by quadratic finite elements."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_matrix, kron
from scipy.sparse.linalg import splu
from skfem import Basis, ElementLineP2, MeshLine, asm
from skfem.models.poisson import laplace, mass

from spbridge.arrays import BoolArray, FloatArray

_GROWTH = 2.2
_SMALLEST_CELL = 1e-3


@dataclass(frozen=True)
class CrossSection:
    """A pair above a plane. With `above`, a second plane lies that far over the traces; without, air."""

    width: float
    spacing: float
    thickness: float
    below: float
    above: float | None


@dataclass(frozen=True)
class Mode:
    """One line's constants in the even or the odd mode. Capacitances are in units of epsilon 0.

    `filling` is the slope of `capacitance` against dk. `trace_crowding` and `plane_crowding`, in 1/m,
    turn the metal's surface impedance into a series impedance per metre.
    """

    vacuum_capacitance: float
    capacitance: float
    filling: float
    trace_crowding: float
    plane_crowding: float


class _Axis:
    """Quadratic elements along one axis, graded towards the trace's two edges.

    `breaks` are the domain's start, those edges, and its end.
    """

    def __init__(self, breaks: list[float], smallest: float) -> None:
        self.breaks = np.array(breaks)
        first, middle, last = (high - low for low, high in pairwise(breaks))
        half = _graded(middle / 2, smallest)
        offsets = [first - _graded(first, smallest)[::-1], np.concatenate([half, middle - half[-2::-1]])]
        offsets.append(_graded(last, smallest))
        inner = (start + offset[1:] for start, offset in zip(breaks, offsets, strict=False))
        self.vertices = np.concatenate([breaks[:1], *inner])
        # Nodes are numbered along the axis, vertices and midpoints in turn.
        self.edges = 2 * np.cumsum([len(offset) - 1 for offset in offsets[:2]])
        self.size = 2 * len(self.vertices) - 1

    def matrices(self, shifts: FloatArray | float = 0.0, cells: int | None = None) -> tuple[csr_matrix, csr_matrix]:
        """Stiffness and mass with the breaks moved by `shifts`, over the first `cells` cells or all."""
        mesh = MeshLine(np.interp(self.vertices, self.breaks, self.breaks + shifts))
        basis = Basis(mesh, ElementLineP2(), elements=None if cells is None else np.arange(cells))
        order = np.argsort(basis.doflocs[0])
        stiffness, overlap = (asm(form, basis)[order][:, order] for form in (laplace, mass))
        return stiffness, overlap

    def on_trace(self) -> BoolArray:
        return (self.edges[0] <= np.arange(self.size)) & (np.arange(self.size) <= self.edges[1])


def _graded(length: float, smallest: float) -> FloatArray:
    """Points from 0 to `length` whose cells grow geometrically from about `smallest`."""
    cells = int(np.ceil(np.log1p(length / smallest * (_GROWTH - 1)) / np.log(_GROWTH)))
    return length * (_GROWTH ** np.arange(cells + 1) - 1) / (_GROWTH**cells - 1)


def solve_modes(section: CrossSection, dk: float) -> tuple[Mode, Mode]:
    """The even and the odd mode. The mesh is a tensor product, so its matrices are Kronecker products."""
    unit = section.width
    left, thickness, below = section.spacing / 2 / unit, section.thickness / unit, section.below / unit
    top = below + thickness
    shielded = section.above is not None
    above = section.above / unit if section.above is not None else 100 * (top + left + 1)
    smallest = _SMALLEST_CELL * min(1, 2 * left, below, above)
    x = _Axis([0, left, left + 1, left + 1 + (5 * (top + above) if shielded else above)], smallest)
    y = _Axis([0, below, top, top + above], smallest)

    def laplacian(
        x_shifts: FloatArray | float = 0.0, y_shifts: FloatArray | float = 0.0, cells: int | None = None
    ) -> csr_matrix:
        (x_stiffness, x_mass), (y_stiffness, y_mass) = x.matrices(x_shifts), y.matrices(y_shifts, cells)
        return (kron(x_stiffness, y_mass) + kron(x_mass, y_stiffness)).tocsr()

    vacuum = laplacian()
    substrate = vacuum if shielded else laplacian(cells=y.edges[0] // 2)
    # Wheeler's incremental-inductance rule: loss follows from how the field's energy changes as the
    # metal recedes. The energy is stationary, so the potential need not be solved again.
    recess = 1e-3 * min(thickness, 1, 2 * left, below, above)
    inwards = recess * np.array([0, 1, -1, 0])
    thinner_trace = laplacian(inwards, inwards)
    farther_planes = laplacian(0.0, recess * np.array([-1, 0, 0, shielded]))

    trace = np.outer(x.on_trace(), y.on_trace())
    modes = []
    for odd in (False, True):
        fixed = trace.copy()
        fixed[:, [0, -1]] = True
        fixed[0] |= odd
        u = _potential(vacuum, trace.ravel(), fixed.ravel())
        v = u if shielded else _potential(vacuum + (dk - 1) * substrate, trace.ravel(), fixed.ravel())
        c0, filling = u @ vacuum @ u, v @ substrate @ v
        trace_crowding, plane_crowding = (
            (1 / (u @ moved @ u) - 1 / c0) / (recess * unit) for moved in (thinner_trace, farther_planes)
        )
        modes.append(Mode(c0, v @ vacuum @ v + (dk - 1) * filling, filling, trace_crowding, plane_crowding))
    return modes[0], modes[1]


def _potential(stiffness: csr_matrix, trace: BoolArray, fixed: BoolArray) -> FloatArray:
    """1 V on the trace, and 0 V on the other fixed nodes."""
    u = trace.astype(float)
    rows = stiffness[~fixed]
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    u[~fixed] = splu(rows[:, ~fixed].tocsc(), **options).solve(-(rows @ u))
    return u
