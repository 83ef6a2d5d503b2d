"""The geometry that best meets a spec's goal, as a spec of its own, and its check in 3-D."""

import json
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from spbridge.arrays import FloatArray
from spbridge.dataset.sampling import latin_hypercube
from spbridge.errors import SpbridgeError, located
from spbridge.files import PathLike, check_outputs, write_files
from spbridge.jobs.blocks import require_backend, solve_block
from spbridge.jobs.eye import check_eye
from spbridge.jobs.search import INVALID, Search
from spbridge.jobs.variants import Meter, Variables, Variant, faults, working_grid
from spbridge.network.cascade import join
from spbridge.notices import collecting_warnings, progress, warn
from spbridge.plugin.registry import Registry, load_registry
from spbridge.plugin.structures import with_defaults
from spbridge.quality.margins import Measures, margins, shares
from spbridge.report.facts import margin_text
from spbridge.report.optimization import optimization_page
from spbridge.spec.channel import ChannelSpec, load_spec
from spbridge.spec.rewrite import spec_text
from spbridge.spec.settings import SEED, argument
from spbridge.spec.variation import Span
from spbridge.transient.step import default_band, plan_step

MAX_PARAMETERS = 60
_VERIFIER, _PREDICTOR = "fem", "surrogate"
_TRIED, _FIRST_LOOK = 2000, 20
# A parameter's sensitivity is the margin lost by moving it this share of its range, the worse way.
_MOVE = 0.05


@dataclass(frozen=True, kw_only=True)
class OptimizeResult:
    """The best `values`, in SI units, by `block.parameter`, and the `margin` to the goal as a share of its limit.

    `verified` is that margin by the 3-D solver, if it was asked.
    """

    name: str
    values: Mapping[str, float]
    margin: float
    verified: float | None
    seconds: float
    warnings: tuple[str, ...]
    _figures: Mapping[str, Any] = field(repr=False)
    _measures: Mapping[str, Measures] = field(repr=False)
    _spec: ChannelSpec = field(repr=False)

    @property
    def ok(self) -> bool:
        return min(self.margin, self.margin if self.verified is None else self.verified) >= 0

    @property
    def verdict(self) -> str:
        stage = "after" if self.verified is None or self.margin < 0 <= self.verified else "verified"
        where = " in 3-D" if stage == "verified" else ""
        if self.ok:
            return f"PASS. The goal is met{where}."
        short = "; ".join(f"{m['limit']} {margin_text(m)}" for m in self._figures[stage] if not m["ok"])
        return f"FAIL. GOAL MISSED{where}: {short}. This is the best geometry that was found."

    def summary(self) -> dict[str, Any]:
        """What `NAME_optimize.json` holds."""
        head = {"version": 1, "name": self.name, "ok": self.ok, "verdict": self.verdict, "margin": self.margin}
        files = {role: path.name for role, path in _paths(Path(), self.name).items()}
        return {**head, **self._figures, "files": files, "seconds": self.seconds, "warnings": list(self.warnings)}

    def write(self, folder: PathLike) -> None:
        """Write the spec, which `build` takes as it is, and the report."""
        paths, summary = _paths(Path(folder), self.name), self.summary()
        check_outputs(paths.values(), [self._spec.path])
        contents = {
            "spec": spec_text(self._spec, self.values, Path(folder), self.verdict),
            "report": optimization_page(summary, self._measures, self._spec.goal),
            "summary": json.dumps(summary, indent=2) + "\n",
        }
        write_files({paths[role]: text for role, text in contents.items()})


def _paths(folder: Path, name: str) -> dict[str, Path]:
    ends = {"spec": ".yaml", "report": "_optimize.html", "summary": "_optimize.json"}
    return {role: folder / f"{name}{end}" for role, end in ends.items()}


def optimize(
    spec: ChannelSpec | PathLike,
    output: PathLike | None = None,
    *,
    verify: bool = False,
    seed: int = 0,
    registry: Registry | None = None,
) -> OptimizeResult:
    """Search the spec's `{min, max}` parameters for the most margin to its goal. A miss is reported, not raised."""
    registry, start = registry or load_registry(), time.perf_counter()
    with collecting_warnings() as warnings, threadpool_limits(1):
        spec = spec if isinstance(spec, ChannelSpec) else load_spec(spec, registry=registry)
        if output is not None:
            check_outputs(_paths(Path(output), spec.name).values(), [spec.path])
        if verify:
            require_backend(_VERIFIER, registry)
        design = _Design(spec, np.random.default_rng(argument(seed, SEED)), registry)
        with located(str(spec.path)):
            best, search = design.search()
        searched = time.perf_counter() - start
        measures = {"before": design.exactly(design.first), "after": design.exactly(best)}
        if verify:
            measures["verified"] = design.exactly(best, _VERIFIER)
        figures = {stage: [m.summary() for m in margins(spec.goal, found)] for stage, found in measures.items()}
        scores = {stage: float(shares(margins(spec.goal, found)).min()) for stage, found in measures.items()}
        gap = float(abs(measures["verified"].impedance - measures["after"].impedance).max()) if verify else None
        extras = {"verified_gap_ohm": gap, "evaluations": search.evaluations, "search_seconds": searched}
        result = OptimizeResult(
            name=spec.name,
            values=dict(zip(design.variables.labels, design.values(best).tolist(), strict=True)),
            margin=scores["after"],
            verified=scores.get("verified"),
            seconds=time.perf_counter() - start,
            warnings=(),
            _figures={**figures, "parameters": design.table(best, search), **extras},
            _measures=measures,
            _spec=spec,
        )
    result = replace(result, warnings=tuple(warnings))
    if output is not None:
        result.write(output)
    return result


class _Design:
    """A spec's ranges as a unit cube, with the channel's grid and step test fixed at its first point."""

    def __init__(self, spec: ChannelSpec, rng: np.random.Generator, registry: Registry) -> None:
        self.spec, self.rng, self.registry = spec, rng, registry
        varied = ((name, *item) for name in dict.fromkeys(spec.cascade) for item in spec.blocks[name].varied.items())
        self.spans = {(name, key): span for name, key, span in varied if isinstance(span, Span)}
        if not 1 <= len(self.spans) <= MAX_PARAMETERS:
            raise SpbridgeError(
                f"{spec.path}: has {len(self.spans)} ranges such as {{min: 20 um, max: 40 um}}, but a search needs "
                f"1 to {MAX_PARAMETERS}."
            )
        if not spec.goal:
            raise SpbridgeError(f"{spec.path}: needs `limits`, or a goal such as `goal: {{impedance: 100 ohm}}`.")
        self.variables = Variables(spec, tuple(self.spans), defaults_follow=True)
        self.low, self.high = np.array([(span.low, span.high) for span in self.spans.values()]).T
        # Stretched a little and clipped, so that some points lie on the cube's faces.
        tried = np.clip(1.1 * latin_hypercube(_TRIED, len(self.low), rng) - 0.05, 0, 1)
        good = np.array([not self.faults(point) for point in tried])
        self.valid, self.invalid = tried[good], tried[~good]
        with located(str(spec.path)):
            self.first = self._first_point()
        blocks = {**spec.blocks, **self.variant(self.first)}
        self.solved = {n: solve_block(blocks[n], registry, spec.frequency.stop) for n in dict.fromkeys(spec.cascade)}
        with located(str(spec.path)):
            self._plan()

    def _first_point(self) -> FloatArray:
        first = (np.array([span.nominal for span in self.spans.values()]) - self.low) / (self.high - self.low)
        if found := faults(self.variant(first), self.registry):
            cause = f"{found[0].parameter} {found[0].reason}"
            if not len(self.valid):
                raise SpbridgeError(f"none of {_TRIED:,} geometries in these ranges is valid. At their start, {cause}")
            if any(span.start is not None for span in self.spans.values()):
                warn(f"at the start, {cause} The nearest valid geometry stands in for it.")
            first = self.valid[np.linalg.norm(self.valid - first, axis=1).argmin()]
        return first

    def _plan(self) -> None:
        """Leave room in time for the longest channel that the lengths allow."""
        spec, longest = self.spec, self.first.copy()
        lengths = [key in ("length", "core_thickness") for _, key in self.spans]
        longest[lengths] = 1
        stages = {name: block.stage for name, block in self.solved.items()}
        if any(lengths) and not self.faults(longest):
            stages |= {
                n: solve_block(b, self.registry, spec.frequency.stop).stage for n, b in self.variant(longest).items()
            }
        row = [stages[name] for name in spec.cascade]
        sweep = join(row, spec.frequency.stop, spec.frequency.step, spec.reference, default_band(spec.tdr, spec.eye))
        self.test = plan_step(spec.tdr, sweep, sum(stage.delay for stage in row))
        self.eye = spec.eye if spec.goal.eye_height or spec.goal.eye_width else None
        if self.eye:
            check_eye(self.eye, self.test, sweep.f[-1])
        self.f = working_grid(sweep.f, list(self.solved.values()), self.test, self.eye)

    def values(self, point: FloatArray) -> FloatArray:
        """To nine digits, as the written spec has them."""
        return np.array([float(f"{value:.9g}") for value in self.low + point * (self.high - self.low)])

    def variant(self, point: FloatArray) -> Variant:
        return self.variables.variant(self.values(point))

    def faults(self, point: FloatArray) -> dict[str, float]:
        found = faults(self.variant(point), self.registry)
        # A rule is known by its words, less its numbers.
        return {v.parameter + "".join(filter(str.isalpha, v.reason)): v.by for v in found}

    def search(self) -> tuple[FloatArray, Search]:
        examples = [self.variant(point) for point in (self.first, *self.valid)]
        meter = Meter(self.spec, self.solved, examples, self.f, self.test, self.eye, self.registry)

        def measured(points: FloatArray) -> FloatArray:
            return shares(margins(self.spec.goal, meter.measure([self.variant(point) for point in points])))

        progress(f"searching {len(self.spans)} parameters")
        search = Search(measured, self.faults)
        search.explore(np.vstack([self.first, self.valid[: _FIRST_LOOK * len(self.spans)]]), self.invalid)
        grids = {axis: _grid(span) for axis, span in enumerate(self.spans.values()) if span.step}
        if grids:
            search.snap(grids, self.valid[:200], self.invalid, self.rng)
            if search.score == INVALID:
                raise SpbridgeError("no valid geometry was found on the ranges' steps. Make them finer.")
        return search.best, search

    def exactly(self, point: FloatArray, backend: str | None = None) -> Measures:
        """The point's measures with every block solved afresh; with `backend`, those that were predicted by that."""
        blocks = self.variant(point)
        if backend:
            options = with_defaults(getattr(self.registry.backends[backend], "options", ()), {})
            for name in self.solved:
                block = blocks.get(name, self.spec.blocks[name])
                if block.backend == _PREDICTOR and block.type in self.registry.backends[backend].structures:
                    blocks[name] = replace(block, backend=backend, options=options)
            if not any(block.backend == backend for block in blocks.values()):
                warn("no block is a 3-D structure, so there was nothing for --verify to solve.")
        solved = {name: solve_block(block, self.registry, self.spec.frequency.stop) for name, block in blocks.items()}
        return Meter(self.spec, self.solved | solved, [{}], self.f, self.test, self.eye, self.registry).measure([{}])

    def table(self, best: FloatArray, search: Search) -> list[dict[str, Any]]:
        """Each parameter before and after, and its sensitivity."""
        moves = _MOVE * np.eye(len(best))
        found = replace(search).measure(np.clip(np.vstack([best, best + moves, best - moves]), 0, 1)).min(1)
        lost = np.where(found[1:] > INVALID, found[0] - found[1:], 0).reshape(2, -1).max(0)
        kinds = {(b.name, p.name): p.kind for b in self.spec.blocks.values() for p in b.structure.parameters}
        columns = zip(self.spans, self.low, self.high, self.values(self.first), self.values(best), lost, strict=True)
        names = ("min", "max", "before", "after", "sensitivity")
        return [
            {"name": ".".join(key), "kind": kinds[key], **dict(zip(names, map(float, figures), strict=True))}
            for key, *figures in columns
        ]


def _grid(span: Span) -> FloatArray:
    """The multiples of its step, in the unit cube."""
    assert span.step is not None
    first, last = math.ceil(span.low / span.step - 1e-9), math.floor(span.high / span.step + 1e-9)
    return (np.arange(first, last + 1) * span.step - span.low) / (span.high - span.low)
