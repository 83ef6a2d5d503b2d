"""Fit a Touchstone file, and write a passive SPICE subcircuit."""

import argparse
from pathlib import Path

import spbridge
from spbridge.cli.options import add_fit_options, add_output
from spbridge.cli.outcome import Outcome, aligned
from spbridge.files import check_outputs
from spbridge.report.facts import model_facts


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a Touchstone file")
    add_output(parser, "MODEL.sp", "the netlist (default: the file's name with .sp, in this folder)")
    add_fit_options(parser)
    parser.add_argument("--dialect", metavar="D", default="spice", help="the netlist's form (default: spice)")
    parser.add_argument("--macromodeler", metavar="NAME", default="vf", help="the fitter (default: vf)")


def run(args: argparse.Namespace) -> Outcome:
    from spbridge.plugin import load_registry

    registry = load_registry()
    registry.exporters.entry(args.dialect)
    output = args.output or Path(f"{args.file.stem}.sp")
    check_outputs([output], [args.file])
    options = {name: getattr(args, name) for name in ("rmse", "passivity", "delay", "macromodeler")}
    result = spbridge.fit(args.file, registry=registry, **options)
    result.write(output, dialect=args.dialect)
    summary = {"file": str(args.file), "output": str(output), **result.summary()}
    return Outcome(
        summary, [result.verdict, *aligned([*model_facts(summary), ("netlist", str(output))])], int(not result.ok)
    )
