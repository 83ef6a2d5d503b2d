"""Write a commented starter spec, and beside it the schema that lets editors complete specs."""

import argparse
import os
from importlib.resources import files
from pathlib import Path

from spbridge.cli.outcome import Outcome
from spbridge.cli.schema import NAME, schema_text
from spbridge.errors import SpbridgeError
from spbridge.files import write_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "spec", type=Path, nargs="?", default="channel.yaml", metavar="SPEC", help="default: %(default)s"
    )


def run(args: argparse.Namespace) -> Outcome:
    if args.spec.suffix.lower() not in (".yaml", ".yml"):
        raise SpbridgeError(f"{args.spec}: a spec's name must end in .yaml.")
    if os.path.lexists(args.spec):
        raise SpbridgeError(f"{args.spec}: exists already, and will not be replaced. Give another name.")
    starter, schema = files("spbridge.spec").joinpath("starter.yaml").read_text(), args.spec.with_name(NAME)
    write_files({schema: schema_text(), args.spec: f"# yaml-language-server: $schema={NAME}\n{starter}"})
    lines = [f"Wrote {args.spec} and {schema}. Next: spbridge build {args.spec}"]
    return Outcome({"spec": str(args.spec), "schema": str(schema)}, lines)
