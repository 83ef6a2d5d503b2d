"""Options that several commands share."""

import argparse
from pathlib import Path


def add_output(parser: argparse.ArgumentParser, metavar: str, what: str, default: str | None = None) -> None:
    given = f" (default: {default})" if default else ""
    parser.add_argument("-o", "--output", type=Path, metavar=metavar, default=default, help=what + given)


def add_fit_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rmse", metavar="E", default=0.01, help="the worst element's RMS error (default: 0.01)")
    parser.add_argument("--no-passivity", dest="passivity", action="store_false", help="allow gain, as in an amplifier")
    parser.add_argument("--no-delay", dest="delay", action="store_false", help="use no delay lines (T elements)")


def add_dialect(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--dialect", metavar="D", default="spice", help="the netlist's form (default: spice)")


def add_worker_options(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument("-j", "--jobs", metavar="N", help="local processes (default: one a core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on a Dask cluster instead (extra `cluster`)")


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", metavar="S", help="for all that is random (default: 0)")


def port_list(text: str) -> list[int]:
    return [int(word) for word in text.split(",")]
