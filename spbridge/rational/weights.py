"""Where an error in S matters more than its share of the RMS."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.network.reference import Sweep

_STEP_CORNER = 0.025
_STEP_FLOOR = 0.002
_DC_WEIGHT = 30.0
_FINEST_TOLERANCE = 1e-10
_MAX_RAIL_PORTS = 12


def step_weights(f: FloatArray) -> FloatArray:
    """A factor of at least 1 for each frequency, large at DC."""
    x = f / f[-1]
    # A step's spectrum falls as 1 / f, so a TDR rests on the bottom of the band. Where samples crowd
    # there, as in a log sweep, their number already gives that weight.
    share = np.minimum(1, np.gradient(x) * len(x))
    weights = np.sqrt(1 + share * (_STEP_CORNER / (x + _STEP_FLOOR)) ** 2)
    if x[0] == 0:
        weights[0] = _DC_WEIGHT * np.sqrt(len(x))
    return weights


def is_lumped(sweep: Sweep) -> bool:
    """Whether this is a power rail or a component: swept over decades, and not a line that the phase winds along."""
    if not sweep.over_decades or sweep.ports > _MAX_RAIL_PORTS:
        return False
    reflections = np.einsum("fii->fi", sweep.s)
    under_an_ohm = sweep.z0 * abs(1 + reflections) < abs(1 - reflections)
    travel = abs(np.diff(sweep.s, axis=0)).sum(axis=0) * (1 - np.eye(sweep.ports))
    return bool(under_an_ohm.mean(axis=0).max() > 0.15 or (sweep.ports <= 4 and travel.max() < 4 * np.pi))


def dc_modes(sweep: Sweep) -> FloatArray:
    """The orthogonal port combinations that decouple at the lowest frequency.

    A rail that floats at DC has a mode whose S is 1 to many digits, and its impedance lies in those digits.
    Fitted as one element, that mode can be held far tighter than the rest.
    """
    lowest = sweep.s[0].real
    return np.linalg.eigh(lowest + lowest.T)[1]


def impedance_tolerances(s: ComplexArray, modes: FloatArray, share: float) -> FloatArray:
    """The error in each element of modes' S modes that moves no element of Z by more than `share` of itself.

    A series part has no Z matrix that its digits determine, so its Y is held instead, in every mode alike.
    """
    noise = 2 * _roughness(modes.T @ s @ modes)
    by_z = share / _leverage(s, modes)
    determined = (by_z > noise).all(axis=(1, 2))
    if determined.mean() > 0.2:
        return np.maximum(by_z, noise)
    return np.maximum((share / _leverage(-s, modes)).min(axis=(1, 2), keepdims=True), noise)


def _leverage(s: ComplexArray, modes: FloatArray) -> FloatArray:
    """The largest relative change in any element of Z, for a unit change in each modal element of S."""
    identity = np.eye(s.shape[1])
    # Z = 2 (I - S)^-1 - I, so dZ = 2 (I - S)^-1 dS (I - S)^-1.
    inverse = np.linalg.inv((1 + 1e-14) * identity - s)
    z = abs(2 * inverse - identity)
    # Ports that are not coupled at all have a transfer impedance of rounding noise.
    z = np.maximum(z, 1e-4 * np.sqrt(np.einsum("fii,fjj->fij", z, z))) + 1e-30
    left, right = abs(inverse @ modes), abs(modes.T @ inverse)
    through_rows = (left[:, :, :, None] / z[:, :, None, :]).max(axis=1)
    leverage = 2 * (through_rows[:, :, None, :] * right[:, None, :, :]).max(axis=3)
    return np.where(identity, leverage, leverage + leverage.mT) + 1e-30


def _roughness(s: ComplexArray) -> FloatArray:
    """The noise in each element, from its fourth differences: a resonance makes few of them large, noise all."""
    if len(s) < 40:
        return np.full(s.shape, _FINEST_TOLERANCE)
    scatter = np.pad(abs(np.diff(s, 4, axis=0)) / np.sqrt(70), ((14, 14), (0, 0), (0, 0)), "symmetric")
    lower_quartile = np.partition(sliding_window_view(scatter, 25, axis=0), 6, axis=-1)[..., 6]
    # A sparse sweep is rough wherever it steps over resonances, and that is not noise.
    return np.clip(2 * lower_quartile, _FINEST_TOLERANCE, 1e-6 if len(s) < 200 else 1e-2)
