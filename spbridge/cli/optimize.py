"""Search a spec's {min, max} parameters for the geometry that best meets its goal, or matches a measurement."""

import argparse
from pathlib import Path

import spbridge
from spbridge.cli.options import add_output, add_seed
from spbridge.cli.outcome import Outcome, aligned
from spbridge.report.facts import match_facts, matched_rows, optimization_facts, parameter_rows


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", type=Path, metavar="SPEC", help="a channel's YAML file, with ranges and a goal")
    add_output(parser, "DIR", "the folder for the new spec and its report", "out")
    parser.add_argument("--verify", action="store_true", help="solve the result in 3-D too (extra `fem`)")
    add_seed(parser)


def run(args: argparse.Namespace) -> Outcome:
    summary = spbridge.optimize(args.spec, args.output, verify=args.verify, seed=args.seed).summary()
    files = [(role, str(args.output / summary["files"][role])) for role in ("spec", "report")]
    if "measurements" in summary:
        found = aligned([("parameter", "value", "95 % interval", ""), *matched_rows(summary)])
        lines = [summary["verdict"], *found, *aligned([*match_facts(summary), *files])]
    else:
        values = [(name, f"{after}, from {before}") for name, before, after, _ in parameter_rows(summary)]
        lines = [summary["verdict"], *aligned([*optimization_facts(summary), *values, *files])]
    return Outcome(summary, lines, 0 if summary["ok"] else 1)
