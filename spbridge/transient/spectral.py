"""Step responses by inverse FFT of an even sweep from DC, with no model in between."""

import math

import numpy as np
from scipy import fft

from spbridge.arrays import ComplexArray, FloatArray


def step_from_spectrum(f: FloatArray, slope: ComplexArray, time: FloatArray, lead: float) -> FloatArray:
    """The integral, at evenly spaced times, of the pulses whose spectra are `slope`, shaped (..., frequency).

    Band limiting rings a little before the edge, so the integral starts `lead` seconds early.
    """
    period = 1 / f[1]
    size = fft.next_fast_len(max(2 * len(f), math.ceil(min(2 * period / abs(time[1]), 2**22))), real=True)
    # A ramp from the DC sample, and a periodic part from the rest.
    integral = slope * np.append(0, 1 / (2j * np.pi * f[1:] * period))
    periodic = fft.irfft(integral, size, norm="forward")
    time = np.append(-min(lead, 0.05 * period), time)
    before, share = np.divmod(time / period * size, 1)
    waves = (1 - share) * periodic[..., before.astype(int) % size] + share * periodic[
        ..., (before.astype(int) + 1) % size
    ]
    waves += time / period * slope[..., :1].real
    return waves[..., 1:] - waves[..., :1]
