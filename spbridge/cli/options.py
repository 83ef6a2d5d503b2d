"""Options that several commands share."""

import argparse
from pathlib import Path
from typing import Any

import spbridge

FIT_OPTIONS = ("rmse", "path_error", "passivity", "delay", "macromodeler")
BAND = ("start", "stop")


def picked(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """These options, as keyword arguments."""
    return {name: getattr(args, name) for name in names}


def add_output(
    parser: argparse.ArgumentParser, metavar: str, what: str, default: str | None = None, *, required: bool = False
) -> None:
    what += f" (default: {default})" if default else ""
    parser.add_argument("-o", "--output", type=Path, metavar=metavar, default=default, required=required, help=what)


def add_band(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--start", metavar="HZ", help="leave out the data below this, such as 50MHz")
    parser.add_argument("--stop", metavar="HZ", help="leave out the data above this, such as 20GHz")


def add_path_error(parser: argparse.ArgumentParser) -> None:
    what = "a through path's error, as a share of itself (default: 0.02, or 0.17 dB); more gives a smaller model"
    parser.add_argument("--path-error", metavar="E", default=0.02, help=what)


def add_lanes(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--near", type=port_list, metavar="1,3", help="the near ports (default: found from the data)")
    parser.add_argument("--far", type=port_list, metavar="2,4", help="the far ports that they run to")


def given_lanes(args: argparse.Namespace) -> "spbridge.Ports | None":
    if (args.near is None) != (args.far is None):
        raise spbridge.SpbridgeError("give both --near and --far, or neither.")
    return spbridge.Ports(args.near, args.far) if args.near else None


def add_fit_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rmse", metavar="E", default=0.01, help="the worst element's RMS error (default: 0.01)")
    add_path_error(parser)
    parser.add_argument("--no-passivity", dest="passivity", action="store_false", help="allow gain, as in an amplifier")
    parser.add_argument("--no-delay", dest="delay", action="store_false", help="use no delay lines (T elements)")
    add_backend(parser, "macromodeler", "vf", "the fitter (default: vf)")


def add_backend(parser: argparse.ArgumentParser, kind: str, default: str, what: str, dest: str | None = None) -> None:
    """Who does the work. Its `kind`, as `spbridge plugins` lists it, is an alias."""
    parser.add_argument("--backend", f"--{kind}", dest=dest or kind, metavar="NAME", default=default, help=what)


def add_samples(parser: argparse.ArgumentParser, what: str, dest: str = "samples") -> None:
    parser.add_argument("-n", "--samples", "--count", dest=dest, metavar="N", help=what)


def add_dialect(parser: argparse.ArgumentParser) -> None:
    dialects = "spice (default), ngspice, ltspice, xyce, hspice, spectre, or another from `spbridge plugins`"
    parser.add_argument("--dialect", metavar="D", default="spice", help=dialects)
    parser.add_argument("--reference-pins", metavar="P", default="common", help="common (default) or per-port")


def add_training(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--also", type=Path, nargs="+", default=[], metavar="DATASET", help="more data to learn from")
    parser.add_argument("--network", metavar="N", default="auto", help="resonators or stcnn (default: the better)")
    parser.add_argument("--steps", metavar="N", help="of gradient descent (default: 6000)")
    parser.add_argument("--backend", metavar="B", default="surrogate", help="who learns (default: surrogate)")


def add_jobs(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument("-j", "--jobs", metavar="N", help="local processes (default: one a core)")


def add_worker_options(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    add_jobs(where)
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on a Dask cluster instead (extra `cluster`)")


def add_seed(parser: argparse.ArgumentParser, default: str = "0") -> None:
    parser.add_argument("--seed", metavar="S", help=f"for all that is random (default: {default})")


def port_list(text: str) -> list[int]:
    return [int(word) for word in text.split(",")]
