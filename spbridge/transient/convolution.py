"""A model's response in time, by recursive convolution."""

import numpy as np
from scipy import fft
from scipy.linalg.lapack import ztbtrs

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.rational.model import RationalModel

# What wraps round in a loop's transform is damped by this factor.
_WRAPPED = 1e-8


def convolve(model: RationalModel, step: float, incident: FloatArray, z0: FloatArray | None = None) -> FloatArray:
    """The outgoing voltage waves for incident ones (time, port) that start at 0, sampled every `step` seconds.

    Each state is integrated exactly for waves that are linear between samples. The waves are those at the
    references `z0`, or else at the model's own.
    """
    if z0 is not None and not np.array_equal(z0, model.z0):
        return _between(model, step, incident, (z0 - model.z0) / (z0 + model.z0))
    count = len(incident)
    time = step * np.arange(count)
    waves = incident / np.sqrt(model.z0)
    outgoing = waves @ model.constant.T
    doubled = model.residues * np.where(model.poles.imag != 0, 2, 1)
    for port in np.flatnonzero(incident.any(axis=0)):
        terms = np.flatnonzero(model.columns == port)
        signals = (doubled[terms] @ _states(model.poles, step, waves[:, port])).real
        for row, delay, signal in zip(model.rows[terms], model.delays[terms], signals, strict=True):
            outgoing[:, row] += np.interp(time - delay, time, signal, left=0) if delay else signal
    return outgoing * np.sqrt(model.z0)


def _between(model: RationalModel, step: float, incident: FloatArray, reflections: FloatArray) -> FloatArray:
    """Between ends that reflect. Each end feeds the model's waves back, which a damped transform solves at once."""
    count, used = len(incident), np.flatnonzero(incident.any(axis=0) | (reflections != 0))
    size = fft.next_fast_len(2 * count, real=True)
    damping = _WRAPPED ** (np.arange(count)[:, None] / size)
    one_sample = (np.arange(count + 1) == 1)[:, None]
    impulses = [convolve(model, step, one_sample * np.eye(model.ports)[port])[1:] for port in used]
    s = np.stack([fft.rfft(impulse * damping, size, axis=0) for impulse in impulses], axis=-1)
    launched = fft.rfft(incident * (1 - reflections) * damping, size, axis=0)[:, used, None]
    entering = np.linalg.solve(np.eye(len(used)) - reflections[used, None] * s[:, used], launched)
    volts = (s @ entering)[..., 0]
    volts[:, used] += entering[..., 0]
    return fft.irfft(volts, size, axis=0)[:count] / damping - incident


def _states(poles: ComplexArray, step: float, wave: FloatArray) -> ComplexArray:
    """The solution of x' = pole x + wave for each pole, shaped (pole, time)."""
    q = poles * step
    whole = np.expm1(q) / q
    newest = np.where(abs(q) < 1e-4, 1 / 2 + q / 6, (whole - 1) / q)
    states = step * (np.outer(newest, wave) + np.outer(whole - newest, np.append(0, wave[:-1])))
    # x[n] - exp(q) x[n - 1] = input is a bidiagonal system. LAPACK solves it without the second that
    # importing scipy.signal for `lfilter` would cost.
    band = np.ones((2, len(wave)), complex, order="F")
    for state, decay in zip(states, np.exp(q), strict=True):
        band[1] = -decay
        state[:] = ztbtrs(band, state[:, None], uplo="L", diag="U")[0][:, 0]
    return states
