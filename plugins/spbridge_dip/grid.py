"""The even grid that the network works on, and the way from it to any frequency."""

import math
from dataclasses import dataclass

import numpy as np

from spbridge.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class Grid:
    """`points` frequencies from `origin`, which the causality layer takes for DC."""

    origin: float
    step: float
    points: int

    @classmethod
    def covering(cls, low: float, high: float, step: float, room: float, max_points: int) -> "Grid":
        """A grid over the band, and `room` times as far.

        A band far above DC is moved down. Its response is then still causal, though no longer real in time,
        which the free stretch below the band makes up for.
        """
        origin = 0.0 if low < 0.25 * high else low - 0.25 * (high - low)
        step = max(step, room * (high - origin) / max_points)
        return cls(origin, step, math.ceil(room * (high - origin) / step) + 1)

    def nearest(self, f: FloatArray) -> IntArray:
        return np.rint((f - self.origin) / self.step).astype(int)

    def stencil(self, f: FloatArray) -> tuple[IntArray, FloatArray]:
        """Four points for each frequency, and their weights in a cubic. On the grid it picks one point."""
        place = (f - self.origin) / self.step
        points = np.clip(np.floor(place).astype(int) - 1, 0, self.points - 4)[:, None] + np.arange(4)
        offsets = place[:, None] - points
        others = [np.delete(offsets, k, axis=1).prod(axis=1) for k in range(4)]
        return points, np.column_stack(others) / [-6, 2, -2, 6]
