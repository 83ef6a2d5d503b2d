"""Grade Touchstone files: passivity, reciprocity, causality, sampling and a final quality."""

import argparse
import textwrap
from pathlib import Path
from typing import Any

import spbridge
from spbridge.cli.options import BAND, add_band, add_jobs, picked
from spbridge.cli.outcome import Outcome, aligned
from spbridge.report.facts import check_facts, check_verdict

_REQUIRED = ("good", "acceptable", "inconclusive")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", type=Path, nargs="+", metavar="FILE_OR_DIR", help="Touchstone files, or folders")
    parser.add_argument("--quick", action="store_true", help="leave out the fit and the time-domain metrics")
    parser.add_argument(
        "--rate",
        "--data-rate",
        dest="data_rate",
        metavar="RATE",
        help="such as 28GBd: judge the band and the pulse at this rate",
    )
    parser.add_argument("--require", choices=_REQUIRED, help="exit with status 1 if any file is graded worse")
    parser.add_argument("--html", type=Path, metavar="REPORT", help="write an offline report with plots")
    parser.add_argument("--csv", type=Path, metavar="TABLE", help="write the figures as a table")
    add_band(parser)
    add_jobs(parser)


def run(args: argparse.Namespace) -> Outcome:
    options = picked(args, "quick", "data_rate", "html", "csv", "jobs", *BAND)
    results = spbridge.check_files(args.inputs, **options)
    errors = [result["error"] for result in results if "error" in result]
    if len(errors) == len(results):
        return Outcome(results, [], 2, tuple(errors))
    allowed = _REQUIRED[: _REQUIRED.index(args.require) + 1] if args.require else None
    short = sum(result.get("grade") not in allowed for result in results) if allowed else 0
    lines = [check_verdict(results) + (f" FAIL: {short} worse than {args.require}." if short else "")]
    lines += aligned(check_facts(results[0])) if len(results) == 1 else _table(results)
    for result in results:
        said = [item for item in result.get("findings", ()) if len(results) == 1 or item["grade"] != "good"]
        notes = [*result.get("warnings", ()), *(f"{x['topic']}: {x['meaning']} {x['advice']}" for x in said)]
        if notes:
            wrapped = (textwrap.wrap(note, 110, initial_indent="  - ", subsequent_indent="    ") for note in notes)
            lines += ["", result["file"], *(line for note in wrapped for line in note)]
    return Outcome(results, lines, int(bool(short or errors)), tuple(errors))


def _table(results: list[dict[str, Any]]) -> list[str]:
    columns = {
        "ports": "d",
        "points": "d",
        "pqm": ".3f",
        "rqm": ".3f",
        "cqm": ".1f",
        "quality": ".2f",
        "sigma_max": ".5f",
    }
    rows = [
        (
            result.get("grade", "unreadable"),
            *("-" if result.get(key) is None else format(result[key], form) for key, form in columns.items()),
            result["file"],
        )
        for result in results
    ]
    return aligned([("GRADE", *map(str.upper, columns), "FILE"), *rows])
