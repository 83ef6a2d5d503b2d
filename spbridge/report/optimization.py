"""The page of an optimisation: before and after, and each parameter's sensitivity."""

from collections.abc import Mapping
from typing import Any

from spbridge.quality.margins import Measures
from spbridge.report.facts import optimization_facts, parameter_rows
from spbridge.report.limits import mask_lines, time_unit, window_lines
from spbridge.report.page import bullets, page, plot, table, verdict
from spbridge.report.plots import bars, curve, figure
from spbridge.spec.limits import Limits

_LOOKS: dict[str, tuple[str, str, int]] = {
    "before": ("before", "solid", 7),
    "after": ("after", "solid", 0),
    "verified": ("after, in 3-D", "dot", 1),
}


def optimization_page(summary: dict[str, Any], measures: Mapping[str, Measures], goal: Limits) -> str:
    time, f = measures["after"].time, measures["after"].f / 1e9
    scale, unit = time_unit(time)

    def curves(name: str) -> list[dict[str, Any]]:
        x, sign = (time * scale, 1) if name == "impedance" else (f, -1)
        found = ((*_LOOKS[stage], getattr(measured, name)) for stage, measured in measures.items())
        return [
            curve(label, x, sign * y[0], dash=dash, colour=colour) for label, dash, colour, y in found if y is not None
        ]

    losses = [
        plot(
            name.replace("_", " ").capitalize(),
            figure(lines + mask_lines(goal, name), "frequency (GHz)", "magnitude (dB)", y_range=span),
        )
        for name, span in (("return_loss", (-50, 0)), ("insertion_loss", None))
        if (lines := curves(name))
    ]
    lost = {parameter["name"]: 100 * parameter["sensitivity"] for parameter in summary["parameters"]}
    return page(
        f"{summary['name']}: optimisation",
        [
            verdict(summary["verdict"], summary["ok"]),
            bullets(summary["warnings"], "warnings"),
            table(("Check", "Result"), optimization_facts(summary)),
            plot(
                "TDR",
                figure(curves("impedance") + window_lines(goal, time, scale), f"time ({unit})", "impedance (ohm)"),
            ),
            *losses,
            "<h2>Parameters</h2>",
            table(("Parameter", "Before", "After", "Range"), parameter_rows(summary)),
            plot("Sensitivity", bars(lost, "margin lost by a move of 5 % of the range (% of the limit)")),
        ],
    )
