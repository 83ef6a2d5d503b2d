"""From figures to findings: what each means, what to do, and the grade that it allows."""

from collections.abc import Iterator
from functools import partial

from spbridge.network.dc import astray_warning
from spbridge.network.reference import Sweep
from spbridge.quality.metrics import millivolt_grade, percent_grade, worst
from spbridge.quality.pulse import PulseMetrics
from spbridge.quality.survey import Finding, Survey
from spbridge.units import format_quantity

_hertz = partial(format_quantity, dimension="frequency", digits=3)
_seconds = partial(format_quantity, dimension="time", digits=3)
_REPAIR = "`spbridge repair` removes it, and says how much that changes."


def overall(findings: list[Finding]) -> str:
    return worst(["good", *(finding.grade for finding in findings)])


def data_findings(sweep: Sweep, found: Survey, *, fitted: bool) -> Iterator[Finding]:
    """Passivity, reciprocity and causality. A fit judges causality better than the polar plot does."""
    peak = float(found.gains.max())
    if peak > 1.00001:
        # The percentage averages over frequency, and so hides a narrow violation.
        by_peak = "good" if peak <= 1.001 else "acceptable" if peak <= 1.02 else "inconclusive"
        grade, over = worst([percent_grade("pqm", found.pqm), by_peak]), int((found.gains > 1.00001).sum())
        yield Finding(
            "passivity",
            grade,
            f"The gain reaches {peak:.6g} at {_hertz(sweep.f[found.gains.argmax()])}, and is above 1 at {over} of "
            f"{len(sweep.f)} frequencies. An interconnect cannot give out energy: a transient may grow without bound.",
            "Unless the device is active, check the calibration, the de-embedding or the solver's convergence."
            if grade == "bad"
            else _REPAIR,
        )
    if (grade := percent_grade("rqm", found.rqm)) != "good":
        yield Finding(
            "reciprocity",
            grade,
            f"Sij and Sji differ (RQM {found.rqm:.2f} %). In an interconnect they are equal, so the gap is error.",
            "Unless the device is an amplifier or an isolator, check the calibration and for moved cables."
            if grade == "bad"
            else _REPAIR,
        )
    if (grade := percent_grade("cqm", found.cqm)) != "good":
        yield Finding(
            "causality",
            "good" if fitted else "acceptable" if grade == "acceptable" else "inconclusive",
            f"A polar plot often turns anticlockwise (CQM {found.cqm:.1f} %). Non-causal data do that, but so do "
            "noise and coarse sampling.",
            "Go by the final quality, which comes from a causal fit."
            if fitted
            else "`spbridge check`, without --quick, settles it with a causal fit.",
        )


def sampling_findings(sweep: Sweep, found: Survey, data_rate: float | None) -> Iterator[Finding]:
    """Whether the grid and the band suit the delay and the data rate."""
    if found.step is None:
        yield Finding("grid", "inconclusive", "There is one frequency, so no response in time.", "Export a sweep.")
        return
    delay, top = max(found.delays, default=0.0), sweep.f[-1]
    if found.step * delay > 0.25:
        yield Finding(
            "grid",
            "inconclusive" if found.step * delay > 0.5 else "acceptable",
            f"A step of {_hertz(found.step)} is coarse for a delay of {_seconds(delay)}: echoes from the far end wrap "
            "round in time, and values between samples are unsure.",
            f"Sweep again with a step of {_hertz(1 / (8 * delay))} or less.",
        )
    if min(found.delays, default=0.0) * top < -0.25:
        yield Finding(
            "delay",
            "inconclusive",
            f"A through path seems to arrive {_seconds(-min(found.delays))} before it is sent.",
            "Look for too much de-embedding, a reversed phase convention, or a delay near 1 / step.",
        )
    if stray := astray_warning(sweep):
        meaning = f"T{stray[1:]} A step response rests on the lowest rows, so it will drift."
        yield Finding("first row", "acceptable", meaning, "Delete that row. `spbridge build` replaces it by the trend.")
    if sweep.f[0] > 0:
        wide = sweep.f[0] * delay > 0.25 or sweep.band_pass
        yield Finding(
            "DC",
            "acceptable" if wide else "good",
            f"The data start at {_hertz(sweep.f[0])}, so a simulator must guess the DC level"
            + (", across a wide gap." if wide else "."),
            "Sweep from a lower frequency." if wide else "`spbridge repair` adds a DC row.",
        )
    if data_rate and top < 1.5 * data_rate:
        yield Finding(
            "band",
            "acceptable" if top >= data_rate else "inconclusive" if top >= data_rate / 2 else "bad",
            f"The data end at {_hertz(top)}, which cuts into the spectrum of {data_rate / 1e9:g} GBd.",
            f"Sweep to {_hertz(1.5 * data_rate)}, the third harmonic of its fastest pattern.",
        )
    if found.lanes is None and sweep.ports % 2 == 0:
        advice = "If it is a channel, give its `ports` in the spec."
        yield Finding("paths", "good", "No clear through paths were found, so its delay is unknown.", advice)


def pulse_findings(pulse: PulseMetrics | None) -> Iterator[Finding]:
    if pulse is None:
        meaning = "The time-domain metrics are left out: this grid cannot hold a pulse response at this data rate."
        yield Finding("pulse", "good", meaning, "They need a sweep from near DC, with a step under 1/64 of the rate.")
        return
    for topic, millivolts in vars(pulse).items():
        if (grade := millivolt_grade(millivolts)) != "good":
            meaning = f"Its {topic} error moves a pulse response by {millivolts:.1f} mV ({grade} by IEEE 370)."
            if topic == "causality":
                meaning += " This figure also counts the ringing from the band's cut edge."
                yield Finding("causality in time", "good", meaning, "Go by the final quality.")
            else:
                yield Finding(f"{topic} in time", grade, meaning, _REPAIR)


def fit_findings(rmse: float, grade: str) -> Iterator[Finding]:
    if grade == "uncertain":
        meaning = "The data are not those of a passive, reciprocal device, so a fit says little of their quality."
        yield Finding("quality", grade, meaning, "For an active device, use `spbridge fit --no-passivity`.")
    elif grade != "good":
        meaning = f"The nearest passive, causal model found is {rmse:.3g} RMS away: that much is noise or not physical."
        yield Finding("quality", grade, meaning, "If that is too much, measure or solve again; else `spbridge repair`.")
