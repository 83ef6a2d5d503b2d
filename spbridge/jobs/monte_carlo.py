"""Many random variants of a channel: the yield, percentile bands, and the parameters that matter."""

import math
import re
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import betaincinv
from threadpoolctl import threadpool_limits

from spbridge.arrays import FloatArray
from spbridge.errors import SpbridgeError
from spbridge.jobs.blocks import SolvedBlock
from spbridge.jobs.variants import Meter, Variables, Variant, faults, working_grid
from spbridge.jobs.workers import run_tasks
from spbridge.notices import progress, warn
from spbridge.plugin.registry import Registry
from spbridge.quality.margins import margins
from spbridge.spec.channel import ChannelSpec
from spbridge.spec.limits import Limits
from spbridge.spec.variation import Normal
from spbridge.transient.step import StepTest

PERCENTILES = (1, 10, 50, 90, 99)
_CURVES = ("impedance", "insertion_loss", "return_loss")
_TASK, _BAND_SAMPLES, _BAND_POINTS, _EXAMPLES = 100, 2000, 500, 2000


@dataclass(frozen=True, kw_only=True, eq=False)
class MonteCarlo:
    """Each sample's `parameters` by label, and its least margin to each limit, in that limit's unit.

    `score` is the least of those as a share of its limit; with no limits, it is minus the largest step of the TDR from
    the reference, in ohms. `bands` holds each curve's axis and its `PERCENTILES`, shaped (percentile, point).
    """

    parameters: Mapping[str, FloatArray] = field(repr=False)
    margins: Mapping[str, FloatArray] = field(repr=False)
    score: FloatArray = field(repr=False)
    bands: Mapping[str, tuple[FloatArray, FloatArray]] = field(repr=False)
    seed: int
    redrawn: int
    _influence: Mapping[str, float] = field(repr=False)

    @property
    def yield_(self) -> float | None:
        """The share of samples that meet every limit."""
        return float(np.mean(self.score >= 0)) if self.margins else None

    @property
    def interval(self) -> tuple[float, float] | None:
        """The yield's exact (Clopper-Pearson) 95 % confidence interval."""
        if not self.margins:
            return None
        good, bad = int((self.score >= 0).sum()), int((self.score < 0).sum())
        low = float(betaincinv(good, bad + 1, 0.025)) if good else 0.0
        return low, float(betaincinv(good + 1, bad, 0.975)) if bad else 1.0

    @cached_property
    def table(self) -> str:
        """Every sample's parameters and margins, as CSV."""
        columns = {**self.parameters, **{f"{name}_margin": room for name, room in self.margins.items()}}
        head = ["sample", *(re.sub(r"^\W|[^\w.]", "_", name) for name in columns)]
        rows = enumerate(zip(*columns.values(), strict=True))
        return "\n".join([",".join(head), *(f"{k}," + ",".join(f"{x:.13g}" for x in row) for k, row in rows), ""])

    def summary(self) -> dict[str, Any]:
        """The figures, as JSON values."""
        return {
            "samples": len(self.score),
            "seed": self.seed,
            "redrawn": self.redrawn,
            "yield": self.yield_,
            "interval": self.interval and list(self.interval),
            "yield_by_limit": {name: float(np.mean(room >= 0)) for name, room in self.margins.items()},
            "influence": dict(self._influence),
        }


def random_variables(spec: ChannelSpec) -> Variables:
    """Every normal parameter, and every block's seed. A tolerance moves nothing but its own parameter."""
    keys = []
    for block in (spec.blocks[name] for name in dict.fromkeys(spec.cascade)):
        keys += [(block.name, key) for key, varied in block.varied.items() if isinstance(varied, Normal)]
        keys += [
            (block.name, p.name) for p in block.structure.parameters if p.kind == "seed" and p.name not in block.given
        ]
    return Variables(spec, tuple(keys), defaults_follow=False)


def run_monte_carlo(
    variables: Variables,
    nominal: Mapping[str, SolvedBlock],
    f: FloatArray,
    test: StepTest,
    scheduler: str | None,
    registry: Registry,
) -> MonteCarlo:
    spec, settings = variables.spec, variables.spec.monte_carlo
    assert settings is not None
    points, redrawn = _draw(variables, settings.samples, np.random.default_rng(settings.seed), registry)
    extremes = np.concatenate([points.argmin(0), points.argmax(0), np.arange(min(len(points), _EXAMPLES))])
    eye = spec.eye if spec.limits.eye_height or spec.limits.eye_width else None
    grid = working_grid(f, list(nominal.values()), test, eye)
    meter = Meter(spec, nominal, [variables.variant(point) for point in points[extremes]], grid, test, eye, registry)
    work = partial(_evaluate, meter, variables, spec.limits)
    tasks = ((start, points[start : start + _TASK]) for start in range(0, len(points), _TASK))
    results = run_tasks(work, tasks, jobs=None, scheduler=scheduler) if scheduler else ((t, work(t)) for t in tasks)
    parts, said = {}, time.monotonic()
    for (start, _), part in results:
        if isinstance(part, SpbridgeError):
            raise part
        parts[start] = part
        if time.monotonic() > said + 2:
            said = time.monotonic()
            progress(f"Monte Carlo: {min(len(parts) * _TASK, len(points)):,} of {len(points):,} samples")

    def gathered(key: str) -> FloatArray:
        return np.concatenate([part[key] for _, part in sorted(parts.items()) if key in part])

    score, axes = gathered("score"), {name: _thinned(test.time if name == "impedance" else grid) for name in _CURVES}
    normal = [k for k, (block, key) in enumerate(variables.keys) if key in spec.blocks[block].varied]
    return MonteCarlo(
        parameters=dict(zip(variables.labels, points.T, strict=True)),
        margins={key.removeprefix("margin/"): gathered(key) for key in parts[0] if key.startswith("margin/")},
        score=score,
        bands={
            name: (axes[name], np.percentile(gathered(name), PERCENTILES, 0)) for name in _CURVES if name in parts[0]
        },
        seed=settings.seed,
        redrawn=redrawn,
        _influence=_influence([variables.labels[k] for k in normal], points[:, normal], score),
    )


def worst_variants(variables: Variables, result: MonteCarlo, count: int) -> Iterator[tuple[int, Variant]]:
    """The samples with the least score, worst first."""
    points = np.column_stack(list(result.parameters.values()))
    return ((int(row), variables.variant(points[row])) for row in np.argsort(result.score)[:count])


def _draw(variables: Variables, count: int, rng: np.random.Generator, registry: Registry) -> tuple[FloatArray, int]:
    """Valid points, and how many had to be drawn again."""
    kinds = [variables.spec.blocks[block].varied.get(key) for block, key in variables.keys]

    def point() -> FloatArray:
        return np.array(
            [rng.normal(k.nominal, k.sigma) if isinstance(k, Normal) else rng.integers(1, 2**40) for k in kinds], float
        )

    points, redrawn, cause = np.empty((count, len(kinds))), 0, ""
    for row in range(count):
        points[row] = point()
        while found := faults(variables.variant(points[row]), registry):
            points[row], redrawn, cause = point(), redrawn + 1, f"In one, {found[0].parameter} {found[0].reason}"
            if redrawn > 100 + 2 * row:
                raise SpbridgeError(f"most Monte Carlo samples cannot be built. {cause} Lower its sigma.")
    if redrawn:
        warn(f"{redrawn:,} samples could not be built and were drawn again, so the yield leaves them out. {cause}")
    return points, redrawn


def _thinned(values: FloatArray) -> FloatArray:
    return values[..., :: math.ceil(values.shape[-1] / _BAND_POINTS)]


def _evaluate(
    meter: Meter, variables: Variables, limits: Limits, task: tuple[int, FloatArray]
) -> dict[str, FloatArray]:
    start, points = task
    with threadpool_limits(1):
        measures = meter.measure([variables.variant(point) for point in points])
    found = margins(limits, measures)
    part = {f"margin/{margin.name}": margin.room.min(1) for margin in found}
    step = abs(measures.impedance - meter.test.reference).max(1)
    part["score"] = np.min([(margin.room / margin.scale).min(1) for margin in found] or [-step], axis=0)
    # The samples are in random order, so the first ones give the bands, whatever the count.
    curves = {name: getattr(measures, name) for name in _CURVES if start < _BAND_SAMPLES}
    return part | {name: _thinned(curve).astype(np.float32) for name, curve in curves.items() if curve is not None}


def _influence(labels: list[str], points: FloatArray, score: FloatArray) -> dict[str, float]:
    """Each parameter's share of the score's variance, by a sum of parabolas, the largest first."""
    if len(score) < 4 * len(labels) + 4 or not labels or not score.std():
        return {}
    x = (points - points.mean(0)) / (points.std(0) + 1e-300)
    terms = np.stack([x, x**2 - (x**2).mean(0)], axis=2)
    weights = np.linalg.lstsq(terms.reshape(len(x), -1), score - score.mean())[0].reshape(-1, 2)
    found = (terms * weights).sum(2).var(0) / score.var()
    return {labels[k]: float(found[k]) for k in np.argsort(-found)}
