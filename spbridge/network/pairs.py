"""Mirror-symmetric pairs, whose even and odd modes are independent two-ports."""

import numpy as np

from spbridge.arrays import ComplexArray


def from_modes(even: ComplexArray, odd: ComplexArray) -> ComplexArray:
    """The single-ended four-port (1 runs to 2, 3 to 4) of two modes that share its per-line reference."""
    same, other = (even + odd) / 2, (even - odd) / 2
    return np.block([[same, other], [other, same]])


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
