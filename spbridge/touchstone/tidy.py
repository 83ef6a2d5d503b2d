"""Putting a file's rows into one rising sweep: segments that meet or overlap, a falling order, an unsolved 0 Hz row."""

from itertools import permutations
from pathlib import Path

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray, IntArray
from spbridge.errors import SpbridgeError
from spbridge.notices import warn

# Two measurements of one frequency differ by noise and drift. More than this, in S, is another network.
_AGREEMENT = 0.02
_SAME_FREQUENCY = 1e-9
# A spline through two segments' samples that lie closer than this share of a step would magnify their noise.
_CROWDED = 0.05
# More runs than this are rows in no order, as an adaptive solver may leave them.
_MOST_SEGMENTS = 32


def tidy_rows(f: FloatArray, s: ComplexArray, lines: IntArray, unit: float, path: Path) -> IntArray | slice:
    """The rows to keep, in rising order. A warning says what was done, and rows that contradict are refused.

    `f` is as the file has it, in units of `unit` Hz.
    """
    rows = np.arange(len(f))
    with np.errstate(over="ignore"):
        hertz = f * unit
    if (unsolved := _unsolved(f, s)).any():
        warn(f"{path}:{lines[unsolved][0]}: the 0 Hz row holds no solution, so it is left out.")
        rows = rows[~unsolved]
    for k in rows[~(np.isfinite(s).all(axis=(1, 2)) & np.isfinite(hertz))[rows]][:1]:
        raise SpbridgeError(f"{path}:{lines[k]}: these values are beyond the range of floating point.")
    for k in rows[f[rows] < 0][:1]:
        raise SpbridgeError(f"{path}:{lines[k]}: the frequency {f[k]:.12g} is negative.")
    steps = np.diff(hertz[rows])
    if (steps > 0).all():
        return rows if unsolved.any() else slice(None)
    falling = (steps < 0).sum() > (steps > 0).sum()
    rows = rows[::-1] if falling else rows
    with np.errstate(all="ignore"):
        kept = rows[_merged(f[rows], s[rows], lines[rows], path)]
    if falling:
        warn(f"{path}: its frequencies fall, so its rows are put in rising order.")
    return kept


def _unsolved(f: FloatArray, s: ComplexArray) -> IntArray:
    """0 Hz rows that are not finite, or that are all zero where the next frequency is far from it."""
    at_dc = f == 0
    if at_dc.all() or not at_dc.any():
        return np.zeros(len(f), bool)
    following = s[np.where(at_dc, np.inf, f).argmin()]
    blank = ~s.any(axis=(1, 2)) & (s.shape[1] > 1) & (abs(following).max() > 0.5)
    return at_dc & (blank | ~np.isfinite(s).all(axis=(1, 2)))


def _merged(f: FloatArray, s: ComplexArray, lines: IntArray, path: Path) -> IntArray:
    starts = np.flatnonzero(np.diff(f) <= _SAME_FREQUENCY * f[1:]) + 1
    order = np.argsort(f, kind="stable")
    if not len(starts):
        return order
    fresh = np.diff(f[order], prepend=-np.inf) > _SAME_FREQUENCY * f[order]
    repeats, originals = order[~fresh], order[fresh][np.cumsum(fresh) - 1][~fresh]
    gaps = _gap(s[repeats], s[originals])
    for k in np.flatnonzero(~(gaps <= _AGREEMENT))[:1]:
        first, second = sorted(lines[[originals[k], repeats[k]]])
        raise SpbridgeError(
            f"{path}:{second}: the frequency {f[repeats[k]]:.12g} is repeated from line {first}, with values that "
            f"differ by {gaps[k]:.2g}. Delete the wrong row, or give each sweep its own file."
        )
    kept = order[fresh]
    if len(starts) < _MOST_SEGMENTS:
        for segment, other in permutations(np.split(np.arange(len(f)), starts), 2):
            _check_overlap(f, s, segment, other, lines, path)
        steps = np.diff(f[kept])
        around = np.minimum(np.r_[np.inf, steps[:-1]], np.r_[steps[1:], np.inf])
        crossing = np.diff(np.searchsorted(starts, kept, side="right")) != 0
        kept = kept[np.r_[True, ~(crossing & (steps < _CROWDED * around) & np.isfinite(around))][: len(kept)]]
    done = "Its rows are merged in rising order"
    if dropped := len(f) - len(kept):
        done += f", leaving out {dropped:,} at a repeated frequency"
        done += f" (repeats differ by up to {gaps.max():.2g})" if gaps.any() else ""
    segments = f"{len(starts) + 1:,} segments, which meet, overlap or are out of order"
    warn(f"{path}:{lines[starts[0]]}: the sweep has {segments}. {done}.")
    return kept


def _check_overlap(
    f: FloatArray, s: ComplexArray, segment: IntArray, other: IntArray, lines: IntArray, path: Path
) -> None:
    """Refuse a row of `segment` that lies far off the curve of `other`, where that is sampled at least as finely."""
    inside = (f[segment] > f[other[0]]) & (f[segment] < f[other[-1]])
    if not inside.any():
        return
    rows = segment[inside]
    own_step = np.gradient(f[segment])[inside] if len(segment) > 1 else np.inf
    above = other[np.searchsorted(f[other], f[rows])]
    step = f[above] - f[above - 1]
    share = ((f[rows] - f[above - 1]) / step)[:, None, None]
    gaps = _gap(s[rows], (1 - share) * s[above - 1] + share * s[above])
    # Between two samples, a response may stray as far as it moves from one to the next nearby.
    moves = np.pad(_gap(s[other[1:]], s[other[:-1]]), 1)
    allowed = 2 * _AGREEMENT + np.max([moves[above - other[0] + shift] for shift in (-1, 0, 1)], axis=0)
    for k in np.flatnonzero((gaps > allowed) & (step <= 1.01 * own_step))[:1]:
        raise SpbridgeError(
            f"{path}:{lines[rows[k]]}: the values at {f[rows[k]]:.12g} differ by {gaps[k]:.2g} from those on "
            f"either side of it, in lines {lines[above[k] - 1]} and {lines[above[k]]}. Correct the frequency, or give "
            "each sweep its own file."
        )


def _gap(first: ComplexArray, second: ComplexArray) -> FloatArray:
    """The largest difference in each matrix, as a share of the value where that is above 1."""
    return (abs(first - second) / np.maximum(abs(second), 1)).max(axis=(1, 2))
