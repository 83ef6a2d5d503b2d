"""Partial fractions with real coefficients.

A pole set holds each real pole and the upper member of each complex pair. Its basis has a row for
every pole, then one more for every pair, then a row of ones. The rows' coefficients are the residues'
real parts, then the pairs' imaginary parts, then the constant. Frequencies run along the last axis,
so `rows.view(float)` is the real least-squares matrix, with no copy.
"""

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray, IntArray


def order_of(poles: ComplexArray) -> int:
    """The number of poles, counting both members of a pair."""
    return len(poles) + int(np.count_nonzero(poles.imag))


def owners(poles: ComplexArray) -> IntArray:
    """The pole that each row of the basis, but the last, belongs to."""
    return np.concatenate([np.arange(len(poles)), np.flatnonzero(poles.imag)])


def basis(poles: ComplexArray, omega: FloatArray) -> ComplexArray:
    """The basis at s = j omega, shaped (order + 1, frequency). `omega` may be infinite."""
    paired = poles.imag != 0
    finite = np.isfinite(omega)
    s = 1j * np.where(finite, omega, 0)
    rows = np.empty((order_of(poles) + 1, len(s)), complex)
    shifted = s - poles.real[:, None]
    turn = 1j * poles.imag[:, None]
    inverse = (shifted - turn) * (shifted + turn)
    np.divide(np.where(paired, 2.0, 1.0)[:, None], inverse, out=inverse)
    np.multiply(shifted, inverse, out=rows[: len(poles)])
    np.multiply(-poles.imag[paired, None], inverse[paired], out=rows[len(poles) : -1])
    rows[:, ~finite] = 0
    rows[-1] = 1
    return rows


def to_residues(poles: ComplexArray, coefficients: FloatArray) -> ComplexArray:
    """Residues shaped (response, pole), from coefficients shaped (response, order or more)."""
    residues = coefficients[:, : len(poles)].astype(complex)
    residues.imag[:, poles.imag != 0] = coefficients[:, len(poles) : order_of(poles)]
    return residues


def to_coefficients(poles: ComplexArray, residues: ComplexArray) -> FloatArray:
    """Coefficients shaped (response, order)."""
    return np.hstack([residues.real, residues.imag[:, poles.imag != 0]])


def combine(coefficients: FloatArray, rows: ComplexArray) -> ComplexArray:
    """`coefficients @ rows`, as a real product, which takes half the work."""
    return (coefficients @ rows.view(float)).view(complex)


def state_space(poles: ComplexArray) -> tuple[FloatArray, FloatArray]:
    """A and b such that the states (sI - A)^-1 b are the rows of the basis."""
    pairs = np.flatnonzero(poles.imag)
    seconds = len(poles) + np.arange(len(pairs))
    a = np.diag(poles.real[owners(poles)])
    a[pairs, seconds], a[seconds, pairs] = poles.imag[pairs], -poles.imag[pairs]
    b = np.zeros(len(a))
    b[: len(poles)] = np.where(poles.imag != 0, 2.0, 1.0)
    return a, b
