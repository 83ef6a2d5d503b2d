"""How far channels lie inside their limits. Arrays have a first axis for the channels."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.errors import SpbridgeError
from spbridge.spec.limits import Limits, Mask
from spbridge.transient.step import StepTest
from spbridge.units import format_quantity

_QUIETEST = 1e-7


@dataclass(frozen=True, kw_only=True, eq=False)
class Measures:
    """Ohms along `time`, losses in dB along `f`, and the eye's size. A one-port has no insertion loss."""

    time: FloatArray
    f: FloatArray
    impedance: FloatArray
    return_loss: FloatArray
    insertion_loss: FloatArray | None
    eye_height: FloatArray | None = None
    eye_width: FloatArray | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Margin:
    """One limit's `room`, shaped (channel, place), in its own `kind` of unit. It is negative where the limit is missed.

    Over `scale`, it compares with other limits'. `places` are times or frequencies, as `along` says.
    A window also has its `bounds`, and the `values` that it judged.
    """

    name: str
    kind: str
    room: FloatArray
    scale: FloatArray | float
    along: str | None = None
    places: FloatArray | None = None
    bounds: tuple[float, float] | None = None
    values: FloatArray | None = None

    def summary(self, row: int = 0) -> dict[str, Any]:
        """One channel's least room, and where that is, as JSON values."""
        least = int(self.room[row].argmin())
        place = None if self.places is None else float(self.places[least])
        room = float(self.room[row, least])
        return {
            "limit": self.name,
            "ok": room >= 0,
            "margin": room,
            "kind": self.kind,
            "at": place,
            "along": self.along,
            "bounds": self.bounds and list(self.bounds),
            "range": None if self.values is None else [float(self.values[row].min()), float(self.values[row].max())],
        }


def waves(s: ComplexArray, test: StepTest) -> tuple[ComplexArray, ComplexArray | None]:
    """What the tested lane or pair reflects and passes. `s` is shaped (..., port, port)."""
    outgoing = s @ test.drive
    return outgoing @ np.sign(test.drive), None if test.sense is None else outgoing @ np.sign(test.sense)


def loss(wave: ComplexArray) -> FloatArray:
    return -20 * np.log10(np.maximum(abs(wave), _QUIETEST))


def margins(limits: Limits, measures: Measures) -> list[Margin]:
    return list(_margins(limits, measures))


def shares(found: list[Margin]) -> FloatArray:
    """Every margin at every place, as a share of its scale: (channel, place)."""
    return np.hstack([margin.room / margin.scale for margin in found])


def _margins(limits: Limits, measures: Measures) -> Iterator[Margin]:
    if window := limits.impedance:
        inside = (window.start <= measures.time) & (measures.time <= window.end)
        if not inside.any():
            end = format_quantity(measures.time[-1], "time")
            raise SpbridgeError(f"the impedance limit covers no point of the TDR, which ends at {end}.")
        ohms, times = measures.impedance[:, inside], np.tile(measures.time[inside], 2)
        room, scale = np.hstack([ohms - window.low, window.high - ohms]), (window.high - window.low) / 2
        yield Margin(
            name="impedance",
            kind="resistance",
            room=room,
            scale=scale,
            along="time",
            places=times,
            bounds=(window.low, window.high),
            values=ohms,
        )
    for name, sign in (("insertion_loss", -1), ("return_loss", 1)):
        if mask := getattr(limits, name):
            yield _masked(name, sign, mask, measures)
    for name, kind in (("eye_height", "voltage"), ("eye_width", "time")):
        if least := getattr(limits, name):
            yield Margin(name=name, kind=kind, room=getattr(measures, name)[:, None] - least, scale=least)


def _masked(name: str, sign: int, mask: Mask, measures: Measures) -> Margin:
    (corners, levels), f, losses = np.transpose(mask), measures.f, getattr(measures, name)
    if losses is None:
        raise SpbridgeError(f"a one-port has no {name} to limit.")
    if corners[-1] > f[-1] * (1 + 1e-9):
        mask_top, top = (format_quantity(edge, "frequency") for edge in (corners[-1], f[-1]))
        raise SpbridgeError(f"the {name} mask goes up to {mask_top}, but the channel ends at {top}.")
    places = np.union1d(corners, f[(corners[0] < f) & (f < corners[-1])])
    bound, found = np.interp(places, corners, levels), np.array([np.interp(places, f, row) for row in losses])
    # Deep nulls would swamp a search, and say nothing more than that there is room.
    room = np.minimum(sign * (found - bound), 60)
    return Margin(name=name, kind="level", room=room, scale=np.maximum(bound, 1), along="frequency", places=places)
