"""How the modes of a line with air on one side draw into its substrate, and slow down, as the frequency rises.

One strip follows Kirschning and Jansen (Electronics Letters 18, 1982). A coupled mode and a coplanar ground change
the height that their formula is given. The factor for coupling is our own, fitted to full-wave solutions of pairs.
That for a coplanar ground is the share of the return current that stays in the plane.
"""

from collections.abc import Sequence

import numpy as np

from spbridge.arrays import FloatArray
from spbridge_lines.field import Constants
from spbridge_lines.section import Line

_MOST_COUPLING, _COUPLING_SLOPE = 0.7, 11.0


def slowing(lines: Sequence[Line], constants: Constants, f: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Matrices M and N such that M' Z M and N' Y N slow each mode, and keep its impedance."""
    root = np.linalg.inv(np.linalg.cholesky(constants.vacuum))
    static, vectors = np.linalg.eigh(root @ constants.capacitance @ root.mT)
    voltages = root.mT @ vectors
    currents = constants.vacuum @ voltages
    # Above 1, the conductors' fields add, as in an even mode.
    own = np.einsum("vii,vim->vm", np.linalg.inv(constants.vacuum), currents**2)
    reach = (1 + _MOST_COUPLING * np.tanh(_COUPLING_SLOPE * (1 / own - 1))) * (1 - constants.coplanar[:, None])
    height, width, dk = np.array([_substrate(line) for line in lines]).T[..., None, None]
    drawn_in = _drawn_in(f[:, None] * height * reach[:, None] * 1e-6, width / height, dk)
    risen = 1 + np.maximum(dk / static[:, None] - 1, 0) * drawn_in
    factors = risen[..., None, :] ** 0.25
    return (currents[:, None] * factors) @ voltages.mT[:, None], (voltages[:, None] * factors) @ currents.mT[:, None]


def _substrate(line: Line) -> tuple[float, float, float]:
    """The height over the plane, the mean width, and the dk of the slabs between as if they were one."""
    section = line.section
    slabs = section.below if section.plane_below else section.above
    height = sum(thickness for thickness, _ in slabs)
    dk = height / sum(thickness / (*section.dks, 1.0)[material] for thickness, material in slabs)
    return height, float(np.mean(section.widths)), dk


def _drawn_in(ghz_mm: FloatArray, u: FloatArray, dk: FloatArray) -> FloatArray:
    """The share of the way from the static permittivity to the substrate's. `u` is the width over the height."""
    p1 = 0.27488 + (0.6315 + 0.525 / (1 + 0.0157 * ghz_mm) ** 20) * u - 0.065683 * np.exp(-8.7513 * u)
    p2 = 0.33622 * (1 - np.exp(-0.03442 * dk))
    p3 = 0.0363 * np.exp(-4.6 * u) * (1 - np.exp(-((ghz_mm / 38.7) ** 4.97)))
    p4 = 1 + 2.751 * (1 - np.exp(-((dk / 15.916) ** 8)))
    p = p1 * p2 * ((0.1844 + p3 * p4) * ghz_mm) ** 1.5763
    return p / (1 + p)
