"""A model's response in time, by recursive convolution."""

import numpy as np
from scipy.linalg.lapack import ztbtrs

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.rational.model import RationalModel


def convolve(model: RationalModel, step: float, incident: FloatArray) -> FloatArray:
    """The outgoing voltage waves for incident ones (time, port) that start at 0, sampled every `step` seconds.

    Each state is integrated exactly for waves that are linear between samples.
    """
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
