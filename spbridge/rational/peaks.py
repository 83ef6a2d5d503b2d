"""Finding the peaks of a model's gain by sampling as densely as its poles and delays demand."""

from dataclasses import dataclass

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.network.reference import largest_singular_values
from spbridge.rational.model import RationalModel, split_response

MAX_SAMPLES = 1_000_000
_OFFSETS = np.concatenate([[0], 2.0 ** np.arange(-1, 9), -(2.0 ** np.arange(-1, 9))])
_VALUES_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class Scan:
    """The gain at rising frequencies from DC to infinity. `complete` is False if the sample limit cut it short."""

    f: FloatArray
    gain: FloatArray
    complete: bool = True


def pole_grid(poles: ComplexArray, density: float) -> FloatArray:
    """Frequencies in Hz, `density` of them to each distance from the nearest pole and to each turn of phase."""
    if not len(poles):
        return np.array([0, np.inf])
    size = abs(poles)
    around = (poles.imag[:, None] - poles.real[:, None] * _OFFSETS).ravel()
    decades = np.log10(3e4 * size.max() / size.min())
    knots = np.concatenate([[0], around[around > 0], np.geomspace(size.min() / 30, 1e3 * size.max(), int(6 * decades))])
    knots = np.unique(knots[knots <= 1e3 * size.max()])
    knots = np.append(knots[:-1][np.diff(knots) > 1e-3 * abs(poles.real).min()], knots[-1])
    closeness = 1 / ((knots[:, None] - poles.imag) ** 2 + poles.real**2)
    rate = np.sqrt(closeness.max(axis=1)) + closeness @ -poles.real / 2
    progress = np.concatenate([[0], np.cumsum(np.diff(knots) * (rate[1:] + rate[:-1]) / 2)])
    omega = np.interp(np.linspace(0, progress[-1], int(density * progress[-1]) + 2), progress, knots)
    return np.append(omega / (2 * np.pi), np.inf)


def scan_gain(model: RationalModel, grid: FloatArray, density: float, level: float) -> Scan:
    """Sample the gain on a pole grid, between its points where delays need it, and around each peak.

    Only peaks that could reach `level` are refined.
    """
    f, complete = _with_delay_samples(model, grid, density, level) if model.delays.any() else (grid, True)
    gain = gains(model, f)
    for _ in range(4):
        before, here, after = np.append(gain[1], gain[:-2]), gain[:-1], gain[1:]
        bend = 2 * here - before - after
        peaks = np.flatnonzero((here >= before) & (here >= after) & (here + bend > level) & (bend > 1e-12))
        # A peak far above the level is known well enough once its bend is a small part of its excess.
        peaks = peaks[(bend[peaks] > 0.05 * (here[peaks] - 1)) & (peaks < len(f) - 2)]
        if not len(peaks):
            break
        sides = np.stack([f[np.maximum(peaks - 1, 0)], f[peaks + 1]])
        extra = np.concatenate([(f[peaks] + share * (sides - f[peaks])).ravel() for share in (0.25, 0.6)])
        f, first = np.unique(np.concatenate([f, extra]), return_index=True)
        gain = np.concatenate([gain, gains(model, extra)])[first]
    return Scan(f, gain, complete)


def gains(model: RationalModel, f: FloatArray) -> FloatArray:
    """The largest singular value at each frequency, in bounded memory."""
    parts = np.array_split(f, 1 + len(f) * model.ports**2 // _VALUES_AT_ONCE)
    return np.concatenate([largest_singular_values(model.response(part)) for part in parts])


def _with_delay_samples(
    model: RationalModel, grid: FloatArray, density: float, level: float
) -> tuple[FloatArray, bool]:
    """Subdivide the intervals in which the delayed terms, if all in phase, could bring the gain to `level`."""
    f = grid[:-1]
    bounds = []
    for part in np.array_split(f, 1 + len(f) * model.ports**2 // _VALUES_AT_ONCE):
        prompt, late = split_response(model, part)
        apart = largest_singular_values(prompt) + 1.05 * largest_singular_values(late)
        bounds.append(np.minimum(apart, 1.05 * largest_singular_values(abs(prompt) + late)))
    bound = np.concatenate(bounds)
    risky = np.maximum(bound[1:], bound[:-1]) > level
    pieces = np.where(risky, np.ceil(np.diff(f) * model.delays.max() * np.pi * density), 1)
    complete = pieces.sum() <= MAX_SAMPLES and bound[-1] <= 1
    if not complete:
        pieces = np.minimum(pieces, MAX_SAMPLES // (10 * len(f)) + 1)
    position = np.concatenate([[0], np.cumsum(pieces)])
    return np.append(np.interp(np.arange(position[-1] + 1), position, f), np.inf), bool(complete)
