"""A Gaussian kernel density whose kernels follow the samples' local shape.

Each sample's kernel has the covariance of its `neighbours` nearest samples, scaled by `bandwidth` squared.
Its centre is drawn in towards their mean by just as much as keeps their variance. With all samples as
neighbours and a bandwidth of 1, it is the single Gaussian.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from spbridge.arrays import FloatArray, IntArray

_BANDWIDTHS = (0.3, 0.45, 0.6, 0.8, 0.95)
# The choice is judged on the components that hold this share of the variance, each blurred a little.
_JUDGED, _BLUR, _MAX_JUDGED = 0.99, 0.02, 300


@dataclass(frozen=True, eq=False)
class Density:
    """`points` is shaped (sample, coordinate)."""

    points: FloatArray
    neighbours: int
    bandwidth: float

    @cached_property
    def _nearest(self) -> IntArray:
        squares = (self.points**2).sum(1)
        return np.argsort(squares[:, None] + squares - 2 * self.points @ self.points.T, axis=1)[:, : self.neighbours]

    def draw(self, rng: np.random.Generator) -> FloatArray:
        """A new point, as weights on the samples. They sum to 1."""
        parent, noise = rng.integers(len(self.points)), rng.standard_normal(self.neighbours)
        kept, weights = np.sqrt(1 - self.bandwidth**2), np.zeros(len(self.points))
        weights[self._nearest[parent]] = (1 - kept) / self.neighbours
        weights[self._nearest[parent]] += self.bandwidth * (noise - noise.mean()) / np.sqrt(self.neighbours - 1)
        weights[parent] += kept
        return weights


def best_density(points: FloatArray) -> Density:
    """The neighbourhood and the bandwidth under which samples that were left out are likeliest.

    `points` are principal components, the largest first.
    """
    share = np.cumsum(points.var(0))
    judged = points[:_MAX_JUDGED, : 1 + np.searchsorted(share, _JUDGED * share[-1])] / np.sqrt(share[-1])
    likelihoods = {
        (part, bandwidth): sum(_likelihood(judged, fold, part, bandwidth) for fold in range(5))
        for part in (0.1, 0.17, 0.3, 0.5, 1.0)
        for bandwidth in _BANDWIDTHS
    }
    part, bandwidth = max(likelihoods, key=likelihoods.__getitem__)
    return Density(points, _count(part, len(points)), bandwidth)


def _count(part: float, samples: int) -> int:
    return min(samples, max(4, round(part * samples)))


def _likelihood(points: FloatArray, fold: int, part: float, bandwidth: float) -> float:
    held = np.arange(len(points)) % 5 == fold
    rest = points[~held]
    around = rest[Density(rest, _count(part, len(rest)), bandwidth)._nearest]
    mean = around.mean(1)
    offsets = around - mean[:, None]
    covariance = bandwidth**2 * offsets.mT @ offsets / (around.shape[1] - 1) + _BLUR**2 * np.eye(points.shape[1])
    factor, centres = np.linalg.cholesky(covariance), mean + np.sqrt(1 - bandwidth**2) * (rest - mean)
    distances = (np.linalg.solve(factor, (points[held] - centres[:, None]).mT) ** 2).sum(1)
    return float(logsumexp(-distances / 2 - np.log(np.einsum("kii->ki", factor)).sum(1)[:, None], axis=0).sum())
