"""S-parameters between their samples."""

import numpy as np
from scipy.interpolate import make_interp_spline

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.network.dc import with_dc
from spbridge.network.delay import mean_delays, uniform_step
from spbridge.network.reference import Sweep


def resample(sweep: Sweep, f: FloatArray) -> ComplexArray:
    """The sweep at any frequencies from DC to its top. Its own samples come back unchanged.

    Each element is interpolated with its delay taken out, so that a phase that turns quickly between
    samples is followed rather than cut across.
    """
    delays = mean_delays(sweep.f, sweep.s.reshape(len(sweep.f), -1))
    if f[0] < sweep.f[0]:
        sweep = with_dc(sweep)
    nearest = np.searchsorted(sweep.f, f * (1 - 1e-12)).clip(max=len(sweep.f) - 1)
    between = abs(sweep.f[nearest] - f) > 1e-12 * f
    s = sweep.s[nearest]
    if between.any():
        flat = sweep.s.reshape(len(sweep.f), -1) * np.exp(2j * np.pi * np.outer(sweep.f, delays))
        # Higher degrees follow echoes better, but ring where the step changes.
        degree = min(7 if uniform_step(sweep.f) else 3, len(sweep.f) - 1)
        spline = make_interp_spline(sweep.f / sweep.f[-1], flat, k=degree)
        values = spline(f[between] / sweep.f[-1]) * np.exp(-2j * np.pi * np.outer(f[between], delays))
        s[between] = values.reshape(-1, sweep.ports, sweep.ports)
    return s
