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

_QUIETEST, _SHOWN_DB, _MOST_VICTIMS = 1e-7, 100.0, 6
_TITLES = {"mode_conversion": "mode conversion", "next": "NEXT", "fext": "FEXT"}
# A channel is AC-coupled if its loss at DC is this far above its least, and it passes once within the second of that.
_BLOCKED_DB, _PASSING_DB = 20.0, 0.05


def run(request: AnalysisRequest) -> AnalysisResult:
    channel, at = request.channel, _frequency(request)
    figures: dict[str, Any] = {
        name: value._replace(values=value.values[0]) if isinstance(value, Curve) else float(value[0])
        for name, value in _figures(channel, at, channel.f, channel.s[None]).items()
    }
    where = format_quantity(at, "frequency")
    facts = [("loss", f"{figures['loss']:.2f} dB at {where}")] if "loss" in figures else []
    facts.append(("return loss", f"at least {figures['least_return_loss']:.1f} dB up to {where}"))
    for name in (name for name in ("mode_conversion", "next", "fext") if name in figures):
        if (least := figures[name].values[channel.f <= at].min()) < _SHOWN_DB:
            facts.append((_TITLES[name], f"at most {-least:.1f} dB up to {where}"))
    details = {"at_hz": at, "loss_db": figures.get("loss"), "least_return_loss_db": figures["least_return_loss"]}
    return AnalysisResult(figures, facts=tuple(facts), plots=tuple(_plots(request)), details=details)


def batch(request: AnalysisRequest) -> Batch:
    return Batch(partial(_figures, request.channel, _frequency(request)))


def _frequency(request: AnalysisRequest) -> float:
    top, at = float(request.channel.f[-1]), request.settings.at
    if at and at > top * (1 + 1e-9):
        wanted, end = (format_quantity(edge, "frequency") for edge in (at, top))
        raise SpbridgeError(f"losses.at is {wanted}, but the channel ends at {end}.")
    return float(at or top / 2)


def _figures(channel: Channel, at: float, f: FloatArray, s: ComplexArray) -> dict[str, Any]:
    returned, found = _loss(channel.reflected(s)), dict[str, Any]()
    start, why = 0.0, "where this AC-coupled channel passes"
    if channel.sense is not None:
        lost = _loss(channel.through(s))
        start = _passes_from(f, lost)
        found = {"insertion_loss": Curve(f, lost, start, why), "loss": _at(at, f, lost)}
        if np.count_nonzero(channel.sense) == 2:
            found["mode_conversion"] = Curve(f, _loss(channel.wave(abs(channel.sense), s)))
    for name, victims in _victims(channel).items():
        found[name] = Curve(f, np.min([_loss(channel.wave(weights, s)) for weights in victims.values()], axis=0))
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


def _loss(wave: ComplexArray) -> FloatArray:
    return -20 * np.log10(np.maximum(abs(wave), _QUIETEST))


def _plots(request: AnalysisRequest) -> Iterator[Plot]:
    assert request.model is not None
    channel, fitted = request.channel, request.model.response(request.channel.f, request.channel.z0)

    def plot(title: str, paths: dict[str, FloatArray], floor: float, *shows: str) -> Iterator[Plot]:
        losses = {name: [-_loss(channel.wave(x, s)) for s in (channel.s, fitted)] for name, x in paths.items()}
        traces = []
        for colour, (name, (given, model)) in enumerate(losses.items()):
            if given.max() > -_SHOWN_DB and colour < _MOST_VICTIMS:
                traces.append(Trace(name, channel.f, given, style="faint", colour=colour))
                traces.append(Trace(f"{name}: model", channel.f, model, style="dotted", colour=colour))
        if traces:
            yield Plot(
                title,
                Axis("frequency", "frequency"),
                Axis("magnitude", "level", (floor, 2)),
                tuple(traces),
                shows=shows,
            )

    modes = "dd" if channel.differential else ""
    paths = {f"S{modes}11": np.sign(channel.drive)}
    if channel.sense is not None:
        paths = {f"S{modes}21": channel.sense, **paths}
    paths |= {f"to {name}": weights for end in list(channel.ends)[2:] for name, weights in channel.signals(end)}
    yield from plot("Losses", paths, -60, "insertion_loss", "return_loss")
    if channel.sense is not None and np.count_nonzero(channel.sense) == 2:
        yield from plot(
            "Mode conversion", {"Scd21": abs(channel.sense), "Scd11": abs(channel.drive)}, -80, "mode_conversion"
        )
    for kind, victims in _victims(channel).items():
        strongest = sorted(victims, key=lambda name: -abs(channel.wave(victims[name])).max())
        yield from plot(_TITLES[kind], {name: victims[name] for name in strongest}, -80, kind)
