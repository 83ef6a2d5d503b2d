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
    add_lanes,
    add_output,
    given_lanes,
    picked,
)
from spbridge.cli.outcome import Outcome


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a Touchstone file")
    add_output(parser, "DIR", "the folder for the results", "out")
    add_band(parser)
    parser.add_argument("--rise-time", metavar="T", help="such as 35ps (default: 3 / bandwidth)")
    parser.add_argument("--rise-levels", metavar="L", default="0-100", help="0-100 (default), 10-90 or 20-80 percent")
    parser.add_argument("--distance-dk", metavar="DK", help="also draw the TDR against distance, at this effective Dk")
    parser.add_argument("--duration", metavar="T", help="how long to simulate (default: past the far end's echo)")
    parser.add_argument("--mode", default="auto", help="auto (default), differential or single")
    parser.add_argument("--lane", metavar="N", default=1, help="the lane to drive, or a pair's first (default: 1)")
    add_lanes(parser)
    parser.add_argument("--reference", metavar="OHM", default=50.0, help="each port's impedance (default: 50)")
    add_fit_options(parser)
    add_dialect(parser)
    parser.add_argument("--simulator", metavar="NAME", help="default: ngspice, or convolution if it is missing")
    parser.add_argument("--timeout", metavar="T", default=300.0, help="each simulator run's limit (default: 300 s)")


def run(args: argparse.Namespace) -> Outcome:
    names = ("rise_time", "duration", "mode", "lane", "reference", "simulator", "timeout", "dialect", "reference_pins")
    edge = ("rise_levels", "distance_dk")
    ports = given_lanes(args)
    result = spbridge.tdr(args.file, args.output, ports=ports, **picked(args, *names, *edge, *FIT_OPTIONS, *BAND))
    return outcome(result.summary(), args.output)
