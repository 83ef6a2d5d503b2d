"""One step of relaxed vector fitting (Gustavsen, IEEE Trans. Power Delivery 21(3), 2006)."""

import numpy as np
from scipy.linalg import eigvals, qr, solve_triangular
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dposv

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.rational.basis import basis, state_space

# Each response, and the orthonormal rows that span what its model can be.
_Products = list[tuple[ComplexArray, FloatArray]]


def relocate(
    poles: ComplexArray, omega: FloatArray, sets: list[tuple[ComplexArray, FloatArray]], *, precise: bool = False
) -> ComplexArray:
    """Better poles: the zeros of the weighting function sigma. Each set is responses and the weights that they share.

    The basis is factored once for each set. Sigma is sought in the first set's orthonormal basis, where the
    part of sigma x response that the basis cannot hold has a well-conditioned Gram matrix.
    """
    rows, weights = basis(poles, omega), sets[0][1]
    factored = [
        qr((rows * own).view(float).T, mode="economic", overwrite_a=True, check_finite=False) for _, own in sets
    ]
    q, r = factored[0]
    orthonormal = np.ascontiguousarray(q.T).view(complex)
    mean = orthonormal.real @ weights
    products = [
        (response * (own / weights), span.T)
        for (responses, own), (span, _) in zip(sets, factored, strict=True)
        for response in responses
    ]
    sigma = (_solve_by_qr if precise else _solve_by_gram)(orthonormal, products, mean)
    if sigma is None or not r.diagonal().all():
        return poles
    coefficients = solve_triangular(r, sigma / (mean @ sigma) * (weights @ weights), check_finite=False)
    return _zeros(poles, coefficients)


def relocate_separately(
    poles: ComplexArray, omega: FloatArray, responses: ComplexArray, weights: FloatArray
) -> ComplexArray:
    """The same step where each response has its own `weights` (response, frequency), and so its own QR."""
    rows = basis(poles, omega)
    norms, size = np.linalg.norm(rows, axis=1), len(rows)
    rows /= norms[:, None]
    blocks = []
    for response, own in zip(responses, weights, strict=True):
        pair = np.vstack([rows * own, rows * (own * response)]).view(float)
        blocks.append(qr(pair.T, mode="r", overwrite_a=True, check_finite=False)[0][size : 2 * size, size:])
    stacked = np.vstack(blocks)
    ridge = np.diag(1e-15 * np.linalg.norm(stacked, axis=0) + 1e-100)
    factor = qr(np.vstack([stacked, ridge]), mode="r", overwrite_a=True, check_finite=False)[0][:size]
    mean = rows.real.sum(axis=1)
    sigma = solve_triangular(factor, solve_triangular(factor, mean, trans="T"))
    return _zeros(poles, sigma / (mean @ sigma) * len(omega) / norms)


def _zeros(poles: ComplexArray, coefficients: FloatArray) -> ComplexArray:
    """The zeros of sigma, with any unstable ones mirrored."""
    if not np.isfinite(coefficients).all():
        return poles
    constant = np.copysign(max(abs(coefficients[-1]), 1e-8), coefficients[-1])
    a, b = state_space(poles)
    zeros = eigvals(a - np.outer(b, coefficients[:-1] / constant), overwrite_a=True, check_finite=False)
    zeros = zeros[zeros.imag >= 0]
    return -abs(zeros.real) + 1j * zeros.imag


def _solve_by_gram(orthonormal: ComplexArray, products: _Products, mean: FloatArray) -> FloatArray | None:
    """Minimise the unexplained energy of sigma x responses, at a fixed mean of sigma."""
    power = sum(response.real**2 + response.imag**2 for response, _ in products)
    gram = dsyrk(1.0, (orthonormal * np.sqrt(power)).view(float).T, trans=1)
    ridge = 1e-13 * gram.diagonal().max()
    product = np.empty_like(orthonormal)
    for response, q in products:
        explained = np.multiply(orthonormal, response, out=product).view(float) @ q.T
        gram = dsyrk(-1.0, explained.T, beta=1.0, c=gram, trans=1, overwrite_c=True)
    gram[np.diag_indices(len(gram))] += ridge
    _, sigma, failed = dposv(gram, mean, overwrite_a=True)
    return None if failed else sigma


def _solve_by_qr(orthonormal: ComplexArray, products: _Products, mean: FloatArray) -> FloatArray | None:
    """The same minimum, without squaring the condition number."""
    factor = 1e-15 * max(1e-100, *(abs(response).max() for response, _ in products)) * np.eye(len(orthonormal))
    for response, q in products:
        left = (orthonormal * response).view(float)
        left -= left @ q.T @ q
        factor = qr(np.hstack([factor.T, left]).T, mode="r", overwrite_a=True, check_finite=False)[0][: len(q)]
    return solve_triangular(factor, solve_triangular(factor, mean, trans="T"))
