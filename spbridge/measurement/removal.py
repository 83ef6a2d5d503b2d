"""Taking known fixtures off a measurement. Odd ports are near and even ports far."""

import numpy as np

from spbridge.arrays import ComplexArray


def flipped(s: ComplexArray) -> ComplexArray:
    other_end = np.arange(s.shape[-1]) ^ 1
    return s[:, other_end][:, :, other_end]


def without_fixtures(measured: ComplexArray, left: ComplexArray | None, right: ComplexArray | None) -> ComplexArray:
    """Both fixtures have their connectors at their near ports."""
    s = measured if left is None else _without(left, measured)
    return s if right is None else flipped(_without(right, flipped(s)))


def _without(fixture: ComplexArray, measured: ComplexArray) -> ComplexArray:
    """It undoes `connect`, and needs no path through the device."""
    near, far = slice(0, None, 2), slice(1, None, 2)
    a11, a12, a21, a22 = (fixture[:, i, j] for i in (near, far) for j in (near, far))
    m11, m12, m21, m22 = (measured[:, i, j] for i in (near, far) for j in (near, far))
    outward, inward = np.linalg.pinv(a12), np.linalg.pinv(a21)
    seen = outward @ (m11 - a11) @ inward
    loop = np.linalg.inv(np.eye(a11.shape[-1]) + a22 @ seen)
    s = np.empty_like(measured)
    s[:, near, near], s[:, far, near] = seen @ loop, m21 @ inward @ loop
    s[:, near, far] = outward @ m12 - s[:, near, near] @ a22 @ outward @ m12
    s[:, far, far] = m22 - s[:, far, near] @ a22 @ outward @ m12
    return s
