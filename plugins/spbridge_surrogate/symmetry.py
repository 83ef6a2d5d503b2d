"""Reciprocity and mirror symmetries, found from the data, and the independent blocks that they leave."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, product

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray, IntArray

# Two elements count as one if their RMS difference is under this share of their size, or under the floor.
_TOLERANCE, _FLOOR = 0.01, 1e-5
_MAX_MIRRORS = 64


@dataclass(frozen=True, eq=False)
class Symmetry:
    """S is the sum over blocks of basis.T @ block @ basis.

    `basis` is shaped (block, size, port). Its rows are orthonormal, or zero where a block is smaller than
    the rest. `distinct` lists one flat index of S for each set of equal elements.
    """

    basis: FloatArray
    reciprocal: bool
    distinct: IntArray

    @property
    def elements(self) -> tuple[IntArray, IntArray]:
        """The rows and columns that a network must give of each block."""
        size = self.basis.shape[1]
        rows, columns = np.triu_indices(size) if self.reciprocal else np.indices((size, size)).reshape(2, -1)
        return rows, columns

    @cached_property
    def spread(self) -> FloatArray:
        """The map from every block's elements to the flattened matrix: (port * port, block * element)."""
        rows, columns = self.elements
        terms = np.einsum("bep,beq->pqbe", self.basis[:, rows], self.basis[:, columns])
        if self.reciprocal:
            terms = terms + (rows != columns) * terms.swapaxes(0, 1)
        return terms.reshape(self.basis.shape[2] ** 2, -1)

    def blocks(self, s: ComplexArray) -> ComplexArray:
        """Matrices shaped (..., port, port) as (..., block, size, size)."""
        return self.basis @ s[..., None, :, :] @ self.basis.mT


def find_symmetry(s: ComplexArray) -> tuple[Symmetry, list[IntArray]]:
    """The symmetry of samples shaped (sample, frequency, port, port), and its mirrors as port permutations."""
    ports = s.shape[2]
    values = s.reshape(-1, ports, ports)
    values = values[np.random.default_rng(0).permutation(len(values))[:2000]]
    reciprocal, mirrors = _equal(values, values.mT), list[IntArray]()
    group = [np.arange(ports)]
    for mirror in islice(_mirrors(values, {}), _MAX_MIRRORS):
        new = not any(np.array_equal(mirror, member) for member in group)
        if new and all(np.array_equal(mirror[other], other[mirror]) for other in mirrors):
            mirrors.append(mirror)
            group += [mirror[member] for member in group]
    flat = np.arange(ports**2).reshape(ports, ports)
    twins = np.min([flat[np.ix_(member, member)] for member in group], axis=0)
    distinct = np.unique(np.minimum(twins, twins.T) if reciprocal else twins)
    return Symmetry(_basis(ports, mirrors), reciprocal, distinct), mirrors


def _equal(a: ComplexArray, b: ComplexArray) -> bool:
    size, gap = (np.sqrt(np.mean(abs(x) ** 2, axis=0)) for x in (a, a - b))
    return bool(np.all(gap <= _TOLERANCE * size + _FLOOR))


def _mirrors(values: ComplexArray, image: dict[int, int]) -> Iterator[IntArray]:
    """Every exchange of ports in pairs that extends `image` and leaves the data as they are."""
    free = [port for port in range(values.shape[1]) if port not in image]
    if not free:
        yield np.array([image[port] for port in sorted(image)])
    for partner in free[1:] + free[:1]:
        trial = {**image, free[0]: partner, partner: free[0]}
        old, new = list(trial), list(trial.values())
        if _equal(values[:, free[0], old], values[:, partner, new]) and _equal(
            values[:, old, free[0]], values[:, new, partner]
        ):
            yield from _mirrors(values, trial)


def _basis(ports: int, mirrors: list[IntArray]) -> FloatArray:
    """One block for each choice of even or odd under each mirror."""
    blocks = []
    for signs in product((1, -1), repeat=len(mirrors)):
        projector = np.eye(ports)
        for sign, mirror in zip(signs, mirrors, strict=True):
            projector = (projector + sign * projector[mirror]) / 2
        rows = [row / np.linalg.norm(row) for k, row in enumerate(projector) if row[k] and not row[:k].any()]
        blocks += [rows] if rows else []
    size = max(map(len, blocks))
    return np.array([rows + [np.zeros(ports)] * (size - len(rows)) for rows in blocks])
