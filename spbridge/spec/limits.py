"""What a channel must meet: the spec's `limits`, and its `goal`, which becomes limits too."""

import math
from dataclasses import dataclass, fields, replace

from spbridge.errors import quoted
from spbridge.plugin.structures import Parameter
from spbridge.spec.document import Node
from spbridge.spec.values import read_section, read_share, read_value

_TIMES = (Parameter("from", "time", default=0.0, minimum=0.0), Parameter("to", "time", default=math.inf, minimum=0.0))
WINDOW = (
    Parameter("min", "resistance", "the lowest impedance", required=True, minimum=0.0),
    Parameter("max", "resistance", "the highest impedance", required=True, minimum=0.0),
    *_TIMES,
)
_TARGET = Parameter("impedance", "resistance", "the TDR to aim for", minimum=1e-3)
_WITH_LIMITS = Parameter("limits", "flag", "whether the spec's limits count too")
GOAL = (_TARGET, *_TIMES, _WITH_LIMITS)
EYE = {
    "eye_height": Parameter("eye_height", "voltage", minimum=1e-9),
    "eye_width": Parameter("eye_width", "time", minimum=1e-18, maximum=1e-3),
}
MASKS = ("insertion_loss", "return_loss")
_DEFAULT_TOLERANCE = 0.1
_LEAST_BARE_FREQUENCY = 1e5

# Corners as (Hz, dB), with straight lines between them.
Mask = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Window:
    """The TDR stays from `low` to `high` ohm, between two times. A goal's time that was left out is infinite."""

    low: float
    high: float
    start: float = 0.0
    end: float = math.inf


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Insertion loss is at most its mask; return loss and the eye's size are at least theirs."""

    impedance: Window | None = None
    insertion_loss: Mask | None = None
    return_loss: Mask | None = None
    eye_height: float | None = None
    eye_width: float | None = None

    def __bool__(self) -> bool:
        return any(getattr(self, part.name) is not None for part in fields(self))


def read_limits(node: Node | None, has_eye: bool) -> Limits:
    if node is None:
        return Limits()
    entries = node.mapping(("impedance", *MASKS, *EYE))
    limits = _masks_and_eye(entries, Limits(), has_eye)
    if "impedance" not in entries:
        return limits
    window = Window(*read_section(entries["impedance"], WINDOW).values())
    return replace(limits, impedance=_checked(window, entries["impedance"]))


def read_goal(node: Node | None, limits: Limits, has_eye: bool) -> Limits:
    """The goal's own terms. `goal: limits`, or no goal, takes the spec's limits."""
    if node is None or node.value == "limits":
        return limits
    entries = node.mapping((*(key.name for key in GOAL), "tolerance", *MASKS, *EYE))
    with_limits = "limits" in entries and read_value(entries["limits"], _WITH_LIMITS)
    goal = _masks_and_eye(entries, limits if with_limits else Limits(), has_eye)
    if "impedance" not in entries:
        for key in {"tolerance", "from", "to"} & set(entries):
            raise entries[key].error("belongs to `impedance`, which this goal lacks.")
        return goal
    ohms = read_value(entries["impedance"], _TARGET)
    spread = (
        read_share(entries["tolerance"], "resistance", ohms) if "tolerance" in entries else _DEFAULT_TOLERANCE * ohms
    )
    ends = zip(_TIMES, (-math.inf, math.inf), strict=True)
    times = (read_value(entries[key.name], key) if key.name in entries else endless for key, endless in ends)
    return replace(goal, impedance=_checked(Window(ohms - spread, ohms + spread, *times), node))


def _checked(window: Window, node: Node) -> Window:
    if window.low >= window.high:
        raise node.error(f"is an empty window: its lowest impedance, {window.low:g} ohm, is not below its highest.")
    if max(window.start, 0) >= window.end:
        raise node.error("is an empty window: `to` must be later than `from`.")
    return window


def _masks_and_eye(entries: dict[str, Node], limits: Limits, has_eye: bool) -> Limits:
    for key in set(EYE) & set(entries):
        if not has_eye:
            raise entries[key].error("needs an `eye:` section, with the rate.")
        limits = replace(limits, **{key: read_value(entries[key], EYE[key])})
    return replace(limits, **{key: _mask(entries[key]) for key in MASKS if key in entries})  # type: ignore[arg-type]


def _mask(node: Node) -> Mask:
    if not isinstance(node.value, dict) or not node.value:
        raise node.error("must give a loss at each of its corners, such as {0 GHz: 15 dB, 28 GHz: 10 dB}.")
    corners = [_corner(key, at) for key, at in node.mapping().items()]
    if len({f for f, _ in corners}) < len(corners):
        raise node.error("gives one frequency twice.")
    return tuple(sorted(corners))


def _corner(key: str, node: Node) -> tuple[float, float]:
    f = read_value(replace(node, value=key), Parameter("frequency", "frequency", minimum=0.0))
    if 0 < f < _LEAST_BARE_FREQUENCY and not key.lower().endswith("hz"):
        raise node.error(f"is a corner with no unit. Write {key} GHz, or {key} Hz if that is meant.")
    if node.text().startswith("-"):
        raise node.error(
            f"is {quoted(node.text())}, but a loss is positive: an S-parameter of -15 dB is a loss of 15 dB."
        )
    return f, read_value(node, Parameter("loss", "level", minimum=0.0, maximum=300))
