"""Where an error in S matters more than its share of the RMS."""

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.network.reference import Sweep

_STEP_CORNER = 0.025
_STEP_FLOOR = 0.002
_DC_WEIGHT = 30.0
_IMPEDANCE_TOLERANCE = 0.01
_FINEST_TOLERANCE = 1e-7


def error_weights(sweep: Sweep, goal: float) -> FloatArray:
    """A factor of at least 1 for each frequency."""
    x = sweep.f / sweep.f[-1]
    # A step's spectrum falls as 1 / f, so a TDR rests on the bottom of the band. Where samples crowd
    # there, as in a log sweep, their number already gives that weight.
    share = np.minimum(1, np.gradient(x) * len(x)) if len(x) > 1 else 1
    weights = np.sqrt(1 + share * (_STEP_CORNER / (x + _STEP_FLOOR)) ** 2)
    if is_lumped(sweep):
        weights = np.maximum(weights, goal / _impedance_tolerance(sweep.s))
    if x[0] == 0:
        weights[0] = max(weights[0], _DC_WEIGHT * np.sqrt(len(x)))
    return weights


def is_lumped(sweep: Sweep) -> bool:
    """Whether this is swept as power rails and components are, with its samples spread over decades."""
    return bool(np.mean(sweep.f < 0.01 * sweep.f[-1]) > 0.25)


def _impedance_tolerance(s: ComplexArray) -> FloatArray:
    """The error in S that moves no element of Z by more than the tolerance; of Y, where Z does not exist."""
    identity = np.eye(s.shape[1])
    tolerances = []
    for sign in (1, -1):
        # Z = 2 (I - S)^-1 - I, so dZ = 2 (I - S)^-1 dS (I - S)^-1. The same holds for Y with -S.
        inverse = np.linalg.inv(identity * (1 + 1e-12) - sign * s)
        immittance = abs(2 * inverse - identity)
        diagonal = np.sqrt(np.einsum("fii,fjj->fij", immittance, immittance))
        gain = 2 * np.linalg.norm(inverse, axis=2)[:, :, None] * np.linalg.norm(inverse, axis=1)[:, None, :]
        relative = np.where(immittance > 1e-6 * diagonal, immittance / gain, np.inf)
        tolerances.append(_IMPEDANCE_TOLERANCE * relative.min(axis=(1, 2)))
    by_z, by_y = tolerances
    return np.clip(np.where(by_z > _FINEST_TOLERANCE, by_z, np.maximum(by_z, by_y)), _FINEST_TOLERANCE, 1)
