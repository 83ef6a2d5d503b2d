"""The page of a generation: the draws laid over the samples, along frequency and as distributions."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.report.facts import population_facts, population_verdict
from spbridge.report.page import bullets, page, plot, table, verdict
from spbridge.report.plots import bundle, curve, decibels, figure
from spbridge.units import format_quantity

_CURVES = 60


def population_page(summary: dict[str, Any], f: FloatArray, given: ComplexArray, drawn: ComplexArray) -> str:
    """`given` and `drawn` hold the first column of S, shaped (network, frequency, port). Either may be empty."""
    sets = {name: s for name, s in (("drawn", drawn), ("given", given)) if len(s)}
    head = [
        verdict(population_verdict(summary), True),
        bullets(summary["warnings"], "warnings"),
        table(("Check", "Result"), population_facts(summary)),
    ]
    strongest = [int(np.argmax((abs(s[0, :, 1:]) ** 2).sum(0))) + 1 for s in sets.values() if s.shape[2] > 1]
    rows = dict.fromkeys([*strongest, 0]) if sets else {}
    return page("Generated networks", [*head, *(part for row in rows for part in _element(row, f, sets))])


def _element(row: int, f: FloatArray, sets: dict[str, ComplexArray]) -> Iterator[str]:
    name, levels = f"S{row + 1},1", {label: decibels(s[:, :, row]) for label, s in sets.items()}
    curves = [bundle(label, f / 1e9, level[:_CURVES], colour) for colour, (label, level) in enumerate(levels.items())]
    yield plot(name, figure(curves, "frequency (GHz)", "magnitude (dB)"))
    curves = []
    for colour, point in enumerate(np.linspace(0, len(f) - 1, 5)[1:4].astype(int)):
        for (label, level), dash in zip(levels.items(), ("solid", "dot"), strict=False):
            where, share = format_quantity(f[point], "frequency", 4), (np.arange(len(level)) + 0.5) / len(level)
            curves.append(curve(f"{where}: {label}", np.sort(level[:, point]), share, dash=dash, colour=colour))
    yield plot(f"{name}: cumulative distribution", figure(curves, "magnitude (dB)", "share below"))
