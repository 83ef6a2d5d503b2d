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
        *path_facts(fit["paths"]),
        ("passive", f"{passive}: largest gain {fit['sigma_max']:.7g}, DC to infinity, by {fit['passivity_check']}"),
    ]


def path_facts(paths: list[dict[str, Any]]) -> list[tuple[str, str]]:
    """The worst path of each kind."""
    from spbridge.quality.fidelity import PathError, closeness  # `--help` loads this module, and must stay quick

    labels = {"through": "insertion loss", "common": "common mode", "conversion": "mode conversion"}
    return [(labels.get(x["kind"], x["kind"]), f"{x['name']} is {closeness(PathError(**x))}") for x in paths]


def build_facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """From a build's summary."""
    grid, step, checked = summary["frequency"], summary["tdr"], summary["read_back"]
    stop, spacing = (format_quantity(grid[key], "frequency") for key in ("stop_hz", "step_hz"))
    facts = [
        ("cascade", f"{summary['ports']}-port, {summary['reference_ohm']:g} ohm, DC to {stop} in steps of {spacing}"),
        *model_facts(summary["fit"]),
    ]
    estimates = {block["name"]: block["details"].get("estimated_rmse") for block in summary["blocks"]}
    if listed := ", ".join(f"{name} {error:.2g}" for name, error in estimates.items() if isinstance(error, float)):
        facts.insert(1, ("estimated error", f"rmse of each block that was predicted: {listed}"))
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
        through = "" if step["final_tdt"] is None else f", TDT within {gap['transmission']:.2%}"
        facts.append(("agreement", f"with the {OPINIONS[other]}: TDR within {reflected}{through}"))
    if eye := summary["eye"]:
        size = (
            f"{format_quantity(eye['height_v'], 'voltage', 3)} high, {format_quantity(eye['width_s'], 'time', 3)} wide"
        )
        opening = f"{size} ({eye['width_ui']:.2f} UI)" if eye["height_v"] > 0 else "CLOSED"
        pattern = f"{format_quantity(eye['rate_bd'], 'rate')} {eye['modulation'].upper()}, PRBS{eye['prbs']}"
        facts.append(("eye", f"{opening}, at {pattern}"))
    facts += [("limit", f"{margin['limit']} {margin_text(margin)}") for margin in summary["limits"]]
    return facts + (_monte_carlo_facts(summary["monte_carlo"]) if summary["monte_carlo"] else [])


def _monte_carlo_facts(batch: dict[str, Any]) -> list[tuple[str, str]]:
    facts = [("Monte Carlo", f"{batch['samples']:,} samples, seed {batch['seed']}")]
    if batch["interval"]:
        each = ", ".join(f"{name} {share:.1%}" for name, share in batch["yield_by_limit"].items())
        low, high = batch["interval"]
        facts.append(("yield", f"{batch['yield']:.1%} ({low:.1%} to {high:.1%}, at 95 % confidence); {each}"))
    if leading := list(batch["influence"].items())[:3]:
        facts.append(("matters most", ", ".join(f"{name} ({share:.0%})" for name, share in leading)))
    for case in batch["worst"]:
        facts.append(("worst case", f"{case['netlist']}: {case['min_ohm']:.1f} to {case['max_ohm']:.1f} ohm"))
    return facts


def margin_text(margin: dict[str, Any]) -> str:
    """How one limit stands, to follow its name."""
    amount = format_quantity(abs(margin["margin"]), margin["kind"], 3)
    where = f" at {format_quantity(margin['at'], margin['along'], 3)}" if margin["along"] else ""
    if margin["range"]:
        where += " (it is {:.1f} to {:.1f} ohm, and may be {:g} to {:g})".format(*margin["range"], *margin["bounds"])
    return f"has {amount} to spare{where}" if margin["ok"] else f"misses by {amount}{where}"


def optimization_facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """From an optimisation's summary."""
    labels = {"before": "before", "after": "after", "verified": "in 3-D"}
    facts = [
        (label, f"{m['limit']} {margin_text(m)}") for stage, label in labels.items() for m in summary.get(stage, ())
    ]
    if summary["verified_gap_ohm"] is not None:
        facts.append(("gap to 3-D", f"{summary['verified_gap_ohm']:.2f} ohm in the TDR"))
    return [*facts, ("search", f"{summary['evaluations']:,} channels in {summary['search_seconds']:.1f} s")]


def parameter_rows(summary: dict[str, Any]) -> list[tuple[str, str, str, str]]:
    """Each optimised parameter's name, its value before and after, and its range."""
    rows = []
    for parameter in summary["parameters"]:
        before, after, low, high = (
            format_quantity(parameter[k], parameter["kind"]) for k in ("before", "after", "min", "max")
        )
        rows.append(
            (parameter["name"], before, after + " (the end of its range)" * (after in (low, high)), f"{low} to {high}")
        )
    return rows


def interpolation_facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """From an interpolation's summary."""
    tried = ", ".join(f"{name} {error:.2g}" for name, error in summary["held_out_rmse"].items())
    return [
        ("sweep", f"{summary['ports']}-port, {summary['samples']:,} samples to {summary['points']:,} points"),
        ("backend", summary["backend"] + (f"; rmse on held-out samples: {tried}" if tried else "")),
        ("expected rmse", f"{summary['expected_rmse']:.2g}"),
        (
            "through delay",
            f"{format_quantity(summary['delay_s'], 'time', 3)}: if yours is longer, give it with --delay",
        ),
        ("largest gain", f"{summary['sigma_max']:.6f}"),
    ]


def population_facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """From a generation's summary."""
    return [
        ("samples", f"{summary['samples']} {summary['ports']}-ports of {summary['points']:,} frequencies"),
        ("spread", f"{summary['spread']:.2g} RMS; the worst sample's fit has an rmse of {summary['fit_rmse']:.2g}"),
        *path_facts(summary.get("paths", [])),
        ("model", f"{summary['generator']}: {details_text(summary['details'])}"),
        (
            "draws",
            f"{summary['count']:,}, with seed {summary['seed']}; {summary['acceptance']:.0%} of tries were passive",
        ),
    ]


def population_verdict(summary: dict[str, Any]) -> str:
    return f"DONE. Each of the {summary['count']:,} draws is passive and causal."


def details_text(details: dict[str, Any]) -> str:
    """What a plugin says of its result."""

    def entry(key: str, value: object) -> str:
        if isinstance(value, bool):
            return key if value else f"no {key}"
        return f"{key} {value:.4g}" if isinstance(value, float) else f"{key} {value}"

    return "; ".join(entry(key.replace("_", " "), value) for key, value in details.items())


def lanes(block: dict[str, Any]) -> str:
    """A block's through paths, in its own port numbers."""
    if not (ports := block["ports"]):
        return "one port"
    paths = ", ".join(f"{a}->{b}" for a, b in zip(ports["near"], ports["far"], strict=True))
    return paths + (f" (pairs {_pairs_text(block['pairs'])})" if len(ports["near"]) > 2 and block["pairs"] else "")


def _pairs_text(pairs: list[list[int]]) -> str:
    return "; ".join(f"{positive},{negative}" for positive, negative in pairs)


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
    if summary["pairs"]:
        facts.append(("pairs", _pairs_text(summary["pairs"])))
    if summary["through_paths"]:
        paths = ", ".join(f"{near}->{far}" for near, far in summary["through_paths"])
        skew = "" if summary["skew_s"] is None else f", skew {format_quantity(summary['skew_s'], 'time', 2)}"
        facts.append(("through paths", f"{paths}; delay {format_quantity(summary['delay_s'], 'time')}{skew}"))
        pair = "" if summary["pair_asymmetry"] is None else f", {summary['pair_asymmetry']:.2g} within a pair"
        facts.append(("asymmetry", f"{summary['end_asymmetry']:.2g} RMS end to end{pair}"))
    return facts
