"""A passive response from a causal one, by a minimum-phase filter (Torun et al., equations 25 to 32)."""

from array_api_compat import array_namespace, device

from spbridge.arrays import Array
from spbridge.enforcement.causality import causal_response
from spbridge.errors import SpbridgeError

# Keeps square roots differentiable where all singular values are equal. It can only raise the bound.
_TINY = 1e-18


def gain_bound(s: Array, squarings: int = 8) -> Array:
    """An upper bound on the largest singular value of each matrix in the last two axes, without an SVD.

    Equation 26 is exact for one and two ports, and a few percent loose for more. Applied to the Gram
    matrix after `squarings` squarings, its looseness shrinks by 2 ** squarings. With 0 it is the paper's.
    """
    xp, ports = array_namespace(s), s.shape[-1]
    if s.ndim < 2 or s.shape[-2] != ports:
        raise SpbridgeError(f"the last two axes must be ports, but the shape is {tuple(s.shape)}.")

    def squared_norm(matrix: Array) -> Array:
        return xp.sum(xp.real(matrix * xp.conj(matrix)), axis=(-2, -1))

    gram, root, scale = xp.conj(s.mT) @ s, 0.5, 1.0
    for _ in range(squarings if ports > 2 else 0):
        norm = xp.sqrt(squared_norm(gram) + _TINY)
        gram = gram / norm[..., None, None]
        gram, root, scale = gram @ gram, root / 2, scale * norm**root
    mean = xp.real(xp.linalg.trace(gram)) / ports
    scatter = squared_norm(gram - mean[..., None, None] * xp.eye(ports, dtype=mean.dtype, device=device(s)))
    return scale * (mean + xp.sqrt((ports - 1) / ports * scatter + _TINY)) ** root


def passive_response(s: Array, squarings: int = 8) -> Array:
    """`s`, shaped (..., frequency, port, port), with its gain filtered down to 1 wherever it is higher.

    Give the whole band of `causal_response`, and cut it afterwards: the filter's phase depends on all of it.
    """
    xp = array_namespace(s)
    if s.ndim < 3:
        raise SpbridgeError(f"the passivity layer takes (..., frequency, port, port), not {tuple(s.shape)}.")
    bound = gain_bound(s, squarings)
    return s * xp.exp(causal_response(-xp.log(xp.maximum(bound, xp.ones_like(bound)))))[..., None, None]
