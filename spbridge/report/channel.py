"""The page of a build."""

from collections.abc import Iterable
from typing import Any

from spbridge.plugin.drawings import Plot
from spbridge.report.facts import build_facts, defaults_text, details_text, lanes
from spbridge.report.figures import drawn
from spbridge.report.page import bullets, page, table, text, verdict
from spbridge.units import format_quantity


def channel_page(
    summary: dict[str, Any], first: Iterable[str], plots: Iterable[Plot], last: Iterable[str], drawings: Iterable[Plot]
) -> str:
    """The verdict, the sections in `first`, the channel's figures and plots, those in `last`, and each block."""
    versions = ", ".join(f"{name} {version}" for name, version in summary["versions"].items())
    return page(
        summary["name"],
        [
            verdict(summary["verdict"], summary["ok"]),
            bullets(summary["warnings"], "warnings"),
            *first,
            table(("Check", "Result"), build_facts(summary)),
            *map(drawn, plots),
            *last,
            "<h2>Blocks</h2>",
            _block_table(summary["blocks"]),
            f'<div class="plots">{"".join(map(drawn, drawings))}</div>',
            f"<footer>{text(versions)}</footer>",
        ],
    )


def _block_table(blocks: list[dict[str, Any]]) -> str:
    head = ("Block", "Type (backend)", "Lanes", "Band", "Delay", "Grade", "PQM, RQM, CQM %", "Largest gain")
    rows = (
        (
            block["name"],
            f"{block['type']} ({block['backend']})",
            lanes(block),
            " to ".join(format_quantity(edge, "frequency") for edge in block["band_hz"]),
            format_quantity(block["delay_s"], "time"),
            block["grade"],
            f"{block['pqm']:.2f}, {block['rqm']:.2f}, {block['cqm']:.0f}",
            f"{block['sigma_max']:.6f}",
        )
        for block in blocks
    )
    details = {x["name"]: (x["name"], x["note"] or details_text(x["details"]), defaults_text(x)) for x in blocks}
    said = [row for row in details.values() if any(row[1:])]
    return table(head, rows) + (table(("Block", "Details", "Left to their defaults"), said) if said else "")
