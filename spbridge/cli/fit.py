"""Fit Touchstone files, and write passive SPICE subcircuits."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

import spbridge
from spbridge.cli.options import (
    BAND,
    FIT_OPTIONS,
    add_band,
    add_dialect,
    add_fit_options,
    add_lanes,
    add_output,
    add_worker_options,
    given_lanes,
    picked,
)
from spbridge.cli.outcome import Outcome, aligned
from spbridge.files import check_outputs, write_files
from spbridge.report.facts import model_facts
from spbridge.touchstone.folders import is_touchstone

if TYPE_CHECKING:
    from spbridge import FitResult


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", type=Path, nargs="+", metavar="FILE_OR_DIR", help="Touchstone files, or folders")
    add_output(parser, "OUT", "the netlist, such as model.sp, or a folder (default: this one)")
    add_band(parser)
    add_fit_options(parser)
    add_lanes(parser)
    add_dialect(parser)
    parser.add_argument("--html", type=Path, metavar="PAGE", help="for one file: draw the model over the data")
    parser.add_argument("--save-model", action="store_true", help="also store each model as .npz, for `export`")
    add_worker_options(parser)


def run(args: argparse.Namespace) -> Outcome:
    options = picked(args, *FIT_OPTIONS, *BAND)
    options["ports"] = given_lanes(args)
    if len(args.inputs) == 1 and not args.inputs[0].is_dir():
        return _one_file(args, args.inputs[0], options)
    if args.html:
        raise spbridge.SpbridgeError("--html draws one file's model. Fit that file alone.")
    if args.output and args.output.suffix.lower() in (".sp", ".scs") and not args.output.is_dir():
        raise spbridge.SpbridgeError(f"{args.output}: each file gets its own netlist, so -o must name a folder.")
    options |= picked(args, "dialect", "reference_pins", "jobs", "scheduler")
    results = spbridge.fit_files(args.inputs, args.output or ".", save_models=args.save_model, **options)
    good = sum(result.get("ok", False) for result in results)
    errors = tuple(result["error"] for result in results if "error" in result)
    verdict = f"{'PASS' if good == len(results) else 'FAIL'}. {good} of {len(results)} files were fitted as asked."
    status = 2 if len(errors) == len(results) else int(good < len(results))
    return Outcome(results, [verdict, *aligned(map(_row, results))], status, errors)


def _row(result: dict[str, Any]) -> tuple[str, str, str]:
    if "error" in result:
        return "ERROR", result["file"], "not fitted"
    passive = "passive" if result["passive"] else "NOT PASSIVE"
    in_db = "".join(f"within {path['error_db']:.2f} dB, " for path in result["paths"][:1])
    figures = f"{in_db}rmse {result['rmse']:.3g}, order {result['order']}, {passive}: {result['output']}"
    return "pass" if result["ok"] else "FAIL", result["file"], figures


def _one_file(args: argparse.Namespace, file: Path, options: dict[str, Any]) -> Outcome:
    from spbridge.models.netlists import NetlistForm
    from spbridge.models.result import fit_outputs, page_of
    from spbridge.plugin import load_registry

    registry = load_registry()
    form = NetlistForm(args.dialect, args.reference_pins).checked(registry)
    if args.scheduler:
        raise spbridge.SpbridgeError("one file is fitted here. --scheduler is for a folder or several files.")
    output = netlist_path(args.output, file, form.suffix(registry))
    if args.html:
        if args.html.suffix.lower() not in (".html", ".htm") or args.html.resolve() == output.resolve():
            raise spbridge.SpbridgeError(f"{args.html}: --html names a page of its own, such as model.html.")
        check_outputs([args.html], [file])
    result = spbridge.fit(file, registry=registry, **options)
    page = {args.html: page_of(result)} if args.html else {}
    write_files(fit_outputs(result, output, form, args.save_model) | page)
    return outcome(result, file, output, args.html)


def netlist_path(given: Path | None, source: Path, suffix: str) -> Path:
    """Where one input's netlist goes: the given file, or the given folder. A new name with no suffix is a folder."""
    path = given or Path()
    if path.is_dir() or not (path.suffix or path.exists()):
        path /= f"{source.stem}{suffix}"
    if path.suffix.lower() == ".npz":
        raise spbridge.SpbridgeError(f"{path}: -o names the netlist. `fit --save-model` stores the model beside it.")
    check_outputs([path], [source])
    if is_touchstone(path):
        raise spbridge.SpbridgeError(
            f"{path}: is a Touchstone file's name, but -o names the netlist, such as model.sp."
        )
    return path


def outcome(result: "FitResult", file: Path, output: Path, page: Path | None = None) -> Outcome:
    summary = {"file": str(file), "output": str(output), **result.summary()}
    written = [("netlist", str(output)), *([("report", str(page))] if page else [])]
    lines = [result.verdict, *aligned([*model_facts(summary), *written])]
    return Outcome(summary, lines, int(not result.ok))
