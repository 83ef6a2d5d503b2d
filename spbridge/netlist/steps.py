"""What a model's delays ask of a simulator's time step."""

import numpy as np

from spbridge.rational.basis import basis, combine, to_coefficients
from spbridge.rational.model import RationalModel

_FREQUENCIES = 400
# Interpolation in the lines loses about this much, at the frequencies where a step adds gain.
_HARMLESS_GAIN = 1.05


def shortest_delay(model: RationalModel) -> float:
    """The longest time step at which no line of the model's circuit is extrapolated. Infinite if it has none."""
    return float(model.delays[(model.delays > 0) & model.residues.any(axis=1)].min(initial=np.inf))


def accurate_step(model: RationalModel, rise_time: float) -> float:
    """The longest time step for an edge.

    The trapezoidal rule stretches a delay by (w step)^2 / 12, so longer rational delays need finer steps.
    """
    held = int(np.count_nonzero(model.poles.imag < 2 * np.pi / rise_time))
    return rise_time * min(1 / 20, (0.0015 / max(held, 1)) ** 0.5)


def passive_step(model: RationalModel) -> float:
    """About the longest step at which the integrated model has no gain. Infinite if all below its delays are safe.

    At a step h, the trapezoidal rule sees the poles at (2 / h) tan(w h / 2), while the lines see w. So terms that
    cancel each other across two delays no longer do.
    """
    longest = shortest_delay(model)
    if np.isinf(longest):
        return np.inf
    omega = np.linspace(0, 1.2 * abs(model.poles).max(), _FREQUENCIES)
    terms = combine(to_coefficients(model.poles, model.residues), basis(model.poles, omega)[:-1])
    delays, which = np.unique(model.delays, return_inverse=True)
    safe = np.inf
    for step in (digit * 10.0**power for power in range(-14, 0) for digit in (1, 2, 5)):
        if step > longest:
            break
        if step * omega[-1] > 0.1:
            s = np.repeat(model.constant[:, :, None], len(omega), axis=2).astype(complex)
            phases = np.exp(-2j / step * np.outer(delays, np.arctan(omega * step / 2)))
            np.add.at(s, (model.rows, model.columns), terms * phases[which])
            if np.linalg.norm(s, 2, axis=(0, 1)).max() > _HARMLESS_GAIN:
                return safe
        safe = step
    return np.inf
