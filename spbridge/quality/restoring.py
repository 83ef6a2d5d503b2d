"""Repaired data: the samples themselves wherever a passive, causal model shows them to be sound."""

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.network.delay import mean_delays, resolving_step
from spbridge.network.modes import mode_matrix
from spbridge.network.reference import Sweep, limit_gain
from spbridge.network.resample import resample
from spbridge.network.timing import Timing
from spbridge.rational.model import RationalModel

# A sample this many times the rmse from the model is a fault of its own.
_GLITCH = 8.0
# So that a file's rounded digits are still passive.
_CEILING = 1 - 1e-11


def restored(sweep: Sweep, model: RationalModel, f: FloatArray, rmse: float) -> ComplexArray:
    """S at `f`. An element, in the model's modes, is sound if it lies within `rmse` of the model.

    `sweep` is passive already. Sound elements keep their samples, and any others take the model's values.
    """
    basis = mode_matrix(model.ports, model.pairs)
    left = basis.T @ (sweep.s - model.response(sweep.f)) @ basis
    sound = (abs(left) ** 2).mean(axis=0) <= rmse**2
    sound &= sound.T
    left = basis @ np.where(sound & (abs(left) < _GLITCH * rmse), left, 0) @ basis.T
    delays = mean_delays(sweep.f, sweep.s.reshape(len(sweep.f), -1)).reshape(sound.shape)
    s = model.response(f) + _between(Sweep(sweep.f, left, sweep.z0), delays, f)
    s[f == 0] = s[f == 0].real
    return limit_gain(s, _CEILING)


def _between(left: Sweep, delays: FloatArray, f: FloatArray) -> ComplexArray:
    """What the model leaves over, at any frequencies. Below the first sample it fades to nothing."""
    inside = f >= left.f[0]
    values = np.zeros((len(f), *delays.shape), complex)
    values[inside] = resample(left, f[inside], Timing(delays=delays, through=0.0, step=resolving_step(left.f)))
    values[~inside] = (f[~inside] / left.f[0])[:, None, None] ** 2 * left.s[0] if left.f[0] else 0
    return values
