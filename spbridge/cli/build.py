"""Build a channel from a YAML spec: Touchstone, SPICE, TDR and a report."""

import argparse
from pathlib import Path
from typing import Any

import spbridge
from spbridge.cli.options import add_dialect, add_output, picked
from spbridge.cli.outcome import Outcome, aligned
from spbridge.report.facts import build_facts, lanes
from spbridge.units import format_quantity


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", type=Path, metavar="SPEC", help="the channel's YAML file")
    add_output(parser, "DIR", "the folder for the results", "out")
    add_dialect(parser)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run Monte Carlo on a Dask cluster (extra `cluster`)")


def run(args: argparse.Namespace) -> Outcome:
    return outcome(
        spbridge.build(args.spec, args.output, **picked(args, "dialect", "reference_pins", "scheduler")).summary(),
        args.output,
    )


def outcome(summary: dict[str, Any], folder: Path) -> Outcome:
    """The verdict first, then the figures."""
    blocks = [
        (
            "block",
            f"{block['name']}: {block['type']} ({block['backend']}), {lanes(block)}, "
            f"{format_quantity(block['delay_s'], 'time')}",
        )
        for block in summary["blocks"]
    ]
    warnings = [("warnings", f"{len(summary['warnings'])}: see above, or the report")] if summary["warnings"] else []
    report = ("report", str(folder / summary["files"]["report"]))
    lines = [summary["verdict"], *aligned([*blocks, *build_facts(summary), *warnings, report])]
    return Outcome(summary, lines, 0 if summary["ok"] else 1)
