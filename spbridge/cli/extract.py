"""Find a line's effective Dk and loss from two or more lengths of it, whatever their launches."""

import argparse
from pathlib import Path

import spbridge
from spbridge.cli.options import BAND, add_band, add_lanes, add_output, given_lanes, picked
from spbridge.cli.outcome import Outcome, aligned
from spbridge.report.facts import extraction_rows


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("lines", type=Path, nargs="+", metavar="FILE", help="the shortest line, and then the others")
    what = "how much longer than the first each other line is, such as 100mm"
    parser.add_argument("--length-difference", nargs="+", required=True, metavar="L", help=what)
    add_output(parser, "DIR", "the folder for line.csv and its page", "out")
    add_lanes(parser)
    add_band(parser)


def run(args: argparse.Namespace) -> Outcome:
    options = picked(args, "length_difference", *BAND)
    summary = spbridge.extract(args.lines, args.output, ports=given_lanes(args), **options).summary()
    files = [("table", str(args.output / "line.csv")), ("report", str(args.output / "line.html"))]
    lines = [summary["verdict"], *aligned(extraction_rows(summary)), *aligned(files)]
    return Outcome(summary, lines, int(not summary["ok"]))
