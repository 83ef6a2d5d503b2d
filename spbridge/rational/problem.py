"""What a fit minimises: which responses, at which frequencies, with which weights.

Frequencies are divided by the top of the band, and so are poles. Weights are scaled so that a
response's weighted sum of squared errors is at least its mean square error.
"""

from dataclasses import dataclass

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray, IntArray
from spbridge.network.dc import with_dc
from spbridge.network.reference import Sweep, largest_singular_values, worst_rms
from spbridge.rational.weights import error_weights

# Above the band, and below one that starts far from DC, the model is pulled gently towards zero.
_ABOVE_BAND = 1 + np.geomspace(2e-3, 1e3, 48)
_BELOW_BAND = 1 - np.geomspace(2e-3, 1, 24)
_BAND_PASS_START = 0.2


@dataclass(frozen=True)
class Problem:
    """`responses` (response, frequency) are the elements (`rows`, `columns`) at `omega`, with `weights`.

    A reciprocal problem holds the upper triangle only. `guard` are frequencies outside the band, and
    `guard_weight` the cost there. `given` selects the samples that were not restored. `goal` is the
    weighted error to reach before passivity is enforced.
    """

    omega: FloatArray
    responses: ComplexArray
    weights: FloatArray
    given: slice
    guard: FloatArray
    guard_weight: float
    rows: IntArray
    columns: IntArray
    reciprocal: bool
    top: float
    z0: FloatArray
    goal: float

    @property
    def precise(self) -> bool:
        """Whether the goal is too fine for Gram matrices, which square the condition number."""
        return bool(self.goal < 2e-5 * np.linalg.norm(self.weights[1:]))


def pose(sweep: Sweep, goal: float, taming: float) -> Problem:
    """The problem for a sweep. A gain of 1 outside the band costs as much as `taming` x `goal` inside."""
    reciprocal = worst_rms(sweep.s - sweep.s.mT) / 2 < 0.4 * goal
    rows, columns = np.triu_indices(sweep.ports) if reciprocal else np.divmod(np.arange(sweep.ports**2), sweep.ports)
    weights = error_weights(sweep, goal) / np.sqrt(len(sweep.f))
    top = float(sweep.f[-1])
    guard, whole = _ABOVE_BAND, sweep
    if sweep.f[0] > _BAND_PASS_START * top:
        guard = np.concatenate([sweep.f[0] / top * _BELOW_BAND, guard])
    elif sweep.f[0] > 1e-4 * top:
        whole = with_dc(sweep)
    restored = len(whole.f) - len(sweep.f)
    s = (whole.s + whole.s.mT) / 2 if reciprocal else whole.s
    return Problem(
        omega=whole.f / top,
        responses=np.ascontiguousarray(s[:, rows, columns].T),
        weights=np.concatenate([np.full(restored, 0.3 / np.sqrt(len(sweep.f) * max(1, restored))), weights]),
        given=slice(restored, None),
        guard=guard,
        guard_weight=taming * goal / np.sqrt(len(_ABOVE_BAND)),
        rows=rows,
        columns=columns,
        reciprocal=reciprocal,
        top=top,
        z0=sweep.z0,
        goal=goal,
    )


def nearest_passive(s: ComplexArray, gains: FloatArray | None = None) -> ComplexArray:
    """Each matrix with its singular values cut off at 1."""
    active = (largest_singular_values(s) if gains is None else gains) > 1 + 1e-12
    if not active.any():
        return s
    u, values, vh = np.linalg.svd(s[active])
    clipped = s.copy()
    clipped[active] = (u * np.minimum(values, 1)[:, None, :]) @ vh
    return clipped


def energies(values: ComplexArray) -> FloatArray:
    """The sum of squared magnitudes along the last axis."""
    flat = values.view(float)
    return np.einsum("...k,...k->...", flat, flat)
