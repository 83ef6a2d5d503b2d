"""Build a channel from a YAML spec: Touchstone, SPICE, TDR and a report."""

import argparse
import textwrap
from pathlib import Path
from typing import Any

import spbridge
from spbridge.cli.options import add_dialect, add_output, picked
from spbridge.cli.outcome import Outcome, aligned
from spbridge.report.facts import (
    channel_facts,
    defaults_text,
    lanes,
    model_checks,
    study_table,
    variant_text,
    verdict_lines,
)
from spbridge.units import format_quantity

_MOST_VARIANTS = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", type=Path, metavar="SPEC", help="the channel's YAML file")
    add_output(parser, "DIR", "the folder for the results", "out")
    add_dialect(parser)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run many variants on a Dask cluster (extra `cluster`)")


def run(args: argparse.Namespace) -> Outcome:
    return outcome(
        spbridge.build(args.spec, args.output, **picked(args, "dialect", "reference_pins", "scheduler")).summary(),
        args.output,
    )


def outcome(summary: dict[str, Any], folder: Path) -> Outcome:
    """The verdicts first, then the channel, its blocks, and the checks on its model."""
    blocks = [row for block in summary["blocks"] for row in _block_rows(block)]
    warnings = [("warnings", f"{len(summary['warnings'])}: see above, or the report")] if summary["warnings"] else []
    report = ("report", str(folder / summary["files"]["report"]))
    lines = [line for line, _ in verdict_lines(summary)]
    for title, rows in (
        ("Channel", channel_facts(summary)),
        ("Blocks", blocks),
        ("Checks on the model", model_checks(summary)),
    ):
        lines += ["", title, *aligned(rows)] * bool(rows)
    if study := summary["study"]:
        table = folder / summary["files"]["study.csv"]
        built = f"The figures above are those of {variant_text(study['rows'][study['built']])}."
        lines += ["", f"Study of {study['variants']:,} variants, in {table}. {built}"]
        lines += aligned(study_table(study)[: 1 + _MOST_VARIANTS]) + ["  ..."] * (study["variants"] > _MOST_VARIANTS)
    return Outcome(summary, [*lines, "", *aligned([*warnings, report])], 0 if summary["ok"] else 1)


def _block_rows(block: dict[str, Any]) -> list[tuple[str, str]]:
    what = f"{block['type']} ({block['backend']}), {lanes(block)}, {format_quantity(block['delay_s'], 'time')}"
    # Lines break only between two defaults.
    wrapped = textwrap.wrap(defaults_text(block).replace(" ", "~").replace(",~", ", "), 100)
    defaults = [line.replace("~", " ") for line in wrapped]
    note = [("", block["note"])] * bool(block["note"])
    return [
        ("block", f"{block['name']}: {what}"),
        *note,
        *(("  defaults" * (k == 0), x) for k, x in enumerate(defaults)),
    ]
