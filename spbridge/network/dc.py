"""Restoring the band between DC and a network's first sample."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.network.delay import mean_delays
from spbridge.network.reference import Sweep, largest_singular_values

_ROUNDS = 5
_MAX_GAP_POINTS = 400


def with_dc(sweep: Sweep) -> Sweep:
    """The sweep with samples added from 0 Hz up to its first. They have no more gain than the data."""
    f, s = sweep.f, sweep.s
    if f[0] == 0:
        return sweep
    step = f[1] - f[0]
    gap = np.linspace(0, f[0], int(np.clip(round(f[0] / step), 1, _MAX_GAP_POINTS)), endpoint=False)
    responses = s.reshape(len(f), -1)
    if f[0] < 1e-4 * f[-1] and abs(s[0].imag).max() < 0.01:
        gap, filled = gap[:1], responses[:1].real + 0j
    else:
        used = slice(int(np.clip(5 * len(gap), 32, 160)))
        extend = _by_delay_profile if len(gap) > 1 and len(f) >= 16 else _by_symmetry
        filled = extend(f[used], responses[used], gap)
    filled = filled.reshape(-1, sweep.ports, sweep.ports)
    u, gains, vh = np.linalg.svd(filled)
    ceiling = max(1.0, float(np.median(largest_singular_values(s[:16]))))
    filled = (u * np.minimum(gains, ceiling)[:, None, :]) @ vh
    filled[0] = filled[0].real
    return Sweep(np.concatenate([gap, f]), np.concatenate([filled, s]), sweep.z0)


def _by_symmetry(f: FloatArray, responses: ComplexArray, gap: FloatArray) -> ComplexArray:
    """For a gap of about a step: the polynomial through the first samples and their mirror images."""
    if len(f) >= 5:
        # An instrument's first sample is its least sure. It is passed over if it alone is off the trend.
        first, second = (abs(_mirrored(f[k + 1 :], responses[k + 1 :], f[[k]]) - responses[k]).max() for k in (0, 1))
        if first > max(0.2, 3 * second):
            f, responses = f[1:], responses[1:]
    return _mirrored(f, responses, gap)


def _mirrored(f: FloatArray, responses: ComplexArray, gap: FloatArray) -> ComplexArray:
    delays = mean_delays(f, responses)
    count = min(3, len(f))
    flat = responses[:count] * np.exp(2j * np.pi * np.outer(f[:count], delays))
    nodes = np.concatenate([-f[:count], f[:count]]) / f[count - 1]
    coefficients = np.linalg.solve(np.vander(nodes), np.concatenate([flat.conj(), flat]))
    return np.vander(gap / f[count - 1], len(nodes)) @ coefficients * np.exp(-2j * np.pi * np.outer(gap, delays))


def _by_delay_profile(f: FloatArray, responses: ComplexArray, gap: FloatArray) -> ComplexArray:
    """For a wide gap: the real impulse response that explains the samples with the fewest arrivals.

    This is a Gaussian process whose prior, a power-delay profile, is learnt by reweighting. Each echo
    keeps its own phase across the gap, which no single extracted delay could give.
    """
    period = min(1 / np.median(np.diff(f)), 200 / f[-1])
    time = np.arange(-0.1 * period, 0.9 * period, 1 / (8 * f[-1]))
    phase = 2 * np.pi * np.outer(f, time)
    seen = np.vstack([np.cos(phase), -np.sin(phase)])
    impulses = np.zeros((len(time), responses.shape[1]))
    for column, response in enumerate(responses.T):
        samples = np.concatenate([response.real, response.imag])
        if not samples.any():
            continue
        profile = np.ones(len(time))
        for _ in range(_ROUNDS):
            covariance = (seen * profile) @ seen.T
            covariance[np.diag_indices(len(samples))] += 1e-5 * profile.sum()
            impulse = profile * (seen.T @ cho_solve(cho_factor(covariance), samples))
            profile = np.convolve((impulse / abs(impulse).max()) ** 2, [0.5, 1, 0.5], "same") + 1e-9
        impulses[:, column] = impulse
    return np.exp(-2j * np.pi * np.outer(gap, time)) @ impulses
