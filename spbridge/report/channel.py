"""The page of a build."""

from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from spbridge.arrays import ComplexArray
from spbridge.network.reference import Sweep
from spbridge.rational.model import RationalModel
from spbridge.report.facts import OPINIONS, build_facts, details_text, lanes
from spbridge.report.limits import mask_lines, time_unit, window_lines
from spbridge.report.page import bullets, page, plot, table, text, verdict
from spbridge.report.plots import curve, decibels, figure
from spbridge.spec.limits import Limits
from spbridge.transient.step import StepTest, Tdr
from spbridge.units import format_quantity


def channel_page(
    summary: dict[str, Any],
    sweep: Sweep,
    model: RationalModel,
    test: StepTest,
    tdr: Tdr,
    others: dict[str, Tdr],
    limits: Limits,
    more: list[str],
) -> str:
    """The verdict, then TDR, TDT, losses, the fit's error, the sections in `more`, and each block."""
    versions = ", ".join(f"{name} {version}" for name, version in summary["versions"].items())
    return page(
        summary["name"],
        [
            verdict(summary["verdict"], summary["ok"]),
            bullets(summary["warnings"], "warnings"),
            table(("Check", "Result"), build_facts(summary)),
            *_step_plots(summary, test, tdr, others, limits),
            *_frequency_plots(sweep, model.response(sweep.f), test, summary["fit"]["target_rmse"], limits),
            *more,
            "<h2>Blocks</h2>",
            _block_table(summary["blocks"]),
            f"<footer>{text(versions)}</footer>",
        ],
    )


def _step_plots(
    summary: dict[str, Any], test: StepTest, tdr: Tdr, others: dict[str, Tdr], limits: Limits
) -> Iterator[str]:
    scale, unit = time_unit(tdr.time)
    time = tdr.time * scale
    runs = [(summary["tdr"]["simulator"], tdr, "solid"), *((OPINIONS[key], run, "dot") for key, run in others.items())]
    echoes = accumulate((2 * block["delay_s"] for block in summary["blocks"]), initial=test.rise_time / 2)
    spans = [
        (block["name"], start * scale, min(end * scale, time[-1]))
        for block, (start, end) in zip(summary["blocks"], pairwise(echoes), strict=True)
        if start < tdr.time[-1]
    ]
    kind = "Differential" if test.differential else "Single-ended"
    impedances = [curve(name, time, run.impedance, dash=dash) for name, run, dash in runs]
    impedances += window_lines(limits, tdr.time, scale)
    shown = (0, 5 * tdr.reference) if tdr.impedance.max() > 5 * tdr.reference else None
    yield plot(f"{kind} TDR", figure(impedances, f"time ({unit})", "impedance (ohm)", y_range=shown, spans=spans))
    passed = [
        curve(name, time, run.transmission, dash=dash) for name, run, dash in runs if run.transmission is not None
    ]
    if passed:
        yield plot(f"{kind} TDT", figure(passed, f"time ({unit})", "share of the incident step"))


def _frequency_plots(
    sweep: Sweep, fitted: ComplexArray, test: StepTest, target: float, limits: Limits
) -> Iterator[str]:
    f = sweep.f / 1e9
    drive = test.drive / np.linalg.norm(test.drive)
    paths = {"return": drive}
    if test.sense is not None:
        paths = {"through": np.roll(drive, 1), **paths}
    if test.differential:
        paths["through, to common mode"] = abs(paths["through"])
    curves = []
    for colour, (name, sensed) in enumerate(paths.items()):
        given = decibels(sweep.s @ drive @ sensed)
        if given.max() > -100:
            curves.append(curve(name, f, given, colour=colour, faint=True))
            curves.append(curve(f"{name}: model", f, decibels(fitted @ drive @ sensed), dash="dot", colour=colour))
    curves += mask_lines(limits, "insertion_loss", "return_loss")
    yield plot("Losses", figure(curves, "frequency (GHz)", "magnitude (dB)", y_range=(-60, 2)))
    errors = [
        curve("worst element", f, decibels(abs(fitted - sweep.s).max(axis=(1, 2)))),
        curve("RMS target", f[[0, -1]], decibels(np.full(2, target)), dash="dash"),
    ]
    yield plot("Fit error", figure(errors, "frequency (GHz)", "model less cascade (dB)"))


def _block_table(blocks: list[dict[str, Any]]) -> str:
    head = ("Block", "Type (backend)", "Lanes", "Band", "Delay", "Grade", "PQM, RQM, CQM %", "Largest gain")
    rows = (
        (
            block["name"],
            f"{block['type']} ({block['backend']})",
            lanes(block),
            " to ".join(format_quantity(edge, "frequency") for edge in block["band_hz"]),
            format_quantity(block["delay_s"], "time"),
            block["grade"],
            f"{block['pqm']:.2f}, {block['rqm']:.2f}, {block['cqm']:.0f}",
            f"{block['sigma_max']:.6f}",
        )
        for block in blocks
    )
    details = [(block["name"], details_text(block["details"])) for block in blocks if block["details"]]
    return table(head, rows) + (table(("Block", "Details"), details) if details else "")
