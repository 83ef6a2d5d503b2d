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
    even = uniform_step(sweep.f) is not None
    if f[0] < sweep.f[0]:
        sweep = with_dc(sweep)
    nearest = np.searchsorted(sweep.f, f * (1 - 1e-12)).clip(max=len(sweep.f) - 1)
    between = abs(sweep.f[nearest] - f) > 1e-12 * f
    s = sweep.s[nearest]
    if between.any():
        flat = sweep.s.reshape(len(sweep.f), -1) * np.exp(2j * np.pi * np.outer(sweep.f, delays))
        nodes, degree = sweep.f, 3
        # A higher degree follows echoes better, but rings where the step changes, and is weak at the ends.
        # DC need not be an end: the response at a negative frequency is the conjugate.
        if even:
            mirror = slice(8 if nodes[0] == 0 else 0, 0, -1)
            nodes, flat, degree = np.append(-nodes[mirror], nodes), np.vstack([flat[mirror].conj(), flat]), 7
        spline = make_interp_spline(nodes / nodes[-1], flat, k=min(degree, len(nodes) - 1))
        values = spline(f[between] / sweep.f[-1]) * np.exp(-2j * np.pi * np.outer(f[between], delays))
        s[between] = values.reshape(-1, sweep.ports, sweep.ports)
    return s
