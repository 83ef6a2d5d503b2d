"""The geometry that best meets a spec's goal, as a spec of its own, and its check in 3-D."""

import json
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from spbridge.errors import located
from spbridge.files import PathLike, check_outputs, write_files
from spbridge.jobs.blocks import require_backend
from spbridge.jobs.design import Design
from spbridge.notices import collecting_warnings
from spbridge.plugin.registry import Registry, load_registry
from spbridge.quality.margins import Measures, margins, shares
from spbridge.report.facts import margin_text
from spbridge.report.optimization import optimization_page
from spbridge.spec.channel import ChannelSpec, load_spec
from spbridge.spec.rewrite import spec_text
from spbridge.spec.settings import SEED, argument

_VERIFIER = "fem"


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
        design = Design(spec, np.random.default_rng(argument(seed, SEED)), registry)
        with located(str(spec.path)):
            best, search = design.search()
        searched = time.perf_counter() - start
        measures = {"before": design.exactly(design.first), "after": design.exactly(best)}
        if verify:
            measures["verified"] = design.exactly(best, _VERIFIER)
        figures = {stage: [m.summary() for m in margins(design.goal, found)] for stage, found in measures.items()}
        scores = {stage: float(shares(margins(design.goal, found)).min()) for stage, found in measures.items()}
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
            _spec=replace(spec, goal=design.goal),
        )
    result = replace(result, warnings=tuple(warnings))
    if output is not None:
        result.write(output)
    return result
