"""Make a data set from a folder of your own solver's Touchstone files."""

import argparse
from pathlib import Path

import spbridge
from spbridge.cli.options import BAND, add_band, add_output, add_seed, picked
from spbridge.cli.outcome import Outcome
from spbridge.cli.sweep import outcome


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="Touchstone files, one a run")
    add_output(parser, "DATASET", "a new folder", required=True)
    add_band(parser)
    parser.add_argument(
        "--parameters",
        type=Path,
        metavar="CSV",
        help="a row a file (default: the folder's one CSV, or else the HFSS or CST variables in the headers)",
    )
    parser.add_argument("--test-fraction", metavar="SHARE", default=0.2, help="the share held out (default: 0.2)")
    add_seed(parser)


def run(args: argparse.Namespace) -> Outcome:
    options = picked(args, "parameters", "test_fraction", "seed", *BAND)
    return outcome(spbridge.import_dataset(args.folder, args.output, **options).summary(), args.output)
