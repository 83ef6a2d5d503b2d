"""A spec's ranges as a space to search: which points are valid, and what each one measures."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from spbridge.arrays import FloatArray
from spbridge.dataset.sampling import latin_hypercube
from spbridge.errors import SpbridgeError, located
from spbridge.jobs.blocks import solve_block
from spbridge.jobs.eye import check_eye
from spbridge.jobs.search import INVALID, Search
from spbridge.jobs.variants import Meter, Variables, Variant, faults, working_grid
from spbridge.network.cascade import Stage, join
from spbridge.notices import progress, warn
from spbridge.plugin.registry import Registry
from spbridge.plugin.structures import with_defaults
from spbridge.quality.margins import Measures, margins, shares
from spbridge.spec.channel import ChannelSpec
from spbridge.spec.limits import Window
from spbridge.spec.variation import Span
from spbridge.transient.step import default_band, plan_step

MAX_PARAMETERS = 60
_PREDICTOR = "surrogate"
_TRIED, _FIRST_LOOK = 2000, 20
# A parameter's sensitivity is the margin lost by moving it this share of its range, the worse way.
_MOVE = 0.05
# The far end's echo is taken to start at this share of the round trip, since delays move with the geometry.
_BEFORE_ECHO = 0.9


class Design:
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
        spec, row = self.spec, self._row(lengths_at=1)
        sweep = join(row, spec.frequency.stop, spec.frequency.step, spec.reference, default_band(spec.tdr, spec.eye))
        self.test = plan_step(spec.tdr, sweep, sum(stage.delay for stage in row))
        self.eye = spec.eye if spec.goal.eye_height or spec.goal.eye_width else None
        if self.eye:
            check_eye(self.eye, self.test, sweep.f[-1])
        self.f = working_grid(sweep.f, list(self.solved.values()), self.test, self.eye)
        self.goal = replace(spec.goal, impedance=spec.goal.impedance and self._timed(spec.goal.impedance))

    def _row(self, lengths_at: float) -> list[Stage]:
        """The first point's stages, with every length at one end of its range if that is valid."""
        lengths, stop = [key in ("length", "core_thickness") for _, key in self.spans], self.spec.frequency.stop
        point, stages = np.where(lengths, lengths_at, self.first), {n: b.stage for n, b in self.solved.items()}
        if any(lengths) and not self.faults(point):
            stages |= {n: solve_block(b, self.registry, stop).stage for n, b in self.variant(point).items()}
        return [stages[name] for name in self.spec.cascade]

    def _timed(self, window: Window) -> Window:
        """The TDR starts and ends at the reference, whatever the geometry. A goal of another impedance lies between."""
        given = window == self.spec.limits.impedance or math.isfinite(window.end - window.start)
        if given or math.isclose(window.low + window.high, 2 * self.test.reference):
            return window
        trip = _BEFORE_ECHO * 2 * sum(stage.delay for stage in self._row(lengths_at=0))
        start = window.start if window.start > -math.inf else self.test.rise_time
        end = window.end if window.end < math.inf else trip
        if start >= end:
            raise SpbridgeError(
                f"the goal differs from the terminations' {self.test.reference:g} ohm, and the channel is too short to "
                "tell from them. Set `reference` to one lane's share of the goal, use a faster `tdr.rise_time`, or "
                "give the goal `from` and `to`."
            )
        return replace(window, start=start, end=end)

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
            return shares(margins(self.goal, meter.measure([self.variant(point) for point in points])))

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
