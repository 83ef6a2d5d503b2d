"""Rewrite a Touchstone file: version, format, parameter type, reference, port order or mixed mode."""

import argparse
from pathlib import Path

import spbridge
from spbridge.cli.options import BAND, add_band, add_output, picked, port_list
from spbridge.cli.outcome import Outcome


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a Touchstone file")
    add_output(parser, "OUT", "the new file: .sNp or .ts", required=True)
    add_band(parser)
    parser.add_argument("--version", metavar="V", help="1.0, 1.1, 2.0 or 2.1 (default: 1.0, or 2.0 where needed)")
    parser.add_argument("--format", default="ri", help="ri (default), ma or db")
    parser.add_argument("--unit", default="Hz", help="Hz (default), kHz, MHz or GHz")
    parser.add_argument("--parameter", default="s", help="s (default), y, z, h or g")
    parser.add_argument("--reference", metavar="OHM", help="renormalise: one impedance, or one a port, as in 50,25")
    parser.add_argument("--order", type=port_list, metavar="1,3,2,4", help="the old port that each new one is")
    parser.add_argument("--mixed-mode", action="store_true", help="differential and common modes of the lanes found")
    parser.add_argument("--pairs", type=port_list, nargs="+", metavar="P,N", help="mixed mode with these pairs")


def run(args: argparse.Namespace) -> Outcome:
    names = ("version", "format", "unit", "parameter", "order", "mixed_mode", "pairs")
    reference = None if args.reference is None else args.reference.split(",")
    network = spbridge.convert(args.file, args.output, reference=reference, **picked(args, *names, *BAND))
    summary = {"file": str(args.file), "output": str(args.output), "ports": network.nports, "points": len(network.f)}
    return Outcome(summary, [f"Wrote {args.output}: {network.nports} ports, {len(network.f):,} frequencies."])
