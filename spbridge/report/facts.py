"""Figures in words, for the terminal and the page alike."""

from collections import Counter
from typing import Any

from spbridge.units import format_quantity

OPINIONS = {"inverse_fft": "inverse FFT", "convolution": "built-in simulator"}


def model_facts(fit: dict[str, Any]) -> list[tuple[str, str]]:
    """From a fit's summary."""
    delays = f", {fit['delays']} delays" if fit["delays"] else ""
    passive = "yes" if fit["passive"] else "NO"
    return [
        ("model", f"order {fit['order']}{delays}; rmse {fit['rmse']:.3g} (target {fit['target_rmse']:g})"),
        ("passive", f"{passive}: largest gain {fit['sigma_max']:.7g}, DC to infinity, by {fit['passivity_check']}"),
    ]


def build_facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """From a build's summary."""
    grid, step, checked = summary["frequency"], summary["tdr"], summary["read_back"]
    stop, spacing = (format_quantity(grid[key], "frequency") for key in ("stop_hz", "step_hz"))
    facts = [
        ("cascade", f"{summary['ports']}-port, {summary['reference_ohm']:g} ohm, DC to {stop} in steps of {spacing}"),
        *model_facts(summary["fit"]),
    ]
    if checked:
        where = f"in {step['simulator']}'s AC analysis at {checked['points']:,} frequencies"
        facts.append(("netlist", f"rmse {checked['rmse']:.3g} against the cascade, {where}"))
    mode = "differential" if step["mode"] == "differential" else "single-ended"
    edge = format_quantity(step["rise_time_s"], "time")
    opens = step["max_ohm"] > 200 * summary["reference_ohm"]
    span = f"{step['min_ohm']:.1f} ohm to open" if opens else f"{step['min_ohm']:.1f} to {step['max_ohm']:.1f} ohm"
    facts.append(("TDR", f"{span}, {mode}, {edge} edge, by {step['simulator']}"))
    for other, gap in step["gaps"].items():
        high = step["max_ohm"] > 6 * summary["reference_ohm"]
        reflected = f"{gap['reflection']:.2%} of reflection" if high else f"{gap['ohm']:.2f} ohm"
        through = "" if step["final_tdt"] is None else f" and {gap['transmission']:.2%} of TDT"
        facts.append(("agreement", f"within {reflected}{through} of the {OPINIONS[other]}"))
    return facts


def lanes(block: dict[str, Any]) -> str:
    """A block's through paths, in its own port numbers."""
    ports = block["ports"]
    return ", ".join(f"{a}->{b}" for a, b in zip(ports["near"], ports["far"], strict=True)) if ports else "one port"


def check_verdict(summaries: list[dict[str, Any]]) -> str:
    """How many files earned each grade, worst first."""
    counts = Counter(summary.get("grade", "unreadable") for summary in summaries)
    order = ("unreadable", "bad", "uncertain", "inconclusive", "acceptable", "good")
    tally = ", ".join(f"{counts[grade]} {grade}" for grade in order if counts[grade])
    return f"{len(summaries)} file{'s' * (len(summaries) != 1)}: {tally}."


def check_facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """From one file's check."""
    grades = summary["grades"]
    start, stop, peak = (format_quantity(summary[key], "frequency") for key in ("start_hz", "stop_hz", "sigma_max_hz"))
    facts = [("data", f"{summary['ports']}-port, {summary['points']:,} frequencies from {start} to {stop}")]
    for topic, metric in (("passivity", "pqm"), ("reciprocity", "rqm"), ("causality", "cqm")):
        millivolts = summary[f"{topic}_mv"]
        in_time = "" if millivolts is None else f"; {millivolts:.2f} mV ({grades[f'{topic}_mv']})"
        facts.append((topic, f"{summary[metric]:.3f} % ({grades[metric]}){in_time}"))
    if summary["causality_mv"] is not None:
        facts.append(("pulse", f"the millivolts are at {summary['data_rate'] / 1e9:.5g} GBd"))
    if summary["quality"] is not None:
        facts.append(("final quality", f"{summary['quality']:.2f} % ({grades['quality']}), by a rational fit"))
    facts.append(("largest gain", f"{summary['sigma_max']:.6f} at {peak}"))
    if summary["through_paths"]:
        paths = ", ".join(f"{near}->{far}" for near, far in summary["through_paths"])
        skew = "" if summary["skew_s"] is None else f", skew {format_quantity(summary['skew_s'], 'time', 2)}"
        facts.append(("through paths", f"{paths}; delay {format_quantity(summary['delay_s'], 'time')}{skew}"))
        pair = "" if summary["pair_asymmetry"] is None else f", {summary['pair_asymmetry']:.2g} within a pair"
        facts.append(("asymmetry", f"{summary['end_asymmetry']:.2g} RMS end to end{pair}"))
    return facts
