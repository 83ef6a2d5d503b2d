"""Differential and common modes, as an orthogonal change of basis. It keeps passivity and reciprocity."""

from collections.abc import Iterable, Sequence

import numpy as np

from spbridge.arrays import FloatArray


def mode_matrix(ports: int, pairs: Iterable[Sequence[int]]) -> FloatArray:
    """M, such that M' S M is in modes. Ports count from 0.

    A pair's differential mode takes the place of its positive port, and its common mode that of its negative one.
    """
    matrix, half = np.eye(ports), np.sqrt(0.5)
    for positive, negative in pairs:
        matrix[np.ix_([positive, negative], [positive, negative])] = [[half, half], [-half, half]]
    return matrix
