"""Step responses by inverse FFT of an even sweep from DC, with no model in between."""

import math

import numpy as np
from scipy import fft

from spbridge.arrays import ComplexArray, FloatArray

_LATE = np.array([0.6, 0.85])


def step_from_spectrum(
    f: FloatArray, slope: ComplexArray, time: FloatArray, lead: float, corner: float = 0.0
) -> FloatArray:
    """The integral, at evenly spaced times, of the pulses whose spectra are `slope`, shaped (..., frequency).

    Band limiting rings a little before the edge, so the integral starts `lead` seconds early. With the `corner`
    of a blocking capacitor, in Hz, the droop that earlier periods leave behind is taken out.
    """
    period = 1 / f[1]
    size = fft.next_fast_len(max(2 * len(f), math.ceil(min(2 * period / abs(time[1]), 2**22))), real=True)
    # A ramp from the DC sample, and a periodic part from the rest.
    integral = slope * np.append(0, 1 / (2j * np.pi * f[1:] * period))
    periodic = fft.irfft(integral, size, norm="forward")
    time = np.concatenate([[-min(lead, 0.05 * period)], time, _LATE * period])
    before, share = np.divmod(time / period * size, 1)
    waves = (1 - share) * periodic[..., before.astype(int) % size] + share * periodic[
        ..., (before.astype(int) + 1) % size
    ]
    waves += time / period * slope[..., :1].real
    if corner:
        fallen = -np.expm1(-2 * np.pi * corner * time)
        # Late in the period only the droop is left, and it goes on into the next.
        droop = (waves[..., -1:] - waves[..., -2:-1]) / (fallen[-1] - fallen[-2])
        waves -= droop * np.exp(-2 * np.pi * corner * period) * fallen
    return waves[..., 1:-2] - waves[..., :1]
