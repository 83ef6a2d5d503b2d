"""Train a surrogate, solving more samples until it meets a target (extra `nn`). Run it again to resume."""

import argparse
from pathlib import Path

import spbridge
from spbridge.cli.options import add_output, add_seed, add_training, add_worker_options, picked
from spbridge.cli.outcome import Outcome, aligned
from spbridge.report.facts import training_facts


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", type=Path, metavar="SPEC", help="a sweep's YAML file; its samples come first")
    add_output(parser, "DATASET", "the data set's folder", required=True)
    parser.add_argument("--model", type=Path, metavar="MODEL.npz", help="the model's file (default: DATASET.npz)")
    parser.add_argument("--rmse", metavar="E", help="the median test error at which to stop (default: 0.01)")
    parser.add_argument("--budget", metavar="N", help="the most solves in all (default: three times the spec's)")
    parser.add_argument(
        "--batch", metavar="N", help="the solves between two trainings (default: a third of the spec's)"
    )
    add_training(parser)
    add_seed(parser, "the spec's, or 0")
    add_worker_options(parser)


def run(args: argparse.Namespace) -> Outcome:
    options = picked(
        args, "model", "also", "rmse", "budget", "batch", "network", "steps", "backend", "seed", "jobs", "scheduler"
    )
    summary = spbridge.learn(args.spec, args.output, **options).summary()
    rows = [("round", f"{count:,} solves: median test rmse {error:.2g}") for count, error in summary["rounds"]]
    rows += [*training_facts(summary), ("data set", str(args.output)), ("model", summary["output"])]
    return Outcome(summary, [summary["verdict"], *aligned(rows)], 0 if summary["ok"] else 1)
