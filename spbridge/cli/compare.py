"""Lay Touchstone files, stored models and specs over each other, with their differences from the first."""

import argparse
from pathlib import Path

import spbridge
from spbridge.cli.options import BAND, add_band, add_lanes, given_lanes, picked
from spbridge.cli.outcome import Outcome, aligned
from spbridge.report.facts import comparison_rows
from spbridge.units import format_quantity


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sources", type=Path, nargs="+", metavar="FILE", help="Touchstone, MODEL.npz or SPEC.yaml")
    parser.add_argument("--html", type=Path, metavar="PAGE", help="the page of plots")
    add_lanes(parser)
    add_band(parser)


def run(args: argparse.Namespace) -> Outcome:
    summary = spbridge.compare(args.sources, args.html, ports=given_lanes(args), **picked(args, *BAND)).summary()
    band = " to ".join(format_quantity(edge, "frequency") for edge in summary["band_hz"])
    lines = [f"DONE. Compared with {summary['first']}, from {band}.", *aligned(comparison_rows(summary))]
    return Outcome(summary, lines + aligned([("report", str(args.html))] * bool(args.html)))
