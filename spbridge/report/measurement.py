"""The pages of an extracted line and of a match."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from spbridge.measurement.propagation import Propagation
from spbridge.plugin.drawings import Axis, Plot, Trace
from spbridge.report.facts import extraction_rows, match_facts, matched_rows
from spbridge.report.figures import drawn
from spbridge.report.page import bullets, page, table, verdict


def extraction_page(summary: dict[str, Any], modes: Mapping[str, Propagation]) -> str:
    head, *rows = extraction_rows(summary)
    parts = [verdict(summary["verdict"], summary["ok"]), bullets(summary["warnings"], "warnings"), table(head, rows)]
    return page(f"{summary['name']}: the line alone", [*parts, *map(drawn, _line_plots(modes))])


def _line_plots(modes: Mapping[str, Propagation]) -> Iterator[Plot]:
    for title, label, key in (("Effective Dk", "effective Dk", "dk"), ("Loss", "loss (dB/m)", "loss")):
        traces, shown = [], []
        for colour, (mode, own) in enumerate(modes.items()):
            values, scatter = getattr(own, key), getattr(own, f"{key}_scatter")
            some = slice(None, None, -(-len(own.f) // 700))
            low, high, f = (values - 2 * scatter)[some], (values + 2 * scatter)[some], own.f[some]
            traces.append(Trace(mode, own.f, values, colour=colour))
            traces.append(
                Trace("twice the scatter", np.r_[f, f[::-1]], np.r_[high, low[::-1]], style="area", colour=colour)
            )
            shown += np.percentile(values, [1, 99]).tolist()
        room = 0.15 * np.ptp(shown) + 1e-3
        axis = Axis(label, shown=(min(shown) - room, max(shown) + room))
        yield Plot(title, Axis("frequency", "frequency"), axis, tuple(traces))


def match_page(summary: dict[str, Any], plots: Iterable[Plot]) -> str:
    return page(
        f"{summary['name']}: match",
        [
            verdict(summary["verdict"], summary["ok"]),
            bullets(summary["warnings"], "warnings"),
            table(("Parameter", "Value", "95 % interval", "Remark"), matched_rows(summary)),
            table(("Measurement", "Model less measurement"), match_facts(summary)),
            *map(drawn, plots),
        ],
    )
