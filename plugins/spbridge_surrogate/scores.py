"""How far predictions are from solved samples."""

from typing import Any

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray, IntArray

# A response that varies by less than this is taken to vary by this much, or its NMSE would have no meaning.
_QUIETEST = 1e-4
_AUDIBLE_DB = -20


def responses(s: ComplexArray, distinct: IntArray) -> ComplexArray:
    """The distinct elements, shaped (sample, element, frequency)."""
    return s.reshape(*s.shape[:2], -1)[..., distinct].mT


def nmse(predicted: ComplexArray, solved: ComplexArray, distinct: IntArray) -> FloatArray:
    """Each sample's error by equation 34 of Torun et al.: real and imaginary parts count as responses."""
    error, truth = responses(predicted - solved, distinct), responses(solved, distinct)
    ratios = [
        np.mean(part(error) ** 2, 2) / np.maximum(part(truth).var(2), _QUIETEST**2) for part in (np.real, np.imag)
    ]
    return np.mean(ratios, axis=(0, 2))


def rmse(predicted: ComplexArray, solved: ComplexArray) -> FloatArray:
    """Each sample's worst element's RMS error."""
    return np.sqrt(np.mean(abs(predicted - solved) ** 2, axis=1).max(axis=(1, 2)))


def scores(predicted: ComplexArray, estimates: FloatArray, solved: ComplexArray, distinct: IntArray) -> dict[str, Any]:
    """The figures that a model records of a split."""
    relative, absolute = nmse(predicted, solved, distinct), rmse(predicted, solved)
    loud = abs(solved) > 10 ** (_AUDIBLE_DB / 20)
    gaps = 20 * np.log10(abs(predicted[loud]) / abs(solved[loud]) + 1e-12)
    return {
        "samples": len(solved),
        "nmse": float(relative.mean()),
        "worst_nmse": float(relative.max()),
        "median_rmse": float(np.median(absolute)),
        "worst_rmse": float(absolute.max()),
        "error_db": float(10 * np.log10(np.mean(abs(predicted - solved) ** 2) + 1e-30)),
        "magnitude_error_db": float(abs(gaps).mean()) if loud.any() else None,
        "within_estimate": float(np.mean(absolute <= estimates)),
    }
