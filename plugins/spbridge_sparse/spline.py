"""A cubic spline that follows a quickly turning phase, rather than cutting across it."""

import numpy as np
from scipy.interpolate import CubicSpline

from spbridge.arrays import ComplexArray, FloatArray


def through_samples(f: FloatArray, s: ComplexArray, delays: FloatArray, wanted: FloatArray) -> ComplexArray:
    """`delays`, shaped (port, port), are taken out before the spline and put back after it."""
    flat = s * np.exp(2j * np.pi * f[:, None, None] * delays)
    return CubicSpline(f, flat)(wanted) * np.exp(-2j * np.pi * wanted[:, None, None] * delays)
