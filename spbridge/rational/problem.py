"""What a fit minimises: which responses, at which frequencies, with which weights.

Frequencies are divided by the top of the band, and so are poles. Weights are scaled so that a
response's weighted sum of squared errors is at least its mean square error.
"""

from dataclasses import dataclass

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray, IntArray
from spbridge.network.dc import first_is_astray, stands_for_dc, with_dc
from spbridge.network.reference import Sweep, worst_rms
from spbridge.rational.weights import dc_modes, impedance_tolerances, is_lumped, step_weights

# Above the band, and below one that starts far from DC, the model is pulled gently towards zero.
_ABOVE_BAND = 1 + np.geomspace(2e-3, 1e3, 48)
_BELOW_BAND = 1 - np.geomspace(2e-3, 1, 24)
# The RMS error in impedance, as a share of it, that a lumped problem allows for each unit of its goal.
_IMPEDANCE_SHARE = 1.2


@dataclass(frozen=True)
class Problem:
    """`responses` (response, frequency) are the elements (`rows`, `columns`) at `omega`, with `weights`.

    A reciprocal problem holds the upper triangle only. `guard` are frequencies outside the band, and
    `guard_weight` the cost there. `given` selects the samples that were not restored. `goal` is the
    weighted error to reach before passivity is enforced. `jump_poles` are fixed ones that serve a first
    sample which stands apart from the rest.

    A lumped problem is posed on the port combinations `modes`, and has `own_weights` (response, frequency)
    that keep impedances accurate.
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
    jump_poles: ComplexArray
    modes: FloatArray | None = None
    own_weights: FloatArray | None = None

    @property
    def precise(self) -> bool:
        """Whether the goal is too fine for Gram matrices, which square the condition number."""
        return self.own_weights is not None or self.goal < 2e-5

    def tolerances(self, omega: FloatArray) -> FloatArray:
        """The error that the goal allows each response at any frequencies, shaped (frequency, response or 1)."""
        weights = self.weights[None] if self.own_weights is None else self.own_weights
        given = self.omega[self.given]
        allowed = min(self.goal, 0.01) / (weights[:, self.given] * np.sqrt(len(given)))
        return np.exp([np.interp(omega, given, row) for row in np.log(allowed)]).T


def pose(sweep: Sweep, goal: float, taming: float, *, lumped: bool = True) -> Problem:
    """The problem for a sweep. A gain of 1 outside the band costs as much as `taming` x `goal` inside."""
    reciprocal = worst_rms(sweep.s - sweep.s.mT) / 2 < 0.4 * goal
    rows, columns = np.triu_indices(sweep.ports) if reciprocal else np.divmod(np.arange(sweep.ports**2), sweep.ports)
    top, count = float(sweep.f[-1]), len(sweep.f)
    guard, whole = _ABOVE_BAND, sweep
    if sweep.band_pass:
        guard = np.concatenate([sweep.f[0] / top * _BELOW_BAND, guard])
    elif sweep.f[0] > 1e-4 * top:
        whole = with_dc(sweep)
    jump_poles = np.zeros(0, complex)
    if stands_for_dc(sweep.f) and first_is_astray(sweep):
        # A blocking capacitor's corner lies somewhere below the second sample. The data do not say where.
        first, second = sweep.f[:2] / top
        jump_poles = first * np.array([-1, 1j - 0.3]) if first else np.array([-second / 2000 + 0j])
        guard, whole = np.concatenate([np.geomspace(first or second / 2000, second, 10)[1:-1], guard]), sweep
    restored = len(whole.f) - count
    s = (whole.s + whole.s.mT) / 2 if reciprocal else whole.s
    weights = np.append(np.full(restored, 0.3 / np.sqrt(max(1, restored))), step_weights(sweep.f)) / np.sqrt(count)
    modes = own_weights = None
    if lumped and is_lumped(sweep):
        modes = dc_modes(sweep)
        allowed = impedance_tolerances(s[restored:], modes, _IMPEDANCE_SHARE * goal)[:, rows, columns].T
        own_weights = np.maximum(weights, np.pad(goal / allowed, ((0, 0), (restored, 0))) / np.sqrt(count))
        s = modes.T @ s @ modes
        taming /= 6  # its guard covers the band too, where it must not pull against the impedance
    return Problem(
        omega=whole.f / top,
        responses=np.ascontiguousarray(s[:, rows, columns].T),
        weights=weights,
        given=slice(restored, None),
        guard=guard,
        guard_weight=taming * goal / np.sqrt(len(_ABOVE_BAND)),
        rows=rows,
        columns=columns,
        reciprocal=reciprocal,
        top=top,
        z0=sweep.z0,
        goal=goal,
        jump_poles=jump_poles,
        modes=modes,
        own_weights=own_weights,
    )


def energies(values: ComplexArray) -> FloatArray:
    """The sum of squared magnitudes along the last axis."""
    flat = values.view(float)
    return np.einsum("...k,...k->...", flat, flat)
