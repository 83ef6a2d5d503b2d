"""Solve a block over ranges of its parameters, into a data set. Run it again to resume."""

import argparse
from pathlib import Path
from typing import Any

import spbridge
from spbridge.cli.options import add_output, add_samples, add_seed, add_worker_options, picked
from spbridge.cli.outcome import Outcome, aligned

_FAILURES_SHOWN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", type=Path, metavar="SPEC", help="a YAML file with one block and its ranges")
    add_output(parser, "DATASET", "the data set's folder", required=True)
    add_samples(parser, "how many in all (default: the spec's, or 100)")
    add_seed(parser, "the spec's, or 0")
    add_worker_options(parser)


def run(args: argparse.Namespace) -> Outcome:
    options = picked(args, "samples", "seed", "jobs", "scheduler")
    return outcome(spbridge.sweep(args.spec, args.output, **options).summary(), args.output)


def outcome(summary: dict[str, Any], folder: Path) -> Outcome:
    """A data set's size, and its first failures."""
    failed = summary["failed"]
    verdict = f"DONE, but {len(failed)} failed." if failed else "DONE."
    rows = [
        ("samples", f"{summary['samples']}, of which {summary['test_samples']} are held out for testing"),
        ("each", f"{summary['ports']} ports, {summary['points']} frequencies"),
        ("parameters", ", ".join(summary["parameters"])),
        *((f"sample {failure['index']}", failure["error"]) for failure in failed[:_FAILURES_SHOWN]),
        ("data set", str(folder)),
    ]
    return Outcome({**summary, "output": str(folder)}, [verdict, *aligned(rows)], int(bool(failed)))
