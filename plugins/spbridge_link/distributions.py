"""The distributions of sums of random symbols, in even bins with 0 in the middle (Annex 93A.1.7)."""

from collections.abc import Iterable

import numpy as np
from scipy import fft

from spbridge.arrays import FloatArray


def distribution(samples: FloatArray, levels: int, width: float) -> FloatArray:
    """Of the sum of the samples, each times a random symbol, in bins of `width` with 0 in the middle."""
    found, symbols = np.ones(1), np.linspace(-1, 1, levels)
    scaled = np.outer(np.sort(abs(samples[abs(samples) > width])), symbols) / width
    for shifts in (np.sign(scaled) * np.floor(abs(scaled) + 0.5)).astype(int).tolist():
        grown, share = np.zeros(len(found) + 2 * shifts[-1]), found / levels
        for shift in shifts:
            grown[shifts[-1] + shift :][: len(found)] += share
        found = grown
    return found


def together(distributions: Iterable[FloatArray]) -> FloatArray:
    parts = list(distributions)
    length = sum(len(part) - 1 for part in parts) + 1
    size = fft.next_fast_len(length, real=True)
    return fft.irfft(np.prod([fft.rfft(part, size) for part in parts], axis=0), size)[:length]


def bins(found: FloatArray, width: float) -> FloatArray:
    return (np.arange(len(found)) - len(found) // 2) * width


def reach(found: FloatArray, width: float, chance: float) -> float:
    """The size that is exceeded, on one side, with this chance."""
    return float(abs(bins(found, width)[(np.cumsum(found) > chance).argmax()]))
