"""The page of an interpolation: the dense sweep through its samples, and how sure it is."""

from typing import Any

import numpy as np
from skrf import Network

from spbridge.arrays import FloatArray
from spbridge.report.facts import interpolation_facts
from spbridge.report.page import bullets, page, plot, table
from spbridge.report.plots import band, curve, decibels, dots, figure


def interpolation_page(summary: dict[str, Any], dense: Network, samples: Network, uncertainty: FloatArray) -> str:
    f, curves = dense.f / 1e9, []
    strongest = np.argsort(-(abs(dense.s[:, :, 0]) ** 2).sum(0))
    for colour, row in enumerate(dict.fromkeys([*strongest[:2], 0])):
        name, size, doubt = f"S{row + 1},1", abs(dense.s[:, row, 0]), uncertainty[:, row, 0]
        curves += [
            band(f"{name}: 95 % band", f, decibels(np.maximum(size - doubt, 0)), decibels(size + doubt), colour),
            curve(name, f, decibels(size), colour=colour),
            dots(f"{name}: samples", samples.f / 1e9, decibels(samples.s[:, row, 0]), colour),
        ]
    worst = uncertainty.max(axis=(1, 2))
    doubts = [curve("worst element", f[worst > 0], decibels(worst[worst > 0]))]
    return page(
        dense.name,
        [
            bullets(summary["warnings"], "warnings"),
            table(("Check", "Result"), interpolation_facts(summary)),
            plot("Response", figure(curves, "frequency (GHz)", "magnitude (dB)", y_range=(-60, 2))),
            plot("Uncertainty", figure(doubts, "frequency (GHz)", "error, 95 times in 100 (dB)")),
        ],
    )
