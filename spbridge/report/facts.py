"""A build's figures in words, for the terminal and the page alike."""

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
        ("cascade", f"{summary['ports']} ports, {summary['reference_ohm']:g} ohm, DC to {stop} in steps of {spacing}"),
        *model_facts(summary["fit"]),
    ]
    if checked:
        where = f"in {step['simulator']}'s AC analysis at {checked['points']:,} frequencies"
        facts.append(("netlist", f"rmse {checked['rmse']:.3g} against the cascade, {where}"))
    mode = "differential" if step["mode"] == "differential" else "single-ended"
    edge = format_quantity(step["rise_time_s"], "time")
    facts.append(
        ("TDR", f"{step['min_ohm']:.1f} to {step['max_ohm']:.1f} ohm, {mode}, {edge} edge, by {step['simulator']}")
    )
    for other, gap in step["gaps"].items():
        through = "" if step["final_tdt"] is None else f" and {gap['transmission']:.2%} of TDT"
        facts.append(("agreement", f"within {gap['ohm']:.2f} ohm{through} of the {OPINIONS[other]}"))
    return facts


def lanes(block: dict[str, Any]) -> str:
    """A block's through paths, in its own port numbers."""
    ports = block["ports"]
    return ", ".join(f"{a}->{b}" for a, b in zip(ports["near"], ports["far"], strict=True)) if ports else "one port"
