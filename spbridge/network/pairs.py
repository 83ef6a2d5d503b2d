"""Mirror-symmetric pairs, whose even and odd modes are independent two-ports."""

import numpy as np

from spbridge.arrays import ComplexArray


def from_modes(even: ComplexArray, odd: ComplexArray) -> ComplexArray:
    """The single-ended four-port (1 runs to 2, 3 to 4) of two modes that share its per-line reference."""
    even, odd = (np.moveaxis(mode, (-2, -1), (0, 1)) for mode in np.broadcast_arrays(even, odd))
    # Each element's values lie together in memory, which is how a batch is read when it is joined to the next.
    s = np.empty((2, len(even), 2, *even.shape[1:]), np.result_type(even, odd, 0.5))
    s[0, :, 0] = s[1, :, 1] = 0.5 * (even + odd)
    s[0, :, 1] = s[1, :, 0] = 0.5 * (even - odd)
    return np.moveaxis(s.reshape(2 * len(even), 2 * len(even), *even.shape[2:]), (0, 1), (-2, -1))


def line_scattering(series: ComplexArray, shunt: ComplexArray, z0: float = 50.0) -> ComplexArray:
    """A uniform line's two-port, from its total series impedance and shunt admittance at each frequency.

    It holds at DC, where the characteristic impedance is infinite, and at any loss.
    """
    theta = np.sqrt(series + 0j) * np.sqrt(shunt + 0j)
    passed = np.exp(-theta)
    # exp(-theta) sinh(theta) / theta, which tends to 1 at DC
    shape = np.divide(-np.expm1(-2 * theta), 2 * theta, out=np.ones_like(theta), where=theta != 0)
    b, c = series / z0 * shape, shunt * z0 * shape
    total = 1 + passed**2 + b + c
    reflected, through = (b - c) / total, 2 * passed / total
    return np.stack([reflected, through, through, reflected], axis=-1).reshape(*theta.shape, 2, 2)
