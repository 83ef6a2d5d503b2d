"""A Gaussian process over frequency whose prior is a causal power-delay profile, learnt from the samples.

A response is a sum of echoes with independent Gaussian weights, plus white noise. The echoes' powers are
found by MacKay's evidence updates, smoothed over neighbouring delays. Overlapping windows of samples each
learn their own profile, which follows loss and dispersion, and keeps the cost linear in the samples.
"""

import numpy as np
from scipy.linalg.lapack import zpotrf, ztrtri
from scipy.ndimage import convolve1d

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.network import Arrivals

_WINDOW, _ROUNDS, _OVERSAMPLING, _MAX_PERIODS = 40, 3, 2, 5
_SMOOTHING = np.hanning(13)[1:-1]
_JITTER = 1e-14
# A profile learnt from the samples flatters them, and what aliases into a sample is wrong again between samples.
_INFLATION = 2.0


def regress(f: FloatArray, s: ComplexArray, arrivals: Arrivals, wanted: FloatArray) -> tuple[ComplexArray, FloatArray]:
    """The posterior's mean and deviation at `wanted`, each shaped (frequency, port, port)."""
    size = min(_WINDOW, len(f))
    firsts = np.linspace(0, len(f) - size, int(np.ceil(2 * (len(f) - size) / size)) + 1).round().astype(int)
    place = np.interp(wanted, f, np.arange(len(f)))
    mean, variance = (np.zeros((len(wanted), *s.shape[1:]), kind) for kind in (complex, float))
    for number, first in enumerate(firsts):
        # Each window counts fully at its middle, and fades out towards those of its neighbours.
        share = np.interp(place, firsts + (size - 1) / 2, np.arange(len(firsts)) == number)
        share, rows = np.sin(np.pi / 2 * share[share > 0, None, None]) ** 2, share > 0
        found = _window(f[first : first + size], s[first : first + size], arrivals, wanted[rows])
        mean[rows] += share * found[0]
        variance[rows] += share * found[1]
    return mean, np.sqrt(_INFLATION * variance)


def _window(f: FloatArray, s: ComplexArray, arrivals: Arrivals, wanted: FloatArray) -> tuple[ComplexArray, FloatArray]:
    period, steps = (len(f) - 1) / (f[-1] - f[0]), np.diff(f)
    # Uneven samples can tell apart delays a period apart, so they are given more than one to choose from.
    least = 2 if steps.std() > 0.1 * steps.mean() else 1
    periods = int(np.clip(np.ceil(4.5 * arrivals.through / period), least, _MAX_PERIODS))
    lags = (np.arange(periods * _OVERSAMPLING * len(f)).reshape(periods, -1) + 0.5) * period / (_OVERSAMPLING * len(f))
    echoes, targets = (np.exp(-2j * np.pi * np.outer(x - f[0], lags)) for x in (f, wanted))
    energy = (abs(s) ** 2).mean(0)
    passed, reflected = energy[arrivals.far].max(initial=0), energy.diagonal().max()
    mean, variance = (np.zeros((len(wanted), *s.shape[1:]), kind) for kind in (complex, float))
    symmetric = np.array_equal(s, s.mT)
    for i, j in np.argwhere(energy > 0):
        if symmetric and j < i:
            mean[:, i, j], variance[:, i, j] = mean[:, j, i], variance[:, j, i]
            continue
        start, scale = arrivals.start[i, j], np.sqrt(energy[i, j])
        expected = _expected_power(start + lags, arrivals.through, arrivals.far[i, j], passed, reflected, period)
        y = s[:, i, j] * np.exp(2j * np.pi * f * start) / scale
        power, noise, whitened, white = _learn(echoes, y, (expected / expected.sum(0)).ravel())
        gain = (whitened.conj() * power) @ targets.T
        mean[:, i, j] = scale * (white @ gain) * np.exp(-2j * np.pi * wanted * start)
        # On even samples, a level floor under the profile is noise by another name.
        floor = lags.shape[1] * np.sort(power.reshape(lags.shape).sum(0))[lags.shape[1] // 3]
        variance[:, i, j] = scale**2 * (np.maximum(power.sum() - (abs(gain) ** 2).sum(0), 0) + noise + floor)
    return mean, variance


def _expected_power(
    t: FloatArray, delay: float, far: bool, passed: float, reflected: float, period: float
) -> FloatArray:
    """Where a channel's echoes usually lie. It only shares out what the samples cannot tell apart.

    Most reflections come from near the two ends, and each round trip costs its loss and two reflections.
    """

    def near(time: float, width: float) -> FloatArray:
        return (1 + ((t - time) / (width * delay + 0.005 * period)) ** 2) ** -2 * np.where(t < -0.07 * period, 1e-6, 1)

    round_trip = (reflected * passed) ** 2
    if far:
        return near(delay, 0.04) + round_trip * near(3 * delay, 0.2)
    return near(0, 0.15) + passed**2 * (near(1.95 * delay, 0.15) + round_trip * near(3.9 * delay, 0.3))


def _learn(
    echoes: ComplexArray, y: ComplexArray, shares: FloatArray
) -> tuple[FloatArray, float, ComplexArray, ComplexArray]:
    """The echoes' powers and the noise's; and the echoes and the samples, whitened by the samples' covariance."""
    samples, adjoint = len(y), echoes.conj().T
    spectrum = convolve1d(abs(adjoint @ (np.hanning(samples + 2)[1:-1] * y)) ** 2, _SMOOTHING) + 1e-30
    spectrum /= spectrum @ shares
    power, noise = spectrum * shares, 0.5 * shares.sum() * float(np.sort(spectrum)[len(spectrum) // 5])
    for left in range(_ROUNDS, -1, -1):
        covariance = (echoes * power) @ adjoint
        covariance.flat[:: samples + 1] += noise + _JITTER * samples * power.sum()
        whitening = ztrtri(zpotrf(covariance, lower=True)[0], lower=True)[0]
        whitened, white = whitening @ echoes, whitening @ y
        if not left:
            break
        seen, possible = power * abs(white.conj() @ whitened) ** 2, (abs(whitened) ** 2).sum(0)
        energy, freedom = convolve1d(power * np.array([seen / shares, possible]), _SMOOTHING)
        power = shares * energy / (freedom + 1e-300) + 1e-30
        noise *= float((abs(white.conj() @ whitening) ** 2).sum() / (abs(whitening) ** 2).sum())
    return power, noise, whitened, white
