"""The parts of a build's page that show its Monte Carlo run and its eye."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from spbridge.arrays import FloatArray
from spbridge.report.facts import margin_text
from spbridge.report.limits import mask_lines, time_unit, window_lines
from spbridge.report.page import plot, table
from spbridge.report.plots import band, bars, curve, figure, heatmap
from spbridge.spec.limits import Limits
from spbridge.transient.eye import Eye


def monte_carlo_parts(
    summary: dict[str, Any], bands: Mapping[str, tuple[FloatArray, FloatArray]], limits: Limits
) -> Iterator[str]:
    """`summary` is the Monte Carlo part of the build's."""
    for name, (axis, levels) in bands.items():
        if name == "impedance":
            scale, unit = time_unit(axis)
            x, lines, titles = axis * scale, window_lines(limits, axis, scale), (f"time ({unit})", "impedance (ohm)")
        else:
            x, levels = axis / 1e9, np.maximum(-levels[::-1], -60)
            lines, titles = mask_lines(limits, name), ("frequency (GHz)", "magnitude (dB)")
        spread = [band("1 to 99 %", x, levels[0], levels[4], 0), band("10 to 90 %", x, levels[1], levels[3], 0)]
        yield plot(
            f"Monte Carlo: {name.replace('_', ' ')}",
            figure([*spread, curve("median", x, levels[2], colour=0), *lines], *titles),
        )
    if summary["influence"]:
        shares = {name: 100 * share for name, share in summary["influence"].items()}
        yield plot("Parameters that matter most", bars(shares, "share of the margin's variance (%)"))
    if summary["worst"]:
        rows = (
            (
                case["netlist"],
                case["sample"],
                f"{case['min_ohm']:.1f} to {case['max_ohm']:.1f} ohm",
                "; ".join(f"{margin['limit']} {margin_text(margin)}" for margin in case["limits"]),
                case["model"],
            )
            for case in summary["worst"]
        )
        yield "<h2>Worst cases</h2>" + table(("Netlist", "Sample", "TDR", "Limits", "Model"), rows)


def eye_parts(eye: Eye) -> Iterator[str]:
    time = eye.step * 1e12 * (np.arange(eye.density.shape[1]) - eye.density.shape[1] / 2)
    yield plot("Eye", figure([heatmap(time, eye.volts, eye.density)], "time from the eye's middle (ps)", "far end (V)"))
    peak, per_symbol = int(abs(eye.pulse).argmax()), eye.density.shape[1] // 2
    shown = np.arange(max(0, peak - 5 * per_symbol), min(len(eye.pulse), peak + 25 * per_symbol))
    yield plot(
        "Pulse response",
        figure([curve("one symbol of 1 V", shown * eye.step * 1e9, eye.pulse[shown])], "time (ns)", "far end (V)"),
    )
