"""The point of the unit cube whose least margin is greatest, among those that are valid."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import minimize

from spbridge.arrays import FloatArray, IntArray
from spbridge.notices import progress

_STARTS, _ITERATIONS, _PLACES = 3, 25, 120
_NUDGE, _CLEAR = 1e-4, 5e-4
INVALID = -1e3


@dataclass
class Search:
    """`margins` maps points shaped (point, axis) to (point, place). `faults` says by how much one breaks each rule.

    The search keeps the best valid point that it has measured. It takes slopes over steps of `probe`.
    """

    margins: Callable[[FloatArray], FloatArray]
    faults: Callable[[FloatArray], dict[str, float]]
    probe: float = _NUDGE
    best: FloatArray = field(default_factory=lambda: np.zeros(0))
    score: float = -np.inf
    evaluations: int = 0

    def measure(self, points: FloatArray) -> FloatArray:
        """Margins, with those of an invalid point far below any other."""
        valid = np.array([not self.faults(point) for point in points])
        found = self.margins(points[valid] if valid.any() else self.best[None])
        result = np.full((len(points), found.shape[1]), INVALID)
        result[valid], self.evaluations = found[: valid.sum()], self.evaluations + int(valid.sum())
        if (least := result.min(1)).max() > self.score:
            self.best, self.score = points[least.argmax()].copy(), float(least.max())
        return result

    def explore(self, valid: FloatArray, invalid: FloatArray) -> None:
        """Measure the valid points, and climb from the best few of them."""
        walls, scores = self.walls(invalid), self.measure(valid).min(1)
        for number, start in enumerate(valid[np.argsort(-scores)[:_STARTS]], 1):
            self.climb(start, walls, np.arange(len(start)))
            progress(f"search {number} of {_STARTS}: the best margin is {self.score:+.1%} of its limit")

    def walls(self, invalid: FloatArray) -> FloatArray:
        """Rows (normal, offset) with normal . x + offset >= 0, from the rules that these points break.

        Most rules are linear in the dimensions, so one broken case gives the whole wall.
        """
        found = np.zeros((0, invalid.shape[1] + 1))
        for point in invalid:
            if (found[:, :-1] @ point + found[:, -1] < 0).any():
                continue
            here, nudged = self.faults(point), [self.faults(moved) for moved in point + _NUDGE * np.eye(len(point))]
            for rule, by in here.items():
                slope = np.array([moved.get(rule, by) - by for moved in nudged]) / _NUDGE
                if size := np.linalg.norm(slope):
                    found = np.vstack([found, np.append(-slope, slope @ point - by - _CLEAR * size) / size])
        return found

    def climb(self, start: FloatArray, walls: FloatArray, free: IntArray) -> None:
        """Raise the least margin by SLSQP, over the `free` axes. Each Jacobian is one batch."""

        def full(x: FloatArray) -> FloatArray:
            point = start.copy()
            point[free] = np.clip(x[:-1], 0, 1)
            return point

        def pooled(points: FloatArray) -> FloatArray:
            """Neighbouring places move alike, so the least of each few stands for them."""
            found = self.measure(points)
            return np.minimum.reduceat(found, np.arange(0, found.shape[1], -(-found.shape[1] // _PLACES)), axis=1)

        def jacobian(x: FloatArray) -> FloatArray:
            steps = np.where(x[:-1] > 0.5, -self.probe, self.probe)
            found = pooled(np.vstack([full(x), full(x) + steps[:, None] * np.eye(len(start))[free]]))
            slopes = np.where((found[1:] > INVALID) & (found[0] > INVALID), found[1:] - found[0], 0).T / steps
            return np.column_stack([slopes, -np.ones(len(slopes))])

        sides, last = np.column_stack([walls[:, free], np.zeros(len(walls))]), np.eye(len(free) + 1)[-1]
        constraints = [
            {"type": "ineq", "fun": lambda x: pooled(full(x)[None])[0] - x[-1], "jac": jacobian},
            {"type": "ineq", "fun": lambda x: walls @ np.append(full(x), 1), "jac": lambda _: sides},
        ]
        minimize(
            lambda x: (-x[-1], -last),
            np.append(start[free], pooled(start[None]).min()),
            jac=True,
            method="SLSQP",
            bounds=[(0, 1)] * len(free) + [(None, None)],
            constraints=constraints[: 1 + bool(len(walls))],
            options={"maxiter": _ITERATIONS, "ftol": max(1e-4, self.probe / 10)},
        )

    def snap(
        self, grids: dict[int, FloatArray], fallback: FloatArray, invalid: FloatArray, rng: np.random.Generator
    ) -> None:
        """Move the best point onto the values that `grids` allows each of its axes, and climb along the rest."""

        def near(points: FloatArray, moves: IntArray) -> FloatArray:
            points = np.array(np.broadcast_to(points, (len(moves), len(self.best))))
            for (axis, grid), move in zip(grids.items(), moves.T, strict=True):
                points[:, axis] = grid[
                    np.clip(np.rint((points[:, axis] - grid[0]) / _pitch(grid) + move), 0, len(grid) - 1).astype(int)
                ]
            return points

        self.score, still = -np.inf, np.zeros((len(fallback), len(grids)))
        rounded = near(self.best, rng.uniform(-0.5, 0.5, (64, len(grids))) * (np.arange(64) > 0)[:, None])
        if self.measure(np.unique(rounded, axis=0)).max() == INVALID:
            self.measure(near(fallback, still))
        free = np.setdiff1d(np.arange(len(self.best)), list(grids))
        while self.score > INVALID:
            before = self.score
            self.measure(near(self.best, np.vstack([np.eye(len(grids)), -np.eye(len(grids))])))
            if self.score <= before:
                break
        if len(free) and self.score > INVALID:
            self.climb(self.best, self.walls(invalid), free)


def _pitch(grid: FloatArray) -> float:
    return float(grid[1] - grid[0]) if len(grid) > 1 else 1.0
