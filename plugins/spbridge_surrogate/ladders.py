"""Lossless LC ladders on the ports of a block: its pads and short leads, which resonators would only approximate."""

from array_api_compat import array_namespace

from spbridge.arrays import Array

# A symmetric matrix by its upper triangle.
Triangle = dict[tuple[int, int], Array]


def entry(matrix: Triangle, row: int, column: int) -> Array:
    return matrix[min(row, column), max(row, column)]


def with_ladder(s: Triangle, port: int, elements: Array, f: Array) -> Triangle:
    """S seen through a ladder on one port. The last axis of `elements` has series L and shunt C in turn, inwards."""
    outer, through, inner = _scattering(elements, f)
    bounces = 1 / (1 - inner * s[port, port])
    returned, passed = inner * bounces, through * bounces

    seen = {}
    for (row, column), element in s.items():
        if row == column == port:
            seen[row, column] = outer + through * passed * element
        elif port in (row, column):
            seen[row, column] = passed * element
        else:
            seen[row, column] = element + entry(s, row, port) * returned * entry(s, column, port)
    return seen


def _scattering(elements: Array, f: Array) -> tuple[Array, Array, Array]:
    """S11, S21 and S22, from the chain matrix [[a, jb], [jc, d]]."""
    reactances = array_namespace(elements).unstack(elements[..., None] * f, axis=-2)
    a, b, c, d = 1 - reactances[0] * reactances[1], reactances[0], reactances[1], 1
    for series, shunt in zip(reactances[2::2], reactances[3::2], strict=True):
        b, d = b + a * series, d - c * series
        a, c = a - b * shunt, c + d * shunt
    half = 1 / (a + d + 1j * (b + c))
    odd, even = (a - d) * half, 1j * (b - c) * half
    return even + odd, 2 * half, even - odd
