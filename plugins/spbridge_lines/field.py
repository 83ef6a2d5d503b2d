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
_RIM, _LOWER = [0, 1, 2, 3, 5, 6, 7, 8], np.tril_indices(8)
_ACROSS, _UP = np.kron(_SLOPES, _SHAPES)[:, [*_RIM, 4]], np.kron(_SHAPES, _SLOPES)[:, [*_RIM, 4]]
_XX, _XY, _YY = (first[:, :, None] * second[:, None] for first, second in ((_ACROSS,) * 2, (_ACROSS, _UP), (_UP,) * 2))
_PRODUCTS = np.vstack([_XX, _XY + _XY.mT, _YY]).reshape(27, 81)
_CACHED = 3000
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


class Cells:
    """A grid's cells at their Gauss points, and where each one's matrix goes in the band.

    A cell's middle node is eliminated within the cell, so only those on its `rims` are unknowns.
    """

    def __init__(self, grid: Grid, count: int) -> None:
        self.grid = grid
        self.wide, self.lean = _slopes(grid.x)
        self.tall = _slopes(np.broadcast_to(grid.y, grid.x.shape))[1]
        self.areas = self.wide * self.tall * np.kron(_WEIGHTS, _WEIGHTS)
        nodes = np.arange(grid.owners.size).reshape(grid.owners.shape)
        self.rims = np.lib.stride_tricks.sliding_window_view(nodes, (3, 3))[::2, ::2].reshape(-1, 9)[:, _RIM]
        owners = grid.owners.ravel()
        self.given = (owners == np.arange(count)[:, None]).astype(float)
        self.touching = np.flatnonzero((owners[self.rims] >= 0).any(axis=1))
        self.free = owners == FREE
        self.free[nodes[1::2, 1::2]] = False
        numbers, free = (np.cumsum(self.free) - 1)[self.rims], self.free[self.rims]
        (row, column), self.both = _LOWER, free[:, _LOWER[0]] & free[:, _LOWER[1]]
        offsets = (numbers[:, row] - numbers[:, column])[self.both]
        self.bandwidth = offsets.max() + 1
        self.places = numbers[:, column][self.both] * self.bandwidth + offsets

    def gradient(self, across: FloatArray, up: FloatArray) -> tuple[FloatArray, FloatArray]:
        dx = across / self.wide
        return dx, (up - self.lean * dx) / self.tall

    def potentials(self, permittivity: FloatArray) -> FloatArray:
        """Shaped (conductor, cell, node), with the middle node last."""
        weights, slant = self.areas * permittivity, self.lean / (self.wide * self.tall)
        factors = [weights * (self.wide**-2 + slant**2), -weights * slant / self.tall, weights / self.tall**2]
        whole = (np.hstack(factors) @ _PRODUCTS).reshape(-1, 9, 9)
        to_middle = -whole[:, 8, :8] / whole[:, 8, 8:]
        matrices = whole[:, :8, :8] + whole[:, :8, 8:] * to_middle[:, None]
        rims, solved = self.rims[self.touching], self.given.copy()
        pulls = np.einsum("cij,ncj->nci", matrices[self.touching], self.given[:, rims])
        loads = np.array([np.bincount(rims.ravel(), pull.ravel(), len(self.free))[self.free] for pull in pulls])
        band = np.bincount(self.places, matrices[:, *_LOWER][self.both], loads.shape[1] * self.bandwidth)
        band = band.reshape(-1, self.bandwidth).T
        solved[:, self.free] = solveh_banded(band, -loads.T, lower=True, overwrite_ab=True, check_finite=False).T
        on_rims = solved.take(self.rims, axis=1)
        return np.concatenate([on_rims, np.einsum("nci,ci->nc", on_rims, to_middle)[..., None]], axis=-1)


class Field:
    """The gradients at each cell's Gauss points, with 1 V on each conductor in turn."""

    def __init__(self, cells: Cells, permittivity: FloatArray) -> None:
        self.cells, self.permittivity = cells, permittivity.reshape(-1, 1)
        potentials = cells.potentials(self.permittivity)
        self.dx, self.dy = cells.gradient(potentials @ _ACROSS.T, potentials @ _UP.T)

    def energy(self, weights: FloatArray) -> FloatArray:
        """The integral of weights x grad u . grad v, for each two potentials."""
        return self._form(self.dx, self.dx, weights) + self._form(self.dy, self.dy, weights)

    def change(self, along_x: FloatArray, along_y: FloatArray) -> FloatArray:
        """The slope of the capacitance as the vertices move so. Energy is stationary, so nothing is solved again."""
        (xx, xy), (yx, yy) = (
            self.cells.gradient(*_slopes(np.broadcast_to(x, self.cells.grid.x.shape))) for x in (along_x, along_y)
        )
        stretch, shear = self.permittivity * (yy - xx), self.permittivity * (xy + yx)
        mixed = self._form(self.dx, self.dy, shear)
        return self._form(self.dx, self.dx, stretch) - self._form(self.dy, self.dy, stretch) - mixed - mixed.T

    def _form(self, first: FloatArray, second: FloatArray, weights: FloatArray) -> FloatArray:
        """In runs of cells that stay in the processor's cache."""
        count, weights = len(first), weights * self.cells.areas
        total, run = np.zeros((count, count)), _CACHED // count
        for part in (slice(start, start + run) for start in range(0, len(weights), run)):
            if not weights[part].any():
                continue
            total += (first[:, part] * weights[part]).reshape(count, -1) @ second[:, part].reshape(count, -1).T
        return total


def _slopes(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Of values at the vertices, across and up each cell, shaped (cell, Gauss point)."""
    across, up = np.diff(values, axis=0), np.diff(values, axis=1)
    across = across[:, :-1, None] * (1 - _POINTS) + across[:, 1:, None] * _POINTS
    up = up[:-1, :, None] * (1 - _POINTS) + up[1:, :, None] * _POINTS
    return np.tile(across, 3).reshape(-1, 9), np.repeat(up, 3, axis=-1).reshape(-1, 9)


@lru_cache(maxsize=256)
def solve_section(section: Section) -> tuple[Constants, tuple[FloatArray, FloatArray]]:
    """The constants, and the slopes of the two capacitances against the width of all conductors."""
    grid = make_grid(section)
    cells = Cells(grid, len(section.widths))
    permittivity = np.array([*section.dks, 1.0])[grid.materials]
    with _BLAS.limit(limits=1):
        vacuum = Field(cells, np.ones(permittivity.shape))
        field = vacuum if not np.ptp(permittivity) else Field(cells, permittivity)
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
    rows = len(vacuum.cells.grid.y) - 1
    flux = (vacuum.dy.sum(axis=0) * vacuum.cells.areas / vacuum.cells.tall).sum(axis=1).reshape(-1, rows).sum(axis=0)
    into_planes = flux[0] * section.plane_below - flux[-1] * section.plane_above
    return np.array(1 - into_planes / vacuum.energy(np.ones(1)).sum())
