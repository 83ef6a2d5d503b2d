"""Make a Touchstone file passive, causal and reciprocal, with a DC row."""

import argparse
from pathlib import Path

import spbridge
from spbridge.cli.options import BAND, add_band, add_output, add_path_error, picked
from spbridge.cli.outcome import Outcome, aligned
from spbridge.files import check_outputs
from spbridge.report.facts import path_facts
from spbridge.units import format_quantity


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a Touchstone file")
    add_output(parser, "OUT", "the repaired file", required=True)
    add_band(parser)
    parser.add_argument("--step", metavar="HZ", help="a new, even grid from DC (default: the file's own, and 0 Hz)")
    parser.add_argument("--rmse", metavar="E", default=0.003, help="how closely to follow the data (default: 0.003)")
    add_path_error(parser)
    parser.add_argument("--no-reciprocity", dest="reciprocal", action="store_false", help="keep Sij and Sji apart")


def run(args: argparse.Namespace) -> Outcome:
    check_outputs([args.output], [args.file])
    result = spbridge.repair(args.file, **picked(args, "step", "rmse", "path_error", "reciprocal", *BAND))
    spbridge.write_touchstone(result.network, args.output)
    qualities = "causal and reciprocal" if args.reciprocal else "and causal"
    verdict = f"DONE. The data are now passive, {qualities}." if result.passive else "FAIL. NOT PASSIVE."
    if result.passive and result.max_change < 1e-9:
        verdict = f"DONE. The data were passive, {qualities} already, and are unchanged."
    where = format_quantity(result.max_change_hz, "frequency")
    rows = [
        ("changed by", f"{result.rmse:.3g} RMS in the worst element; at most {result.max_change:.3g}, at {where}"),
        *path_facts(result.summary()["paths"]),
        ("largest gain", f"{result.sigma_max_before:.6f} before, {result.sigma_max:.6f} after"),
        ("written", f"{args.output}, {len(result.network.f):,} frequencies from DC"),
    ]
    summary = {"file": str(args.file), "output": str(args.output), **result.summary()}
    return Outcome(summary, [verdict, *aligned(rows)], int(not result.passive))
