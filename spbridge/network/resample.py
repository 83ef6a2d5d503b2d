"""S-parameters between their samples."""

from pathlib import Path

import numpy as np
from scipy.interpolate import make_interp_spline

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.errors import SpbridgeError
from spbridge.network.dc import first_is_astray, stands_for_dc, with_dc
from spbridge.network.delay import mean_delays, uniform_step
from spbridge.network.reference import Sweep, largest_singular_values, limit_gain, renormalize
from spbridge.notices import warn
from spbridge.units import format_quantity


def resample(sweep: Sweep, f: FloatArray) -> ComplexArray:
    """The sweep at any frequencies from DC to its top, with no more gain than 1 or the samples around.

    Its own samples come back unchanged, but for a first one that is astray. That one gives the value at
    DC if it lies close enough, as a blocking capacitor's does, and is otherwise replaced by the trend.
    """
    smooth = sweep
    if first_is_astray(sweep):
        smooth = Sweep(sweep.f[1:], sweep.s[1:], sweep.z0)
    s = _interpolated(smooth, f)
    if smooth is not sweep and stands_for_dc(sweep.f):
        s[f <= sweep.f[0]] = sweep.s[0].real
    return s


def _interpolated(sweep: Sweep, f: FloatArray) -> ComplexArray:
    """Each element has its delay taken out, so that a quickly turning phase is followed rather than cut across."""
    delays = mean_delays(sweep.f, sweep.s.reshape(len(sweep.f), -1))
    even = uniform_step(sweep.f) is not None
    if f[0] < sweep.f[0]:
        sweep = with_dc(sweep)
    above = np.searchsorted(sweep.f, f * (1 - 1e-12)).clip(max=len(sweep.f) - 1)
    between = abs(sweep.f[above] - f) > 1e-12 * f
    s = sweep.s[above]
    if not between.any():
        return s
    nodes, flat = sweep.f, sweep.s.reshape(len(sweep.f), -1) * np.exp(2j * np.pi * np.outer(sweep.f, delays))
    # Two nodes much closer than the next would turn their noise into a steep slope.
    if len(nodes) > 3 and nodes[0] == 0 and stands_for_dc(nodes[1:]):
        nodes, flat = np.delete(nodes, 1), np.delete(flat, 1, axis=0)
    # A higher degree follows echoes better, but rings where the step changes, and is weak at the ends.
    # DC need not be an end: the response at a negative frequency is the conjugate.
    if even and nodes[0] == 0:
        nodes, flat = np.append(-nodes[8:0:-1], nodes), np.vstack([flat[8:0:-1].conj(), flat])
    spline = make_interp_spline(nodes / nodes[-1], flat, k=min(7 if even else 3, len(nodes) - 1))
    values = spline(f[between] / nodes[-1]) * np.exp(-2j * np.pi * np.outer(f[between], delays))
    gains = largest_singular_values(sweep.s)
    ceiling = np.maximum(1, np.maximum(gains[above], gains[above - 1]))[between]
    s[between] = limit_gain(values.reshape(-1, sweep.ports, sweep.ports), ceiling)
    return s


def on_one_grid(sweeps: dict[Path, Sweep]) -> tuple[FloatArray, float, list[ComplexArray]]:
    """The densest grid within the band that all share, one reference, and every run on those."""
    (first, model), *_ = sweeps.items()
    for file, sweep in sweeps.items():
        if sweep.ports != model.ports:
            raise SpbridgeError(f"{file}: has {sweep.ports} ports, but {first.name} has {model.ports}.")
    starts, ends = max(sweeps, key=lambda file: sweeps[file].f[0]), min(sweeps, key=lambda file: sweeps[file].f[-1])
    low, high = sweeps[starts].f[0], sweeps[ends].f[-1]
    f = max((sweep.f[(sweep.f >= low) & (sweep.f <= high)] for sweep in sweeps.values()), key=len)
    if len(f) < 2:
        raise SpbridgeError(f"{starts.name} and {ends.name} share no band of two or more frequencies.")
    if any(len(sweep.f) != len(f) or not np.allclose(sweep.f, f, rtol=1e-12, atol=0) for sweep in sweeps.values()):
        band = " to ".join(format_quantity(edge, "frequency") for edge in f[[0, -1]])
        warn(f"the files' frequencies differ, so all are resampled to {len(f)} points from {band}.")
    references = {z0 for sweep in sweeps.values() for z0 in sweep.z0.tolist()}
    reference = references.pop() if len(references) == 1 else 50.0
    return f, reference, [renormalize(resample(sweep, f), sweep.z0, reference) for sweep in sweeps.values()]
