"""Restoring the band between DC and a network's first sample."""

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.network.delay import mean_delays
from spbridge.network.reference import Sweep, largest_singular_values

_ROUNDS = 5
_MAX_GAP_POINTS = 400
_NOISE = 1e-6
_VALUES_AT_ONCE = 4_000_000


def with_dc(sweep: Sweep) -> Sweep:
    """The sweep with samples added from 0 Hz up to its first. They have no more gain than the data."""
    f, s = sweep.f, sweep.s
    if f[0] == 0:
        return sweep
    gap = np.linspace(0, f[0], int(np.clip(round(f[0] / (f[1] - f[0])), 1, _MAX_GAP_POINTS)), endpoint=False)
    responses = s.reshape(len(f), -1)
    if f[0] < 1e-4 * f[-1] and abs(s[0].imag).max() < 0.01:
        gap, filled = gap[:1], responses[:1].real + 0j
    else:
        used = slice(int(_first_is_astray(f[:32], responses[:32])), int(np.clip(5 * len(gap), 20, 160)))
        f_used, steps = f[used], np.diff(f[used])
        extend = _by_delay_profile if len(f_used) >= 16 and steps.max() < 10 * steps.min() else _by_symmetry
        filled = extend(f_used, responses[used], gap)
    u, gains, vh = np.linalg.svd(filled.reshape(-1, sweep.ports, sweep.ports))
    ceiling = max(1.0, float(np.median(largest_singular_values(s[:16]))))
    filled = (u * np.minimum(gains, ceiling)[:, None, :]) @ vh
    filled[0] = filled[0].real
    return Sweep(np.concatenate([gap, f]), np.concatenate([filled, s]), sweep.z0)


def _first_is_astray(f: FloatArray, responses: ComplexArray) -> bool:
    """Whether the first sample, an instrument's least sure, is alone in being off the trend."""
    if len(f) < 5 or f[0] > 1.5 * (f[1] - f[0]):
        return False
    first, second = (abs(_by_symmetry(f[k + 1 :], responses[k + 1 :], f[[k]]) - responses[k]).max() for k in (0, 1))
    return bool(first > max(0.2, 3 * second))


def _by_symmetry(f: FloatArray, responses: ComplexArray, gap: FloatArray) -> ComplexArray:
    """With few samples: a polynomial through the first ones and their mirror images at negative frequency."""
    delays = mean_delays(f, responses)
    count = min(3, len(f)) if f[0] < 3 * (f[1] - f[0]) else 1
    flat = responses[:count] * np.exp(2j * np.pi * np.outer(f[:count], delays))
    nodes = np.concatenate([-f[:count], f[:count]]) / f[count - 1]
    coefficients = np.linalg.solve(np.vander(nodes), np.concatenate([flat.conj(), flat]))
    unwound = np.vander(gap / f[count - 1], len(nodes)) @ coefficients
    return unwound * np.exp(-2j * np.pi * np.outer(gap, delays))


def _by_delay_profile(f: FloatArray, responses: ComplexArray, gap: FloatArray) -> ComplexArray:
    """The real impulse response that explains the samples with the fewest arrivals, and a skin-effect tail.

    This is a Gaussian process whose prior, a power-delay profile, is learnt by reweighting. Each echo
    keeps its own phase across the gap, which no single extracted delay could give.
    """
    period = min(1 / np.median(np.diff(f)), 200 / f[-1])
    time = np.arange(-0.1 * period, 0.9 * period, 1 / (6 * f[-1]))
    seen, unseen = (np.exp(-2j * np.pi * np.outer(at, time)) for at in (f, gap))
    arrivals = np.vstack([seen.real, seen.imag])
    parts = []
    for part in np.array_split(responses, 1 + responses.shape[1] * arrivals.size // _VALUES_AT_ONCE, axis=1):
        delays = mean_delays(f, part)
        tail, gap_tail = (np.sqrt(1j * at / f[-1]) * np.exp(-2j * np.pi * np.outer(delays, at)) for at in (f, gap))
        tails, samples = np.hstack([tail.real, tail.imag]), np.hstack([part.T.real, part.T.imag])
        fixed = tails[:, :, None] * tails[:, None, :]
        profile = np.ones((len(samples), len(time)))
        for _ in range(_ROUNDS):
            covariance = (arrivals * profile[:, None, :]) @ arrivals.T + fixed
            covariance += _NOISE * profile.sum(axis=1)[:, None, None] * np.eye(len(arrivals))
            duals = np.linalg.solve(covariance, samples[:, :, None])[:, :, 0]
            impulses = profile * (duals @ arrivals)
            power = (impulses / (abs(impulses).max(axis=1, keepdims=True) + 1e-100)) ** 2
            profile = power + (np.roll(power, 1, axis=1) + np.roll(power, -1, axis=1)) / 2 + 1e-9
        parts.append(unseen @ impulses.T + gap_tail.T * (duals * tails).sum(axis=1))
    return np.hstack(parts)
