"""Draw new Touchstone files or subcircuits like the given ones, and store their statistical model."""

import argparse
from pathlib import Path

import spbridge
from spbridge.cli.options import (
    BAND,
    add_backend,
    add_band,
    add_dialect,
    add_output,
    add_path_error,
    add_samples,
    add_seed,
    picked,
)
from spbridge.cli.outcome import Outcome, aligned
from spbridge.report.facts import population_facts, population_verdict


def add_arguments(parser: argparse.ArgumentParser) -> None:
    what = "Touchstone files, folders, a data set, or a stored model.npz"
    parser.add_argument("inputs", type=Path, nargs="+", metavar="FILE_OR_DIR", help=what)
    add_output(parser, "DIR", "the folder for the results", required=True)
    add_band(parser)
    add_samples(parser, "how many to draw (default: 100)", "count")
    parser.add_argument("--format", metavar="F", help="touchstone or spice (default: touchstone)")
    add_backend(parser, "generator", "kde", "kde or gaussian (default: kde)")
    parser.add_argument("--rmse", metavar="E", help="of the samples' fits (default: a twentieth of their spread)")
    add_path_error(parser)
    parser.add_argument("--no-align", dest="align", action="store_false", help="do not line up the samples' delays")
    add_dialect(parser)
    add_seed(parser)


def run(args: argparse.Namespace) -> Outcome:
    names = ("count", "seed", "generator", "rmse", "path_error", "align", "format", "dialect", "reference_pins")
    options = picked(args, *names, *BAND)
    summary = spbridge.generate(args.inputs, args.output, **options).summary() | {"output": str(args.output)}
    facts = [*population_facts(summary), ("report", str(args.output / "report.html"))]
    return Outcome(summary, [population_verdict(summary), *aligned(facts)])
