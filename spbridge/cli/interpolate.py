"""Rebuild a dense sweep from a sparse one, with its uncertainty and the next frequencies to solve."""

import argparse
from pathlib import Path

import spbridge
from spbridge.cli.options import BAND, add_backend, add_band, add_output, add_seed, picked
from spbridge.cli.outcome import Outcome, aligned
from spbridge.parameters import Parameter
from spbridge.report.facts import interpolation_facts
from spbridge.units import format_quantity

_SUGGEST = Parameter("suggest", "integer", default=0, minimum=0, maximum=10_000)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a Touchstone file")
    add_output(parser, "OUT", "the dense Touchstone file", required=True)
    add_band(parser)
    parser.add_argument("--step", metavar="HZ", required=True, help="the dense sweep's step, such as 10MHz")
    add_backend(parser, "interpolator", "auto", "gp, rational, spline, dip, or several (default: auto)", "backend")
    parser.add_argument("--preset", metavar="P", help="for dip: fast or paper")
    parser.add_argument(
        "--delay", metavar="T", help="the through delay, roughly, if it exceeds 1 / (the samples' step)"
    )
    parser.add_argument("--suggest", metavar="K", help="also give the next K frequencies to solve")
    add_seed(parser)


def run(args: argparse.Namespace) -> Outcome:
    from spbridge.models.interpolation import interpolation_paths
    from spbridge.parameters import argument

    count = argument(args.suggest, _SUGGEST)
    options = picked(args, "step", "backend", "preset", "delay", "seed", *BAND)
    result = spbridge.interpolate(args.file, args.output, **options)
    files, suggested = {k: str(path) for k, path in interpolation_paths(args.output).items()}, result.suggest(count)
    summary = {**result.summary(), "suggested_hz": suggested.tolist(), "files": files}
    rows = [*interpolation_facts(summary), *(("solve next", format_quantity(f, "frequency", 9)) for f in suggested)]
    verdict = f"DONE{', with warnings' * bool(result.warnings)}. Expect an rmse of {result.expected_rmse:.2g}."
    return Outcome(summary, [verdict, *aligned([*rows, *files.items()])])
