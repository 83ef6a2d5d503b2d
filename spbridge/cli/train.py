"""Train a causal, passive surrogate on a data set (extra `nn`). Run it again to resume."""

import argparse
from pathlib import Path

import spbridge
from spbridge.cli.options import add_output, add_seed, add_training, picked
from spbridge.cli.outcome import Outcome, aligned
from spbridge.report.facts import training_facts


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("dataset", type=Path, metavar="DATASET", help="a folder that `sweep` or `import` made")
    add_output(parser, "MODEL.npz", "the model's file", required=True)
    add_training(parser)
    parser.add_argument("--nmse", metavar="E", help="the test error to reach, as a fraction (default: 0.05)")
    add_seed(parser)


def run(args: argparse.Namespace) -> Outcome:
    options = picked(args, "also", "network", "steps", "nmse", "seed", "backend")
    summary = spbridge.train(args.dataset, args.output, **options).summary()
    lines = [summary["verdict"], *aligned([*training_facts(summary), ("model", summary["output"])])]
    return Outcome(summary, lines, 0 if summary["ok"] else 1)
