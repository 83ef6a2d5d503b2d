"""How many points an adaptive sweep and an even one need for a PSNR of 40 dB. Each file stands in for a solver."""

import warnings

import numpy as np

import spbridge
from benchmarks.plugins.sparse.sparse_files import CHANNELS, FILES, psnr

GOAL, BACKEND = 40, "gp,rational"


def reaches(whole, rows):
    result = spbridge.interpolate(whole[np.sort(rows)], frequencies=whole.f, backend=BACKEND)
    return psnr(result.network.s, whole.s) >= GOAL


def fewest(whole, rows_of, most):
    """The least count that reaches the goal, on a ladder of 2 % steps."""
    counts = np.unique(np.geomspace(6, most, int(np.log(most / 6) / np.log(1.02)) + 2).round().astype(int))
    low, high = -1, len(counts)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if reaches(whole, rows_of(counts[middle])) else (middle, high)
    return counts[high] if high < len(counts) else np.inf


def compare(name):
    whole, asked = spbridge.read_touchstone(CHANNELS / name), []

    def solver(f):
        asked.append(int(np.searchsorted(whole.f, f)))
        return whole.s[asked[-1]]

    def even(count):
        stride = max(1, round((len(whole) - 1) / (count - 1)))
        return np.union1d(np.arange(0, len(whole) - stride // 2, stride), len(whole) - 1)

    result = spbridge.adaptive_sweep(solver, whole.f, rmse=0.01, backend=BACKEND)
    adaptive = fewest(whole, lambda count: asked[: max(count, 10)], len(asked))
    evenly = len(even(min(fewest(whole, even, len(whole) // 2), len(whole))))
    stopped = f"it stops at {len(asked)}, with {psnr(result.network.s, whole.s):.1f} dB"
    print(f"{name}: adaptive {max(adaptive, 10)}, even {evenly}; {stopped}", flush=True)
    return 1 - max(adaptive, 10) / evenly


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(f"median saving: {np.median([compare(name) for name in FILES]):.0%}")
