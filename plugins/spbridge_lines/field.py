"""A section's electrostatic field by quadratic finite elements, and the line constants that follow from it.

The grid is long and thin, so its matrix is a narrow band. Written out for that, a solve is several times as quick
as through a general finite-element library.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded
from threadpoolctl import ThreadpoolController

from spbridge.arrays import FloatArray
from spbridge_lines.grid import FREE, Grid, make_grid
from spbridge_lines.section import Section

# Three Gauss points each way, on the unit square. Shapes and their slopes are shaped (point, node).
_POINTS, _WEIGHTS = 0.5 + np.sqrt(0.15) * np.array([-1, 0, 1]), np.array([5, 8, 5]) / 18
_SHAPES = np.column_stack([(1 - _POINTS) * (1 - 2 * _POINTS), 4 * _POINTS * (1 - _POINTS), _POINTS * (2 * _POINTS - 1)])
_SLOPES = np.column_stack([4 * _POINTS - 3, 4 - 8 * _POINTS, 4 * _POINTS - 1])
_ACROSS, _UP = np.kron(_SLOPES, _SHAPES), np.kron(_SHAPES, _SLOPES)
_BLAS = ThreadpoolController()


class Constants(NamedTuple):
    """Matrices shaped (conductor, conductor). Capacitances are in units of epsilon 0, in `vacuum` and as built.

    `fillings` are the slopes of `capacitance` against each material's dk. `crowding`, in 1/m, turns a surface
    impedance into a series impedance per metre, for each of a Line's surfaces. `coplanar` is the share of the
    return current that flows in a coplanar ground.
    """

    vacuum: FloatArray
    capacitance: FloatArray
    fillings: FloatArray
    crowding: FloatArray
    coplanar: FloatArray


class Field:
    """The potentials with 1 V on each conductor in turn, and their gradients at each cell's Gauss points."""

    def __init__(self, grid: Grid, permittivity: FloatArray, count: int) -> None:
        self.grid, self.permittivity = grid, permittivity.reshape(-1, 1)
        self.wide, self.lean = _slopes(grid.x)
        self.tall = _slopes(np.broadcast_to(grid.y, grid.x.shape))[1]
        self.areas = self.wide * self.tall * np.kron(_WEIGHTS, _WEIGHTS)
        nodes = np.arange(grid.owners.size).reshape(grid.owners.shape)
        self.nodes = np.lib.stride_tricks.sliding_window_view(nodes, (3, 3))[::2, ::2].reshape(-1, 9)
        potentials = self._solved(count)[:, self.nodes]
        self.dx, self.dy = self._gradient(potentials @ _ACROSS.T, potentials @ _UP.T)

    def _gradient(self, across: FloatArray, up: FloatArray) -> tuple[FloatArray, FloatArray]:
        return across / self.wide, (up - self.lean * across / self.wide) / self.tall

    def _solved(self, count: int) -> FloatArray:
        weights, slant = self.areas * self.permittivity, self.lean / (self.wide * self.tall)
        factors = np.hstack(
            [weights * (self.wide**-2 + slant**2), -weights * slant / self.tall, weights / self.tall**2]
        )
        mixed = _ACROSS[:, :, None] * _UP[:, None]
        products = np.vstack([_ACROSS[:, :, None] * _ACROSS[:, None], mixed + mixed.mT, _UP[:, :, None] * _UP[:, None]])
        cells = (factors @ products.reshape(27, 81)).reshape(-1, 9, 9)
        owners = self.grid.owners.ravel()
        free, given = owners == FREE, (owners == np.arange(count)[:, None]).astype(float)
        touching = np.flatnonzero((owners[self.nodes] >= 0).any(axis=1))
        pulls = np.einsum("cij,ncj->nci", cells[touching], given[:, self.nodes[touching]])
        loads = np.array([np.bincount(self.nodes[touching].ravel(), pull.ravel(), len(owners)) for pull in pulls])
        row, column = np.tril_indices(9)
        numbers = (np.cumsum(free) - 1)[self.nodes]
        both = free[self.nodes[:, row]] & free[self.nodes[:, column]]
        offsets, starts = (numbers[:, row] - numbers[:, column])[both], numbers[:, column][both]
        width = offsets.max() + 1
        band = np.bincount(starts * width + offsets, cells[:, row, column][both], free.sum() * width)
        solved = solveh_banded(
            band.reshape(-1, width).T, -loads[:, free].T, lower=True, overwrite_ab=True, check_finite=False
        )
        given[:, free] = solved.T
        return given

    def energy(self, weights: FloatArray) -> FloatArray:
        """The integral of weights x grad u . grad v, for each two potentials."""
        return self._form(self.dx, self.dx, weights) + self._form(self.dy, self.dy, weights)

    def change(self, along_x: FloatArray, along_y: FloatArray) -> FloatArray:
        """The slope of the capacitance as the vertices move so. Energy is stationary, so nothing is solved again."""
        (xx, xy), (yx, yy) = (
            self._gradient(*_slopes(np.broadcast_to(x, self.grid.x.shape))) for x in (along_x, along_y)
        )
        stretch, shear = self.permittivity * (yy - xx), self.permittivity * (xy + yx)
        mixed = self._form(self.dx, self.dy, shear)
        return self._form(self.dx, self.dx, stretch) - self._form(self.dy, self.dy, stretch) - mixed - mixed.T

    def _form(self, first: FloatArray, second: FloatArray, weights: FloatArray) -> FloatArray:
        return (first * (weights * self.areas)).reshape(len(first), -1) @ second.reshape(len(second), -1).T


def _slopes(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Of values at the vertices, across and up each cell, shaped (cell, Gauss point)."""
    across, up = np.diff(values, axis=0), np.diff(values, axis=1)
    across = across[:, :-1, None] * (1 - _POINTS) + across[:, 1:, None] * _POINTS
    up = up[:-1, :, None] * (1 - _POINTS) + up[1:, :, None] * _POINTS
    return np.tile(across, 3).reshape(-1, 9), np.repeat(up, 3, axis=-1).reshape(-1, 9)


@lru_cache(maxsize=256)
def solve_section(section: Section) -> tuple[Constants, tuple[FloatArray, FloatArray]]:
    """The constants, and the slopes of the two capacitances against the width of all conductors."""
    grid, count = make_grid(section), len(section.widths)
    permittivity = np.array([*section.dks, 1.0])[grid.materials]
    with _BLAS.limit(limits=1):
        vacuum = Field(grid, np.ones(permittivity.shape), count)
        field = vacuum if not np.ptp(permittivity) else Field(grid, permittivity, count)
        empty, scale = vacuum.energy(np.ones(1)), permittivity[0, 0] if field is vacuum else 1.0
        # Wheeler's incremental-inductance rule: loss follows from how the inductance grows as the metal recedes.
        inverse = np.linalg.inv(empty)
        crowding = [-inverse @ vacuum.change(*move) @ inverse for move in _recessions(section, grid)]
        fillings = [field.energy((grid.materials == number).reshape(-1, 1)) for number in range(len(section.dks))]
        widening = np.interp(grid.base, grid.edges, np.append(0, np.cumsum(_widened(section))))[:, None], np.zeros(1)
        slopes = vacuum.change(*widening), scale * field.change(*widening)
        capacitance = field.energy(permittivity.reshape(-1, 1))
    return Constants(empty, capacitance, np.array(fillings), np.array(crowding), _coplanar(section, vacuum)), slopes


def _widened(section: Section) -> list[int]:
    """Which of the stretches between the copper's edges are conductors."""
    inner = [1, *[0, 1] * len(section.spacings)]
    return [0, *inner, 0] if section.coplanar_gap else inner


def _recessions(section: Section, grid: Grid) -> list[tuple[FloatArray, FloatArray]]:
    """How the vertices move as each surface recedes by one unit: base, top, sides, lower plane and upper plane."""
    thickness, still = section.thickness, np.zeros(1)
    levels = [grid.y[0], 0.0, thickness, grid.y[-1]]
    base, top, lower, upper = (np.interp(grid.y, levels, np.eye(4)[k]) for k in (1, 2, 0, 3))
    planes = [(still, -lower * section.plane_below), (still, upper * section.plane_above)]
    if not thickness:
        return [(still, still)] * 3 + planes
    inwards = np.interp(grid.base, [grid.base[0], *grid.edges, grid.base[-1]], [0, *grid.facing, 0])[:, None]
    # A corner slides along the slanted side as its face recedes.
    slant = section.etch / 2 / thickness
    return [
        (inwards * slant * base, base),
        (-inwards * slant * top, -top),
        (inwards * np.hypot(1, slant), still),
        *planes,
    ]


def _coplanar(section: Section, vacuum: Field) -> FloatArray:
    if not (section.coplanar_gap and (section.plane_below or section.plane_above)):
        return np.array(float(bool(section.coplanar_gap)))
    rows = len(vacuum.grid.y) - 1
    flux = (vacuum.dy.sum(axis=0) * vacuum.areas / vacuum.tall).sum(axis=1).reshape(-1, rows).sum(axis=0)
    into_planes = flux[0] * section.plane_below - flux[-1] * section.plane_above
    return np.array(1 - into_planes / vacuum.energy(np.ones(1)).sum())
