"""Train a causal, passive surrogate on a data set (extra `nn`). Run it again to resume."""

import argparse
from pathlib import Path

import spbridge
from spbridge.cli.options import add_output, add_seed, picked
from spbridge.cli.outcome import Outcome, aligned
from spbridge.units import format_quantity


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("dataset", type=Path, metavar="DATASET", help="a folder that `sweep` or `import` made")
    add_output(parser, "MODEL.npz", "the model's file", required=True)
    parser.add_argument("--network", metavar="N", default="auto", help="resonators or stcnn (default: the better)")
    parser.add_argument("--steps", metavar="N", help="of gradient descent (default: 6000)")
    parser.add_argument("--nmse", metavar="E", help="the test error to reach, as a fraction (default: 0.05)")
    parser.add_argument("--backend", metavar="B", default="surrogate", help="who learns (default: surrogate)")
    add_seed(parser)


def run(args: argparse.Namespace) -> Outcome:
    options = picked(args, "network", "steps", "nmse", "seed", "backend")
    summary = spbridge.train(args.dataset, args.output, **options).summary()
    test, rows = summary["test"], []
    if "mirrors" in summary:
        reciprocal = "reciprocal" if summary["reciprocal"] else "not reciprocal"
        rows += [
            ("data", f"{summary['ports']}-port, {reciprocal}, {len(summary['mirrors'])} mirror plane(s)"),
            ("network", f"{summary['network']}, {summary['steps']:,} steps, {summary['seconds']:.0f} s"),
            ("test NMSE", f"{test['nmse']:.2%} over {test['samples']} samples; the worst has {test['worst_nmse']:.2%}"),
            ("test rmse", f"{test['median_rmse']:.2g} at the median; the worst has {test['worst_rmse']:.2g}"),
            ("estimates", f"{test['within_estimate']:.0%} of the test samples are within their estimated error"),
        ]
    for name, span in summary.get("parameters", {}).items():
        ends = " to ".join(format_quantity(span[end], span["kind"]) for end in ("min", "max"))
        rows.append(("range", f"{name}: {ends}"))
    lines = [summary["verdict"], *aligned([*rows, ("model", summary["output"])])]
    return Outcome(summary, lines, 0 if summary["ok"] else 1)
