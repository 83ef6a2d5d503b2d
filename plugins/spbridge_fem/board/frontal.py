"""Cholesky factors of a finite-element matrix, by nested dissection and dense fronts (Liu, SIAM Review 34, 1992).

A board's planes all but part its cavities. A dissection finds those cuts, which NGSolve's ordering does not.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse import csr_matrix

from spbridge import SpbridgeError
from spbridge.arrays import BoolArray, FloatArray, IntArray

_CELLS_IN_A_LEAF = 24


class Front(NamedTuple):
    """The unknowns that are eliminated together, those that they still touch, and how many fronts feed this one."""

    own: IntArray
    border: IntArray
    children: int


def dissect(unknowns: IntArray, places: FloatArray) -> list[Front]:
    """Children come before their parents.

    `unknowns` are each cell's, shaped (cell, local). `places` are its coordinates along each way that a cut may cross.
    """
    fronts = list(_fronts(unknowns, places, np.zeros(unknowns.max() + 1, bool)))
    turn = np.argsort(np.concatenate([front.own for front in fronts]))
    return [front._replace(border=front.border[np.argsort(turn[front.border])]) for front in fronts]


def _fronts(unknowns: IntArray, places: FloatArray, taken: BoolArray) -> Iterator[Front]:
    """`taken` marks the unknowns of the cuts so far."""
    present, local = np.unique(unknowns, return_inverse=True)
    own, border = present[~taken[present]], present[taken[present]]
    if len(unknowns) <= _CELLS_IN_A_LEAF:
        yield Front(own, border, 0)
        return
    first = _best_cut(local, places, ~taken[present])
    own = np.intersect1d(own, np.intersect1d(unknowns[first], unknowns[~first]), assume_unique=True)
    taken[own] = True
    for side in (first, ~first):
        yield from _fronts(unknowns[side], places[side], taken)
    yield Front(own, border, 2)


def _best_cut(unknowns: IntArray, places: FloatArray, free: BoolArray) -> BoolArray:
    """The cells on one side of the cut that crosses the fewest unknowns for the cells that it parts."""
    count, best = len(unknowns), (np.inf, np.empty(0, int))
    before = np.arange(1, count)
    for order in np.argsort(places.T, kind="stable"):
        ranks, ordered = np.repeat(np.arange(count), unknowns.shape[1]), unknowns[order].ravel()
        first, last = np.full(len(free), count), np.zeros(len(free), int)
        np.minimum.at(first, ordered, ranks)
        np.maximum.at(last, ordered, ranks)
        crossed = np.cumsum(np.bincount(first[free], minlength=count) - np.bincount(last[free], minlength=count))
        costs = np.where(np.minimum(before, count - before) < count / 8, np.inf, crossed[:-1] + 1)
        costs /= before * (count - before)
        if costs.min() < best[0]:
            best = costs.min(), order[: costs.argmin() + 1]
    return np.isin(np.arange(count), best[1])


def factored(matrix: csr_matrix, fronts: list[Front]) -> Callable[[FloatArray], FloatArray]:
    """A solver for right-hand sides shaped (unknown, column). The matrix is symmetric and positive definite.

    The factors are kept in single precision, which halves their memory and is ample for a preconditioner.
    """
    factors, updates, place = [], list[tuple[IntArray, FloatArray]](), np.full(matrix.shape[0], -1)
    for own, border, children in fronts:
        count, members = len(own), np.concatenate([own, border])
        place[members] = np.arange(len(members))
        # Only the lower triangle is kept up.
        front, rows = np.zeros((len(members),) * 2, order="F"), matrix[own].tocoo()
        later = place[rows.col] >= 0
        front[place[rows.col[later]], rows.row[later]] = rows.data[later]
        for _ in range(children):
            touched, update = updates.pop()
            _add(front, place[touched], update)
        place[members], rest = -1, front[count:, count:]
        if count:
            lower, failed = lapack.dpotrf(front[:count, :count], lower=True)
            if failed:
                raise SpbridgeError("its mesh is too uneven to solve. Change a dimension by a few um.")
            inverse = lapack.dtrtri(lower, lower=True, overwrite_c=True)[0]
            below = blas.dtrmm(1.0, inverse, front[count:, :count], side=True, lower=True, trans_a=True)
            rest = blas.dsyrk(-1.0, below, 1.0, rest, lower=True) if len(border) else rest
            factors.append((own, border, inverse.astype(np.float32), below.astype(np.float32)))
        updates.append((border, rest))

    def solve(right: FloatArray) -> FloatArray:
        x = np.array(right, np.float32, order="C")
        for own, border, inverse, below in factors:
            x[own] = found = inverse @ x[own]
            x[border] -= below @ found
        for own, border, inverse, below in reversed(factors):
            x[own] = inverse.T @ (x[own] - below.T @ x[border])
        return x.astype(float)

    return solve


def _add(front: FloatArray, places: IntArray, update: FloatArray) -> None:
    """The places rise, mostly in long runs, so the columns are taken a run at a time."""
    starts = np.flatnonzero(np.diff(places, prepend=-2) != 1).tolist()
    for start, end in zip(starts, [*starts[1:], len(places)], strict=False):
        front[places[start:], places[start] : places[end - 1] + 1] += update[start:, start:end]
