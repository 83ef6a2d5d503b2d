"""Do what build does for one Touchstone file, with no spec."""

import argparse
from pathlib import Path

import spbridge
from spbridge.cli.build import outcome
from spbridge.cli.options import (
    BAND,
    FIT_OPTIONS,
    add_band,
    add_dialect,
    add_fit_options,
    add_output,
    picked,
    port_list,
)
from spbridge.cli.outcome import Outcome
from spbridge.errors import SpbridgeError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a Touchstone file")
    add_output(parser, "DIR", "the folder for the results", "out")
    add_band(parser)
    parser.add_argument("--rise-time", metavar="T", help="0 to 100 %%, such as 35ps (default: 3 / bandwidth)")
    parser.add_argument("--duration", metavar="T", help="how long to simulate (default: past the far end's echo)")
    parser.add_argument("--mode", default="auto", help="auto (default), differential or single")
    parser.add_argument("--lane", metavar="N", default=1, help="the lane to drive, or a pair's first (default: 1)")
    parser.add_argument("--near", type=port_list, metavar="1,3", help="the near ports (default: found from the data)")
    parser.add_argument("--far", type=port_list, metavar="2,4", help="the far ports that they run to")
    parser.add_argument("--reference", metavar="OHM", default=50.0, help="each port's impedance (default: 50)")
    add_fit_options(parser)
    add_dialect(parser)
    parser.add_argument("--simulator", metavar="NAME", help="default: ngspice, or convolution if it is missing")
    parser.add_argument("--timeout", metavar="T", default=300.0, help="each simulator run's limit (default: 300 s)")


def run(args: argparse.Namespace) -> Outcome:
    if (args.near is None) != (args.far is None):
        raise SpbridgeError("give both --near and --far, or neither.")
    names = ("rise_time", "duration", "mode", "lane", "reference", "simulator", "timeout", "dialect", "reference_pins")
    ports = spbridge.Ports(args.near, args.far) if args.near else None
    result = spbridge.tdr(args.file, args.output, ports=ports, **picked(args, *names, *FIT_OPTIONS, *BAND))
    return outcome(result.summary(), args.output)
