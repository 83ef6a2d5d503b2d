"""Insertion and return loss, and the model drawn over them."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from spbridge import SpbridgeError
from spbridge.arrays import ComplexArray, FloatArray
from spbridge.network import Channel
from spbridge.plugin import AnalysisRequest, AnalysisResult, Axis, Batch, Curve, Plot, Trace
from spbridge.units import format_quantity
from spbridge_responses.timing import group_delay_plot, loss_budget, loss_of, skew

_SHOWN_DB, _MOST_VICTIMS = 100.0, 6
_TITLES = {"mode_conversion": "mode conversion", "next": "NEXT", "fext": "FEXT"}
# A channel is AC-coupled if its loss at DC is this far above its least, and it passes once within the second of that.
_BLOCKED_DB, _PASSING_DB = 20.0, 0.05
_FLOOR_NOTES = {
    "insertion_loss": "The model is held in dB down to -40 dB, and may part from the channel below that.",
    "return_loss": "The model's reflections are held to its rmse, so it may part from the channel below about -40 dB.",
}

Marks = tuple[tuple[str, float], ...]


def run(request: AnalysisRequest) -> AnalysisResult:
    channel, (at, *more), marks = request.channel, _frequencies(request), _marks(request)
    figures: dict[str, Any] = {
        name: value._replace(values=value.values[0]) if isinstance(value, Curve) else float(value[0])
        for name, value in _figures(channel, at, channel.f, channel.s[None]).items()
    }
    budget = loss_budget(channel, at)
    details = {"at_hz": at, "loss_db": figures.get("loss"), "least_return_loss_db": figures["least_return_loss"]}
    details |= {"delay_s": channel.delay, "skew_s": skew(channel, at), "budget_db": [list(each) for each in budget]}
    plots = [*_plots(request, marks), *(() if channel.sense is None else group_delay_plot(channel, marks))]
    return AnalysisResult(
        figures, facts=tuple(_facts(figures, details, more, marks)), plots=tuple(plots), details=details
    )


def _facts(
    figures: dict[str, Any], details: dict[str, Any], more: list[float], marks: Marks
) -> Iterator[tuple[str, str]]:
    at, where = details["at_hz"], format_quantity(details["at_hz"], "frequency")
    if "loss" in figures:
        lost, names = figures["insertion_loss"], {place: f" ({label})" for label, place in marks}
        each = (
            f"{np.interp(x, *lost[:2]):.2f} dB at {format_quantity(x, 'frequency')}{names.get(x, '')}"
            for x in (at, *more)
        )
        yield "loss", ", ".join(each)
        if budget := details["budget_db"]:
            rest = figures["loss"] - sum(loss for _, loss in budget)
            parts = [*budget, *[("echoes between them", rest)] * bool(abs(rest) > 0.005)]
            yield "  by block", ", ".join(f"{name} {round(loss, 2) + 0:.2f}" for name, loss in parts) + " dB"
        late = details["skew_s"]
        skewed = (
            "" if late is None else f"; skew {format_quantity(abs(late), 'time', 2) if abs(late) > 1e-14 else 'none'}"
        )
        yield "delay", format_quantity(details["delay_s"], "time") + skewed
    yield "return loss", f"at least {figures['least_return_loss']:.1f} dB up to {where}"
    for name in (name for name in _TITLES if name in figures):
        if (least := figures[name].values[figures[name].places <= at].min()) < _SHOWN_DB:
            yield _TITLES[name], f"at most {-least:.1f} dB up to {where}"


def batch(request: AnalysisRequest) -> Batch:
    return Batch(partial(_figures, request.channel, _frequencies(request)[0]))


def _marks(request: AnalysisRequest) -> Marks:
    """Nyquist, if another analysis has a symbol rate."""
    rates = [own["rate"] for own in request.others.values() if isinstance(own.get("rate"), float)]
    return tuple(
        ("Nyquist", rate / 2) for rate in rates[:1] if request.channel.f[1] <= rate / 2 <= request.channel.f[-1]
    )


def _frequencies(request: AnalysisRequest) -> tuple[float, ...]:
    top, at = float(request.channel.f[-1]), request.settings.at
    if at is None:
        return tuple(place for _, place in _marks(request)) or (top / 2,)
    listed = at if isinstance(at, tuple) else (at,)
    if max(listed) > top * (1 + 1e-9):
        wanted, end = (format_quantity(edge, "frequency") for edge in (max(listed), top))
        raise SpbridgeError(f"losses.at is {wanted}, but the channel ends at {end}.")
    channel = request.channel
    if min(listed) < channel.f[1] and channel.sense is not None and abs(channel.through()[0]) < 0.01:
        raise SpbridgeError("losses.at lies below the first step of this AC-coupled channel. Lower frequency.step.")
    return listed


def _figures(channel: Channel, at: float, f: FloatArray, s: ComplexArray) -> dict[str, Any]:
    returned, found = loss_of(channel.reflected(s)), dict[str, Any]()
    start, why = 0.0, "where this AC-coupled channel passes"
    if channel.sense is not None:
        lost = loss_of(channel.through(s))
        start = _passes_from(f, lost)
        found = {"insertion_loss": Curve(f, lost, start, why), "loss": _at(at, f, lost)}
        if np.count_nonzero(channel.sense) == 2:
            found["mode_conversion"] = Curve(f, loss_of(channel.wave(abs(channel.sense), s)))
    for name, victims in _victims(channel).items():
        found[name] = Curve(f, np.min([loss_of(channel.wave(weights, s)) for weights in victims.values()], axis=0))
    judged = returned[:, (start <= f) & (f <= at)]
    least = np.minimum(judged.min(axis=1, initial=np.inf), _at(at, f, returned))
    return found | {"return_loss": Curve(f, returned, start, why), "least_return_loss": least}


def _victims(channel: Channel) -> dict[str, dict[str, FloatArray]]:
    """The signals at the driven end and at the far one, but for the driven signal itself."""
    ends = zip(("next", "fext"), channel.ends, (channel.drive, channel.sense), strict=False)
    found = {kind: {name: x for name, x in channel.signals(end) if not x @ own} for kind, end, own in ends}
    return {kind: victims for kind, victims in found.items() if victims}


def _passes_from(f: FloatArray, lost: FloatArray) -> float:
    least = lost.min(axis=1, keepdims=True)
    blocked = lost[:, 0] > least[:, 0] + _BLOCKED_DB
    return float(f[(lost < least + _PASSING_DB).argmax(axis=1)[blocked].max(initial=0)])


def _at(frequency: float, f: FloatArray, values: FloatArray) -> FloatArray:
    return np.array([np.interp(frequency, f, row) for row in values])


def _plots(request: AnalysisRequest, marks: Marks) -> Iterator[Plot]:
    assert request.model is not None
    channel, fitted = request.channel, request.model.response(request.channel.f, request.channel.z0)

    def plot(title: str, paths: dict[str, FloatArray], shows: str, deepest: float) -> Iterator[Plot]:
        levels = {name: [-loss_of(channel.wave(x, s)) for s in (channel.s, fitted)] for name, x in paths.items()}
        heard = [(name, own) for name, own in levels.items() if own[0].max() > -_SHOWN_DB][:_MOST_VICTIMS]
        traces = []
        for colour, (name, (given, model)) in enumerate(heard):
            traces.append(Trace(name, channel.f[1:], given[1:], style="faint", colour=colour))
            traces.append(Trace(f"{name} of the model", channel.f[1:], model[1:], style="dotted", colour=colour))
        if traces:
            top, bottom = max(own[0][1:].max() for _, own in heard), min(own[0][1:].min() for _, own in heard)
            floor = max(bottom, min(-deepest, top - 20))
            axis = Axis("magnitude", "level", (floor - 0.05 * (top - floor), min(top + 20, 0) + 0.03 * -floor + 0.01))
            note = _FLOOR_NOTES.get(shows, "") * bool(bottom < -40)
            yield Plot(
                title, Axis("frequency", "frequency"), axis, tuple(traces), shows=(shows,), marks=marks, note=note
            )

    modes = "dd" if channel.differential else ""
    if channel.sense is not None:
        paths = {f"S{modes}21": channel.sense}
        paths |= {f"to {name}": weights for end in list(channel.ends)[2:] for name, weights in channel.signals(end)}
        yield from plot("Insertion loss", paths, "insertion_loss", 60)
    yield from plot("Return loss", {f"S{modes}11": np.sign(channel.drive)}, "return_loss", 50)
    if channel.sense is not None and np.count_nonzero(channel.sense) == 2:
        yield from plot(
            "Mode conversion", {"Scd21": abs(channel.sense), "Scd11": abs(channel.drive)}, "mode_conversion", 80
        )
    for kind, victims in _victims(channel).items():
        strongest = sorted(victims, key=lambda name: -abs(channel.wave(victims[name])).max())
        yield from plot(_TITLES[kind], {name: victims[name] for name in strongest}, kind, 80)
