"""Write the netlist of a model that `fit --save-model` stored."""

import argparse
from pathlib import Path

import spbridge
from spbridge.cli.fit import netlist_path, outcome
from spbridge.cli.options import add_dialect, add_output, picked
from spbridge.cli.outcome import Outcome


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL.npz", help="a stored model")
    add_output(parser, "MODEL.sp", "the netlist (default: the model's name with .sp, in this folder)")
    add_dialect(parser)


def run(args: argparse.Namespace) -> Outcome:
    from spbridge.models.netlists import NetlistForm
    from spbridge.plugin import load_registry

    registry = load_registry()
    output = netlist_path(args.output, args.model, NetlistForm(args.dialect).suffix(registry))
    result = spbridge.load_fit(args.model, registry=registry)
    result.write(output, **picked(args, "dialect", "reference_pins"))
    return outcome(result, args.model, output)
