"""Finding the peaks of a model's gain by sampling as densely as its poles and delays demand."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spbridge.arrays import ComplexArray, FloatArray, IntArray
from spbridge.network.reference import largest_singular_values
from spbridge.rational.model import RationalModel, split_response

# The gain that enforcement aims under. Even so little below 1 gives every port a DC path.
CEILING = 1 - 1e-13
MAX_SAMPLES = 1_000_000
_MAX_VIOLATIONS = 300
_OFFSETS = np.concatenate([[0], 2.0 ** np.arange(-1, 9), -(2.0 ** np.arange(-1, 9))])
_FIRST_PASS = 2.5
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
    scan = _between_delays(model, grid, density, level) if model.delays.any() else Scan(grid, gains(model, grid))
    f, gain = scan.f, scan.gain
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
    return Scan(f, gain, scan.complete)


def violations(scan: Scan) -> IntArray:
    """The peaks above the ceiling, worst first, then other samples above it, spread evenly."""
    gain = np.concatenate([[0], scan.gain, [0]])
    over = scan.gain >= CEILING
    peak = (scan.gain >= gain[:-2]) & (scan.gain >= gain[2:])
    peaks, others = np.flatnonzero(over & peak), np.flatnonzero(over & ~peak)
    stride = max(2, -(-len(others) // (_MAX_VIOLATIONS // 4)))
    return np.concatenate([peaks[np.argsort(-scan.gain[peaks])], others[::stride]])[:_MAX_VIOLATIONS]


def gains(model: RationalModel, f: FloatArray) -> FloatArray:
    """The largest singular value at each frequency, in bounded memory."""
    parts = np.array_split(f, 1 + len(f) * model.ports**2 // _VALUES_AT_ONCE)
    return np.concatenate([largest_singular_values(model.response(part)) for part in parts])


def _between_delays(model: RationalModel, grid: FloatArray, density: float, level: float) -> Scan:
    """Add samples where the delayed terms, if all in phase, could bring the gain to `level`.

    Those intervals are first sampled well above the Nyquist rate of the longest delay, and then at
    the full density wherever the gain comes within its own local swing of the level.
    """
    f = grid[:-1]
    bounds = []
    for part in np.array_split(f, 1 + len(f) * model.ports**2 // _VALUES_AT_ONCE):
        prompt, late = split_response(model, part)
        apart = largest_singular_values(prompt) + 1.05 * largest_singular_values(late)
        bounds.append(np.minimum(apart, 1.05 * largest_singular_values(abs(prompt) + late)))
    bound = np.concatenate(bounds)
    risky = np.maximum(bound[1:], bound[:-1]) > level
    pieces = np.where(risky, np.ceil(np.diff(f) * model.delays.max() * _FIRST_PASS), 1)
    complete = bool(pieces.sum() <= MAX_SAMPLES and bound[-1] <= 1)
    f = _subdivided(f, pieces if complete else np.minimum(pieces, MAX_SAMPLES // (10 * len(f)) + 1))[0]
    gain = gains(model, f)
    nearby = sliding_window_view(np.pad(gain, 2, "edge"), 6)
    close = 2 * nearby.max(axis=1) - nearby.min(axis=1) > level
    wanted = np.ceil(np.diff(f) * model.delays.max() * np.pi * density)
    f, old = _subdivided(f, np.where(close, np.minimum(wanted, np.ceil(np.pi * density / _FIRST_PASS)), 1))
    f, new = np.append(f, np.inf), np.ones(len(f) + 1, bool)
    new[old] = False
    filled = np.empty(len(f))
    filled[old], filled[new] = gain, gains(model, f[new])
    return Scan(f, filled, complete)


def _subdivided(f: FloatArray, pieces: FloatArray) -> tuple[FloatArray, IntArray]:
    """Each interval cut into its number of pieces, and where the old points now stand."""
    old = np.concatenate([[0], np.cumsum(np.maximum(pieces, 1))]).astype(int)
    return np.interp(np.arange(old[-1] + 1), old, f), old
