"""Write the JSON Schema of specs, with the block types of every installed plugin."""

import argparse
import json

import spbridge
from spbridge.cli.options import add_output
from spbridge.cli.outcome import Outcome
from spbridge.files import write_files

NAME = "spbridge.schema.json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_output(parser, "FILE", "the schema", NAME)


def run(args: argparse.Namespace) -> Outcome:
    if args.output.suffix.lower() != ".json":
        raise spbridge.SpbridgeError(f"{args.output}: a schema's name must end in .json.")
    write_files({args.output: schema_text()})
    return Outcome({"output": str(args.output)}, [f"Wrote {args.output}."])


def schema_text() -> str:
    return json.dumps(spbridge.spec_schema(), indent=1) + "\n"
