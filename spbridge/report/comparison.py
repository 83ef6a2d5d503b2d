"""The page of a comparison."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.measurement.comparison import driven
from spbridge.plugin.drawings import Axis, Plot, Trace
from spbridge.report.facts import comparison_rows
from spbridge.report.figures import drawn
from spbridge.report.page import bullets, page, table
from spbridge.report.plots import decibels

_FREQUENCY, _DEEPEST = Axis("frequency", "frequency"), 70.0


def comparison_page(summary: dict[str, Any], plots: Iterable[Plot]) -> str:
    head, *rows = comparison_rows(summary)
    parts = [bullets(summary["warnings"], "warnings"), table(head, rows), *map(drawn, plots)]
    return page(f"Compared with {summary['first']}", parts)


def comparison_plots(
    names: Sequence[str],
    f: FloatArray,
    each: Sequence[ComplexArray],
    steps: Sequence[tuple[FloatArray, FloatArray] | None],
) -> Iterator[Plot]:
    modes, own = "" if each[0].shape[-1] % 4 else "dd", list(map(driven, each))

    def overlay(title: str, label: str, curves: list[FloatArray], first: int = 0, note: str = "") -> Plot:
        traces = tuple(Trace(names[k], f, y, colour=k) for k, y in enumerate(curves, first))
        top, bottom = max(y.max() for y in curves), min(y.min() for y in curves)
        return Plot(
            title,
            _FREQUENCY,
            Axis(label, "level", (top - _DEEPEST, top + 2) if bottom < top - _DEEPEST else None),
            traces,
            note=note,
        )

    if each[0].shape[-1] > 1:
        passed = [decibels(s[:, 1, 0]) for s in own]
        yield overlay("Insertion loss", f"S{modes}21", passed)
        more = [passed[0] - y for y in passed[1:]]
        note = "Above 0, it loses more than the first. Where either is under -40 dB, the table leaves this out."
        yield overlay("Difference in insertion loss", "extra loss", more, 1, note)
    yield overlay("Return loss", f"S{modes}11", [decibels(s[:, 0, 0]) for s in own])
    if traces := tuple(Trace(names[k], *step, colour=k) for k, step in enumerate(steps) if step):
        note = "By inverse FFT, at an edge of 3 / bandwidth. A sweep that cannot give one is left out."
        yield Plot("TDR", Axis("time", "time"), Axis("impedance", "resistance"), traces, note=note)
    gaps = [decibels(abs(s - each[0]).max(axis=(1, 2))) for s in each[1:]]
    yield overlay("Largest difference in any S-parameter", "difference, with its phase", gaps, 1)
