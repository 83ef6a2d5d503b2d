"""What `optimize` returns for a match, and the files that it writes."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from spbridge.files import PathLike, check_outputs, write_files
from spbridge.outputs.optimization import optimization_paths
from spbridge.plugin.drawings import Plot
from spbridge.report.measurement import match_page
from spbridge.report.notebook import framed, short_repr
from spbridge.spec.channel import ChannelSpec, input_files
from spbridge.spec.rewrite import spec_files
from spbridge.spec.variation import Span
from spbridge.studies.matching import Found, Matching
from spbridge.units import format_quantity

# A match has its delay within this share, and every element of S within this rmse.
_DELAY, _RMSE = 0.01, 0.1
# A value trades off against others if they widen its interval so many times, to over this share of the value.
_WIDENED, _LOOSE = 3.0, 0.03
# One whose interval covers this share of its range is not determined.
_UNKNOWN = 0.6


@dataclass(frozen=True, kw_only=True, repr=False)
class MatchResult:
    """The best `values` and their 95 % `intervals`, in SI units, by `block.parameter`.

    `confounded` has the pairs that the data cannot tell apart, and `undetermined` the values that they say little of.
    """

    name: str
    values: Mapping[str, float]
    intervals: Mapping[str, tuple[float, float]]
    confounded: tuple[tuple[str, str], ...]
    undetermined: tuple[str, ...]
    seconds: float
    warnings: tuple[str, ...]
    _parameters: tuple[dict[str, Any], ...]
    _measurements: tuple[dict[str, Any], ...]
    _plots: tuple[Plot, ...]
    _evaluations: int
    _smooth: bool
    _spec: ChannelSpec

    def __repr__(self) -> str:
        return short_repr(self, self.name, self.verdict)

    def _repr_html_(self) -> str:
        return framed(match_page(self.summary(), self._plots))

    @property
    def ok(self) -> bool:
        return not any(self._misses())

    def _misses(self) -> Iterator[str]:
        assert self._spec.match is not None
        for own in self._measurements:
            if (own["loss_db"] or 0) > self._spec.match.tolerance:
                yield f"the loss of {own['name']} is {own['loss_db']:.2f} dB off, RMS"
            if abs(own["delay"] or 0) > _DELAY:
                yield f"the delay of {own['name']} is {abs(own['delay']):.1%} off"
            if (own["rmse"] or 0) > _RMSE:
                yield f"the S-parameters of {own['name']} are {own['rmse']:.2g} off, RMS"

    @property
    def verdict(self) -> str:
        if misses := "; ".join(self._misses()):
            return (
                f"FAIL. NO MATCH: {misses}. Do not use these values. Check the lengths, widen a range, or lower `to`."
            )
        doubts = [f"The data cannot tell {first} from {second}." for first, second in self.confounded]
        doubts += [f"They say little of {', '.join(self.undetermined)}."] * bool(self.undetermined)
        at_ends = [x["name"] for x in self._parameters if _at_an_end(x) and x["name"] not in self.undetermined]
        doubts += [f"At the end of its range, so the truth may lie beyond: {', '.join(at_ends)}."] * bool(at_ends)
        doubts += ["What is left is not noise, so the intervals may be too narrow."] * self._smooth
        return " ".join(["PASS. The model matches the data.", *doubts])

    def summary(self) -> dict[str, Any]:
        """What `NAME_optimize.json` holds."""
        return {
            "version": 1,
            "name": self.name,
            "ok": self.ok,
            "verdict": self.verdict,
            "parameters": list(self._parameters),
            "confounded": [list(pair) for pair in self.confounded],
            "undetermined": list(self.undetermined),
            "measurements": list(self._measurements),
            "evaluations": self._evaluations,
            "files": {role: path.name for role, path in optimization_paths(Path(), self.name).items()},
            "seconds": self.seconds,
            "warnings": list(self.warnings),
        }

    def write(self, folder: PathLike) -> None:
        """Write the calibrated spec, which `build` takes as it is, and the report."""
        paths, summary = optimization_paths(Path(folder), self.name), self.summary()
        texts = {x["name"]: format_quantity(x["after"], x["kind"], 6, unit=x["unit"]) for x in self._parameters}
        contents = spec_files(self._spec, texts, paths["spec"], self.verdict)
        contents |= {
            paths["report"]: match_page(summary, self._plots),
            paths["summary"]: json.dumps(summary, indent=2) + "\n",
        }
        check_outputs(contents, input_files(self._spec))
        write_files(contents)


def _at_an_end(parameter: dict[str, Any]) -> bool:
    return bool(
        min(parameter["after"] - parameter["min"], parameter["max"] - parameter["after"])
        < 1e-4 * (parameter["max"] - parameter["min"])
    )


def match_result(
    spec: ChannelSpec, matching: Matching, found: Found, seconds: float, warnings: list[str]
) -> MatchResult:
    sigmas, parameters = np.sqrt(found.covariance.diagonal()), list[dict[str, Any]]()
    for key, place, sigma in zip(matching.keys, found.point.tolist(), sigmas.tolist(), strict=True):
        span = key.variation
        assert isinstance(span, Span)
        value, low, high = (
            span.low + (span.high - span.low) * min(max(place + k * sigma, 0), 1) for k in (0, -1.96, 1.96)
        )
        own = {"name": key.label, "kind": key.parameter.kind, "unit": span.unit, "min": span.low, "max": span.high}
        parameters.append(own | {"before": span.nominal, "after": value, "interval": [low, high]})
    labels, correlations = [key.label for key in matching.keys], found.covariance / np.outer(sigmas, sigmas)
    loose = [x["interval"][1] - x["interval"][0] > _LOOSE * abs(x["after"]) for x in parameters]
    widened = np.sqrt(np.linalg.inv(correlations).diagonal()) > _WIDENED
    # Each is named with the loose one that it moves with most.
    partners = (abs(correlations - np.eye(len(labels))) * loose).argmax(axis=1)
    trading = sorted(
        {(min(k, j), max(k, j)) for k, j in enumerate(partners) if loose[k] and loose[j] and widened[k] and j != k}
    )
    judged = [(board.target, s, board.z0) for board, s in zip(matching.boards, found.responses, strict=True)]
    return MatchResult(
        name=spec.name,
        values={x["name"]: x["after"] for x in parameters},
        intervals={x["name"]: tuple(x["interval"]) for x in parameters},
        confounded=tuple((labels[i], labels[j]) for i, j in trading),
        undetermined=tuple(label for label, sigma in zip(labels, sigmas, strict=True) if 3.92 * sigma > _UNKNOWN),
        seconds=seconds,
        warnings=tuple(warnings),
        _parameters=tuple(parameters),
        _measurements=tuple({"name": x.name, "band_hz": x.f[[0, -1]].tolist(), **x.figures(*at)} for x, *at in judged),
        _plots=tuple(plot for target, *at in judged for plot in target.plots(*at)),
        _evaluations=matching.evaluations,
        _smooth=found.smooth,
        _spec=spec,
    )
