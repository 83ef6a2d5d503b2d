"""A causal response from its real part (Torun et al., equations 13 and 17 to 23).

The last axis is frequency, evenly spaced from DC to the top of the extrapolated band.
"""

import math

from array_api_compat import array_namespace, device

from spbridge.arrays import Array
from spbridge.errors import SpbridgeError


def causal_taps(real: Array) -> Array:
    """The impulse response from t = 0 whose spectrum has this real part. Its step is half the top's period."""
    xp, points = array_namespace(real), real.shape[-1]
    if points < 2 or not xp.isdtype(real.dtype, "real floating"):
        raise SpbridgeError("the causality layer takes real values, at two or more frequencies on the last axis.")
    even = xp.fft.irfft(real, axis=-1)
    return xp.concat([even[..., :1], 2 * even[..., 1 : points - 1], even[..., points - 1 : points]], axis=-1)


def causal_response(real: Array, refinement: int = 1) -> Array:
    """The complex response, on a grid over the same band that is `refinement` times finer."""
    return array_namespace(real).fft.rfft(causal_taps(real), n=2 * refinement * (real.shape[-1] - 1), axis=-1)


def smooth(real: Array, sigma: Array) -> Array:
    """Gaussian smoothing along frequency. `sigma` is in points, and broadcasts against the other axes.

    The ends are mirrored, as a real part's are. Smoothing is then a Gaussian window in time.
    """
    xp, size = array_namespace(real), 2 * (real.shape[-1] - 1)
    index = xp.arange(size, dtype=real.dtype, device=device(real))
    window = xp.exp(-2 * (math.pi * sigma[..., None] * xp.minimum(index, size - index) / size) ** 2)
    return xp.real(xp.fft.rfft(xp.fft.irfft(real, axis=-1) * window, axis=-1))
